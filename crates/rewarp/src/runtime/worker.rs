//! A worker is a state machine that a transport steps: read mail, run events, send mail.

use std::sync::Arc;
use std::time::Duration;

use super::coordinator::Coordinator;
use super::critical_path::CriticalPath;
use super::observer::Observer;
use super::partition::Partition;
use crate::base::{Counts, LogBatch, LpMap, Mode, Progress, SendPolicy, Time, Update};
use crate::gvt::{GvtReport, GvtResult, NullMessage, NullMessages};
use crate::kernel::{EpochTerms, GvtUpdate, Limits, Unrecoverable};
use crate::net::{Control, Link, Mail, Router, StateMachine, Step};
use crate::placement::Observation;
use crate::services::event_logs::EventLog;
use crate::services::profile::RollbacksPerLp;
use crate::services::sharing::{Totals, Versions};
use crate::tuning::{GvtInterval, LoadMeter, Monitor, ThrottleParameters};

/// Null messages that a worker with nothing to run may send in one round. Where the lookahead is
/// short and events are far apart, the round gets there sooner than they do.
const IDLE_NULL_MESSAGES: u32 = 4;

/// In a GVT tree of several levels, a round waits for each inner worker to look at its mail, twice. Where events are slow, those
/// look after so many.
const INNER_SLICE: usize = 32;

/// What the first worker of a rank does besides.
pub(super) enum Role<'r, 'a> {
    Coordinator(Box<Coordinator<'r, 'a>>),
    /// On the other ranks, it tells the coordinator of memory and of the caller.
    Monitor(&'r mut Monitor<'a>),
}

pub(super) struct WorkerSetup {
    pub terms: EpochTerms,
    /// The versions of the shared variables, and empty totals for the accumulators.
    pub lists: Arc<[Versions]>,
    pub added: Totals,
    /// Whether a rank hears only of the variables that it reads.
    pub subscribes: bool,
    /// `None` if no LP waits for the LBTS.
    pub null_messages: Option<NullMessages>,
    pub sends: SendPolicy,
    pub has_records: bool,
    /// A first guess at the worker's share of the events.
    pub share: f32,
    pub critical_path: Option<CriticalPath>,
}

pub(super) struct WorkerResult {
    pub counts: Counts,
    pub critical_path: Option<CriticalPath>,
    pub observation: Option<Observation>,
    /// The time that it has spent on events.
    pub busy: Duration,
    pub rollbacks: RollbacksPerLp,
    pub added: Totals,
    /// The committed values of some shared variables, which not all ranks have.
    pub values: Vec<(u32, Vec<u8>)>,
    pub updates: LogBatch<Update>,
    pub rows: LogBatch<u8>,
    /// With the envelopes that have not left.
    pub router: Router,
    pub outcome: Result<(), Unrecoverable>,
}

pub(super) struct Worker<'w, 'r, 'a> {
    partition: &'w mut dyn Partition,
    role: Option<&'w mut Role<'r, 'a>>,
    map: LpMap,
    mode: Mode,
    sends: SendPolicy,
    /// Its children in the GVT tree, and their reports in this round.
    children: Vec<usize>,
    reports: Vec<GvtReport>,
    has_reported: bool,
    inbox: Mail,
    router: Router,
    null_messages: Option<NullMessages>,
    promises: Vec<(usize, NullMessage)>,
    idle_null_messages: u32,
    /// The most events between null messages, and the first GVT of the epoch, from which that is worked out.
    promise_period: usize,
    first_time: Option<Time>,
    /// The latest.
    result: GvtResult,
    /// The time of the horizon at the latest fresh GVT, and at the one before. All that was sent before that is in.
    fresh_horizons: [Time; 2],
    /// In a mixed run, the steps since the last safe event, and whether it is too soon to speculate.
    waits: u32,
    is_delaying: bool,
    /// Whether the last step could not go on without mail.
    is_stalled: bool,
    interval: GvtInterval,
    load: LoadMeter,
    observer: Observer,
}

impl<'w, 'r, 'a> Worker<'w, 'r, 'a> {
    pub fn new(
        partition: &'w mut dyn Partition,
        setup: WorkerSetup,
        role: Option<&'w mut Role<'r, 'a>>,
    ) -> Self {
        let WorkerSetup {
            terms,
            lists,
            added,
            subscribes,
            null_messages,
            sends,
            has_records,
            share,
            critical_path,
        } = setup;
        let (map, mode, inbox) = (terms.map.clone(), terms.mode, partition.mail());
        partition.sharing().begin(lists, added, &map, null_messages.is_some(), subscribes);
        *partition.rows() = has_records.then(EventLog::default);
        partition.begin(terms);
        let mut observer = Observer::new(map.layout.workers());
        critical_path.into_iter().for_each(|path| observer.seek(path, partition));
        Self {
            partition,
            role,
            mode,
            sends,
            children: map.layout.children(map.worker),
            reports: Vec::new(),
            has_reported: false,
            router: Router::new(&inbox, map.layout.workers()),
            observer,
            inbox,
            map,
            null_messages,
            promises: Vec::new(),
            idle_null_messages: 0,
            promise_period: usize::MAX,
            first_time: None,
            result: GvtResult::first(),
            fresh_horizons: [0.0; 2],
            waits: 0,
            is_delaying: false,
            is_stalled: false,
            interval: GvtInterval::new(),
            load: LoadMeter::new(share),
        }
    }

