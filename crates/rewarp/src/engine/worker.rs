//! A worker is a state machine that a transport steps: read mail, run events, send mail.

use super::coordinator::Coordinator;
use super::protocol::{self, Control, Mail, Tally, Verdict};
use super::stint::Stint;
use super::survey::Surveyor;
use crate::kernel::{Clock, Clocks, Colours, Directory, Executor, Room, Scheduler, Stamp};
use crate::sabotage::{self, Sabotage};
use crate::services::Sample;
use crate::transport::Link;
use crate::{Mode, Time};

/// Null messages that a worker with nothing to run may send in one round. Where the lookahead is
/// short and events are far apart, the round gets there sooner than they do.
const IDLE_PROMISES: u32 = 4;

/// How a step left the worker.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Step {
    Busy,
    /// It can do nothing until it gets mail.
    Waiting,
    Finished,
}

pub(crate) struct Worker<'r, 'a, X: Executor> {
    index: usize,
    kernel: Scheduler<'r, X>,
    directory: &'r Directory,
    /// Worker 0 has it.
    coordinator: Option<Coordinator<'r, 'a, X::Event>>,
    inbox: Mail<X::Message, X::Event>,
    /// One for each worker.
    outboxes: Vec<Mail<X::Message, X::Event>>,
    /// The workers whose outboxes hold something.
    addressed: Vec<usize>,
    colours: Colours,
    /// `None` if no LP waits for a bound.
    clocks: Option<Clocks>,
    promises: Vec<(usize, Clock)>,
    idle_promises: u32,
    gvt: Stamp,
    /// The time of the horizon at the latest fresh GVT. At the next, all that was sent before it is in.
    fresh_horizon: Time,
    /// A retraction sent before this is final, and whatever cancels an earlier send has arrived.
    certain: Time,
    /// In a mixed run, the steps since the last safe event, and whether it is too soon to speculate.
    waits: u32,
    is_hesitating: bool,
    stint: Stint,
    surveyor: Surveyor,
    /// This round's tallies from this worker's children in the GVT tree.
    tallies: Vec<Tally<X::Event>>,
    has_reported: bool,
}

impl<'r, 'a, X: Executor> Worker<'r, 'a, X> {
    pub(super) fn new(
        index: usize,
        kernel: Scheduler<'r, X>,
        directory: &'r Directory,
        clocks: Option<Clocks>,
        share: f32,
        coordinator: Option<Coordinator<'r, 'a, X::Event>>,
    ) -> Self {
        Self {
            index,
            kernel,
            directory,
            coordinator,
            inbox: Mail::default(),
            outboxes: std::iter::repeat_with(Mail::default).take(directory.workers()).collect(),
            addressed: Vec::new(),
            colours: Colours::new(),
            gvt: Stamp::FIRST,
            clocks,
            promises: Vec::new(),
            idle_promises: 0,
            fresh_horizon: 0.0,
            certain: 0.0,
            waits: 0,
            is_hesitating: false,
            stint: Stint::new(),
            surveyor: Surveyor::new(share),
            tallies: Vec::new(),
            has_reported: false,
        }
    }

    pub(super) fn into_parts(self) -> (Scheduler<'r, X>, Vec<Sample>, Option<Coordinator<'r, 'a, X::Event>>) {
        let samples = self.surveyor.into_samples(&self.kernel.residents.counts).collect();
        (self.kernel, samples, self.coordinator)
    }

    /// Does a bounded amount of work, and never blocks.
    pub fn step(&mut self, link: &mut impl Link<X::Message, X::Event>) -> Step {
        link.receive(&mut self.inbox);
        self.colours.received(std::mem::take(&mut self.inbox.colours));
        self.kernel.receive(&mut self.inbox.envelopes);
        self.heed_notices();
        if let Some(clocks) = &mut self.clocks {
            self.kernel.raise_bound(clocks.listen(&mut self.inbox.clocks));
        }
        while let Some(control) = self.inbox.control.pop() {
            match control {
                Control::Tally(tally) => self.tallies.push(tally),
                Control::Verdict(verdict) if self.obey(verdict, link) == Step::Busy => {}
                Control::Verdict(_) | Control::Abort => return Step::Finished,
            }
        }

        let executed = self.kernel.residents.counts.executed;
        let is_stalled = !(self.work(link) | self.heed_notices());
        self.address_outgoing();
        self.promise(self.kernel.residents.counts.executed > executed);

        let is_due = is_stalled || self.stint.is_report_due();
        if is_due && !self.has_reported && self.tallies.len() == self.children().len() {
            let tally = self.tally();
            if let Some(coordinator) = &mut self.coordinator {
                let verdict = coordinator.conclude(tally);
                return self.obey(verdict, link);
            }
            self.outbox(protocol::parent(self.index)).control.push(Control::Tally(tally));
        }
        self.flush(link);
        if is_stalled && !self.is_hesitating { Step::Waiting } else { Step::Busy }
    }

    /// Says whether that undid any event.
    fn heed_notices(&mut self) -> bool {
        self.kernel.residents.executor.shares() && self.kernel.heed(&mut self.inbox.notices)
    }

    /// Runs a slice of events, and says whether the worker may go on without mail.
    fn work(&mut self, link: &mut impl Link<X::Message, X::Event>) -> bool {
        match self.kernel.mode() {
            Mode::Mixed => self.work_safely_first(link),
            mode => self.run(link, usize::MAX, mode == Mode::Optimistic),
        }
    }

    /// Speculation only fills a wait. So it starts late and in short slices, which grow while the wait lasts.
    fn work_safely_first(&mut self, link: &mut impl Link<X::Message, X::Event>) -> bool {
        let (reached, overdue) =
            (self.kernel.clearance.reached(), self.waits.checked_sub(self.stint.pace.hesitation + 1));
        let may_go_on =
            self.run(link, overdue.map_or(usize::MAX, |waits| 1 << waits.min(16)), overdue.is_some());
        self.waits = if self.kernel.clearance.reached() > reached { 0 } else { self.waits.saturating_add(1) };
        self.is_hesitating = overdue.is_none() && !may_go_on;
        may_go_on
    }

    #[inline(always)]
    fn run(&mut self, link: &mut impl Link<X::Message, X::Event>, most: usize, may_speculate: bool) -> bool {
        let (kernel, surveyor, pace) = (&mut self.kernel, &mut self.surveyor, self.stint.pace);
        let room = Room { window: pace.window as usize, lead: pace.lead as usize, may_speculate };
        self.stint.work(link, most, |link, turns| {
            if !surveyor.is_detailed() {
                return kernel.run(turns, room);
            }
            let timed_turn = || {
                let (lp, start) = (kernel.next_lp()?, link.clock());
                (kernel.run(1, room) == 1).then(|| surveyor.record(lp, link.clock() - start))
            };
            std::iter::from_fn(timed_turn).take(turns).count()
        })
    }

    /// Adds a clock to all mail for neighbours, and sends one alone to those for whom it is news.
    fn promise(&mut self, has_run: bool) {
        let Some(clocks) = &mut self.clocks else { return };
        let may_tell = has_run || self.idle_promises < IDLE_PROMISES;
        let is_wanted = |to: usize, is_news| (is_news && may_tell) || !self.outboxes[to].envelopes.is_empty();
        clocks.promise(&self.kernel.floor(), is_wanted, &mut self.promises);
        self.idle_promises =
            if has_run { 0 } else { self.idle_promises + u32::from(!self.promises.is_empty()) };
        while let Some((to, clock)) = self.promises.pop() {
            self.outbox(to).clocks.push(clock);
        }
    }