    /// Takes the partition back to the horizon.
    pub fn finish(mut self) -> WorkerResult {
        let (outcome, rollbacks) = self.partition.end(&self.result.horizon);
        let (added, values) = self.partition.sharing().end();
        self.partition.send(&mut self.router);
        self.partition.release_deferred(&mut self.router, None);
        let counts = *self.partition.counts();
        WorkerResult {
            counts,
            critical_path: self.observer.critical_path.take(),
            observation: self.observer.finish(self.partition, &counts),
            busy: self.interval.worked,
            rollbacks,
            added,
            values,
            updates: self.partition.release_updates(&self.result.horizon),
            rows: self.partition.rows().take().unwrap_or_default().release(&self.result.horizon),
            router: self.router,
            outcome,
        }
    }

    /// Runs events until it is time to poll, and says whether the worker may go on without mail.
    fn work(&mut self, link: &mut dyn Link) -> bool {
        if self.mode != Mode::Mixed {
            let is_inner = !self.children.is_empty() && self.children.len() + 1 < self.map.layout.workers();
            let most =
                if is_inner && self.interval.has_slow_slices() { INNER_SLICE } else { self.promise_period };
            return self.run(link, most, self.mode == Mode::Optimistic);
        }
        // Speculation only fills a wait. So it starts late and with few events, and more while the wait lasts.
        let (reached, overdue) = (
            self.partition.reached(),
            self.waits.checked_sub(self.interval.parameters.speculation_delay + 1),
        );
        let may_go_on =
            self.run(link, overdue.map_or(usize::MAX, |waits| 1 << waits.min(16)), overdue.is_some());
        self.waits = if self.partition.reached() > reached { 0 } else { self.waits.saturating_add(1) };
        self.is_delaying = overdue.is_none() && !may_go_on;
        may_go_on
    }

    #[inline(always)]
    fn run(&mut self, link: &mut dyn Link, most: usize, may_speculate: bool) -> bool {
        let (partition, observer, ThrottleParameters { window, lead, .. }) =
            (&mut *self.partition, &mut self.observer, self.interval.parameters);
        let until = self.result.speculation_limit;
        let limits = Limits { window: window as usize, lead: lead as usize, until, may_speculate };
        self.interval.work(link, most, |link, events| {
            let mut taken = 0;
            loop {
                let untimed = observer.untimed_allowance().min(events - taken);
                let count = if untimed > 0 { partition.run(untimed, limits) } else { 0 };
                observer.count_untimed(count);
                taken += count;
                let Some(next) =
                    (count == untimed && taken < events).then(|| partition.next_event()).flatten()
                else {
                    return taken;
                };
                let start = link.clock();
                if partition.run(1, limits) == 0 {
                    return taken;
                }
                observer.record(next, link.clock() - start, partition);
                taken += 1;
            }
        })
    }

    /// Adds a null message to all mail for neighbours, and sends one alone to those for whom it is news. The worker had
    /// `executed` so many events before this step.
    fn send_null_messages(&mut self, executed: u64) {
        let Some(null_messages) = &mut self.null_messages else { return };
        let has_run = self.partition.counts().executed > executed;
        let may_tell = has_run || self.idle_null_messages < IDLE_NULL_MESSAGES;
        let is_wanted = |to: usize, is_news| (is_news && may_tell) || self.router.has_envelopes_for(to);
        null_messages.promise(
            &self.partition.floor(),
            self.router.earliest_deferred,
            is_wanted,
            &mut self.promises,
        );
        self.idle_null_messages =
            if has_run { 0 } else { self.idle_null_messages + u32::from(!self.promises.is_empty()) };
        while let Some((to, promise)) = self.promises.pop() {
            self.router.outbox(to).null_messages.push(promise);
        }
    }

    /// This worker's part in the round, with its children's. All that it has sent must be with the router.
    fn report(&mut self) -> GvtReport {
        let (Router { colours, earliest_deferred, .. }, gvt) = (&mut self.router, self.result.gvt);
        colours.cover(earliest_deferred);
        let mut report =
            self.partition.report(&gvt, colours, self.null_messages.as_ref().map(|own| own.lookahead));
        report.updates = self.partition.release_updates(&self.result.horizon);
        if let Some(log) = self.partition.rows() {
            report.rows = log.release(&self.result.horizon);
        }
        (report.load, self.has_reported) = (self.load.load(&report.counts, self.interval.worked), true);
        if let Some(Role::Monitor(monitor)) = &mut self.role {
            let progress = Progress { time: gvt.time(), committed: self.result.committed, rolled_back: 0 };
            report.usage = monitor.usage(
                self.map.layout.rank_of(self.map.worker),
                progress,
                self.interval.parameters.window == 0,
            );
        }
        self.reports.drain(..).for_each(|child| report.merge(child));
        report
    }

    /// Passes a round's result on, and acts on it.
    fn on_gvt(&mut self, result: GvtResult, link: &mut dyn Link) -> Step {
        let GvtResult { gvt, lbts, horizon, safe_limit, .. } = result;
        self.children
            .iter()
            .for_each(|&child| self.router.outbox(child).control.push(Control::Result(result)));
        self.router.flush(|to, mail| link.send(to, mail));
        // These are counted at once, in the colour of the round that has just ended. A retraction is taken for final
        // when that colour has arrived, and its event must not come later.
        if self.sends == SendPolicy::Safe {
            self.partition.release_deferred(&mut self.router, Some(&horizon));
        }
        self.partition.commit(&horizon);
        (self.result, self.has_reported, self.idle_null_messages) = (result, false, 0);
        let Some(throttle @ ThrottleParameters { window, checkpoint_interval, .. }) = result.throttle else {
            return Step::Finished;
        };
        if result.is_fresh {
            self.router.colours.swap();
            self.fresh_horizons = [horizon.time(), self.fresh_horizons[0]];
        }
        let counts = *self.partition.counts();
        self.load.follow(result.measurement, counts, self.interval.worked);
        self.observer.follow(
            result.measurement,
            self.partition,
            &Counts { final_time: gvt.time(), ..counts },
        );
        let share = self.load.share(counts.committed, result.committed, self.map.layout.workers(), window);
        let own = throttle.scaled(share);
        self.interval.restart(own);
        if let Some(null_messages) = self.null_messages.as_ref().filter(|_| result.is_fresh) {
            let passed = gvt.time() - *self.first_time.get_or_insert(gvt.time());
            self.promise_period = self.interval.promise_period(passed / null_messages.lookahead);
        }
        if self.is_stalled
            && own.window < window
            && self.partition.next_event().is_some_and(|next| next.1 <= gvt)
        {
            self.load.raise_share();
        }
        let (final_before, window) = (self.fresh_horizons[1], window as usize);
        self.partition.on_gvt(&GvtUpdate {
            gvt,
            lbts,
            horizon,
            safe_limit,
            final_before,
            window,
            checkpoint_interval,
        });
        if window == 0 {
            self.router.shrink();
            self.inbox.envelopes = self.inbox.envelopes.empty();
        }
        Step::Busy
    }
}

impl StateMachine for Worker<'_, '_, '_> {
    fn step(&mut self, link: &mut dyn Link) -> Step {
        link.receive(&mut self.inbox);
        if !(self.inbox.envelopes.is_empty() && self.inbox.for_services.is_empty()) {
            self.router.colours.received(self.inbox.envelopes.colours());
            self.router.colours.received(self.inbox.for_services.colours());
            self.partition.receive(&mut self.inbox);
        }
        let mut executed = 0;
        if let Some(null_messages) = &mut self.null_messages {
            let ends_wait = self.is_stalled && !self.inbox.null_messages.is_empty();
            self.partition
                .raise_lbts(null_messages.receive(&mut self.inbox.null_messages, self.fresh_horizons[1]));
            executed = self.partition.counts().executed;
            // A neighbour may wait for the answer. If that came after the events, the two would take turns.
            if ends_wait && self.interval.has_slow_slices() {
                self.send_null_messages(executed);
                self.router.flush(|to, mail| link.send(to, mail));
            }
        }
        while let Some(control) = self.inbox.control.pop() {
            match control {
                Control::Report(report) => self.reports.push(report),
                Control::Result(result) if self.on_gvt(result, link) == Step::Busy => {}
                Control::Result(_) | Control::Abort => return Step::Finished,
            }
        }
        let is_stalled = !(self.work(link) | self.partition.send(&mut self.router));
        self.is_stalled = is_stalled;
        let reports = (is_stalled || self.interval.is_report_due())
            && !self.has_reported
            && self.reports.len() == self.children.len();
        if self.sends == SendPolicy::Lazy && (is_stalled || reports) {
            self.partition.release_deferred(&mut self.router, None);
        }
        self.send_null_messages(executed);
        if reports {
            let report = self.report();
            if let Some(Role::Coordinator(coordinator)) = &mut self.role {
                let result = coordinator.conclude(report);
                return self.on_gvt(result, link);
            }
            let parent = self.map.layout.parent(self.map.worker).expect("only the coordinator has none");
            self.router.outbox(parent).control.push(Control::Report(report));
        }
        // What stays leaves with the round's result, before its colour is waited for.
        match is_stalled {
            true => self.router.flush(|to, mail| link.send(to, mail)),
            false => self.router.flush_batches(|to, mail| link.send(to, mail)),
        }
        if is_stalled && !self.is_delaying { Step::Waiting } else { Step::Busy }
    }
}