    /// This worker's part in the round, with its children's. Nothing may be left unaddressed.
    fn tally(&mut self) -> Tally<X::Event> {
        self.has_reported = true;
        let mut tally = Tally {
            cut: self.colours.cut(
                self.kernel.earliest_pending(),
                self.kernel.residents.footprints.earliest_unsettled(),
                self.clocks.as_ref().map(|clocks| clocks.lookahead),
            ),
            reached: self.kernel.clearance.reached(),
            load: self.surveyor.load(&self.kernel.residents.counts, self.stint.worked),
            released: self.kernel.residents.journal.release(&self.gvt),
            held: self.kernel.residents.journal.earliest(),
            counts: self.kernel.residents.counts,
            pending: self.kernel.pending() as u64,
            has_mishap: self.kernel.residents.mishap.is_some(),
        };
        self.tallies.drain(..).for_each(|child| tally.merge(child));
        tally
    }

    /// Passes a verdict on, and acts on it.
    fn obey(&mut self, verdict: Verdict, link: &mut impl Link<X::Message, X::Event>) -> Step {
        for child in self.children() {
            self.outbox(child).control.push(Control::Verdict(verdict));
        }
        self.flush(link);
        self.kernel.residents.commit(&verdict.horizon);
        let Some(pace) = verdict.pace else {
            // Otherwise the run has overshot, and starts again.
            if self.kernel.clearance.irrevocable() <= verdict.horizon {
                self.kernel.undo_from(&verdict.horizon);
                self.kernel.residents.commit(&verdict.horizon);
            }
            return Step::Finished;
        };
        if verdict.is_fresh {
            self.colours.swap();
            self.certain = std::mem::replace(&mut self.fresh_horizon, verdict.horizon.time());
        }
        (self.gvt, self.has_reported, self.idle_promises) = (verdict.gvt, false, 0);
        self.kernel.raise_bound(verdict.bound);
        self.kernel.clearance.advance(&verdict.gvt, verdict.horizon, verdict.fence);
        self.surveyor.follow(verdict.survey, self.kernel.residents.counts, self.stint.worked);
        let certain =
            if sabotage::is(Sabotage::RetractionsAreSweptEarly) { Time::INFINITY } else { self.certain };
        let share = self.surveyor.share(
            self.kernel.residents.counts.committed,
            verdict.committed,
            self.outboxes.len(),
        );
        self.stint.restart(pace.scaled(share));
        self.kernel.residents.saver.imposed_interval = pace.checkpoint_interval;
        if pace.window == 0 {
            // Safe only here: no later GVT exists until this worker reports again.
            self.kernel.retreat(&verdict.gvt);
            self.kernel.shrink(certain);
            self.outboxes.iter_mut().chain([&mut self.inbox]).for_each(|mail| mail.envelopes.shrink_to_fit());
        } else {
            self.kernel.tidy(certain);
        }
        Step::Busy
    }

    /// Sorts what the kernel has sent into the outboxes.
    fn address_outgoing(&mut self) {
        while let Some(envelope) = self.kernel.outgoing.pop() {
            let colour = self.colours.sent(&envelope.stamp);
            let outbox = self.outbox(self.directory.worker(envelope.to));
            outbox.colours[colour] += 1;
            outbox.envelopes.push(envelope);
        }
        while let Some((worker, notice)) = self.kernel.residents.footprints.notices.pop() {
            let colour = self.colours.sent(&notice.stamp);
            let outbox = self.outbox(worker);
            outbox.colours[colour] += 1;
            outbox.notices.push(notice);
        }
    }

    #[inline]
    fn outbox(&mut self, worker: usize) -> &mut Mail<X::Message, X::Event> {
        if self.outboxes[worker].is_empty() {
            self.addressed.push(worker);
        }
        &mut self.outboxes[worker]
    }

    fn flush(&mut self, link: &mut impl Link<X::Message, X::Event>) {
        for worker in self.addressed.drain(..) {
            link.send(worker, &mut self.outboxes[worker]);
        }
    }

    fn children(&self) -> std::ops::Range<usize> {
        protocol::children(self.index, self.outboxes.len())
    }
}
