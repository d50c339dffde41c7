//! A worker is a state machine that a transport steps: read mail, run events, send mail.

use std::time::Duration;

use super::Layout;
use super::coordinator::Coordinator;
use super::post::Post;
use super::protocol::{Control, Mail, Tally, Verdict};
use super::stint::Stint;
use super::survey::Surveyor;
use crate::control::{LpLoad, Vitals, Watch};
use crate::kernel::{Clock, Clocks, Envelope, Executor, Room, Scheduler, Stamp};
use crate::sabotage::{self, Sabotage};
use crate::transport::Link;
use crate::{Mode, Progress, Time};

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

/// What the first worker of a rank does besides.
pub(super) enum Duty<'r, 'a, E> {
    Coordinator(Box<Coordinator<'r, 'a, E>>),
    /// On the other ranks, it tells the coordinator of memory and of the caller.
    Lookout(&'r mut Watch<'a>),
}

pub(crate) struct Worker<'r, 'a, X: Executor> {
    rank: usize,
    parent: Option<usize>,
    children: Vec<usize>,
    kernel: Scheduler<'r, X>,
    duty: Option<Duty<'r, 'a, X::Event>>,
    inbox: Mail<X::Message, X::Event>,
    post: Post<'r, X>,
    /// `None` if no LP waits for a bound.
    clocks: Option<Clocks>,
    promises: Vec<(usize, Clock)>,
    idle_promises: u32,
    gvt: Stamp,
    /// By all workers in this leg.
    committed: u64,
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
        layout: Layout,
        kernel: Scheduler<'r, X>,
        post: Post<'r, X>,
        clocks: Option<Clocks>,
        share: f32,
        duty: Option<Duty<'r, 'a, X::Event>>,
    ) -> Self {
        Self {
            rank: layout.rank_of(index),
            parent: layout.parent(index),
            children: layout.children(index),
            kernel,
            duty,
            inbox: Mail::default(),
            post,
            committed: 0,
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

    /// The time that it has spent on events.
    pub(super) fn worked(&self) -> Duration {
        self.stint.worked
    }

    /// Adds to `strays` the envelopes that it has not sent.
    pub(super) fn into_parts(
        mut self,
        strays: &mut Vec<Envelope<X::Message>>,
    ) -> (Scheduler<'r, X>, Vec<LpLoad>, Option<Duty<'r, 'a, X::Event>>) {
        self.post.address(&mut self.kernel);
        strays.extend(self.post.into_unsent());
        let lp_loads = self.surveyor.into_lp_loads(&self.kernel.residents.counts).collect();
        (self.kernel, lp_loads, self.duty)
    }

    /// Does a bounded amount of work, and never blocks.
    pub fn step(&mut self, link: &mut dyn Link<X::Message, X::Event>) -> Step {
        link.receive(&mut self.inbox);
        self.post.colours.received(std::mem::take(&mut self.inbox.colours));
        self.kernel.receive(&mut self.inbox.envelopes);
        if self.kernel.residents.executor.shares() {
            self.post.receive(&mut self.inbox.relays, &mut self.kernel);
        }
        if X::BORROWS {
            self.post.receive_letters(&mut self.inbox.letters, &mut self.kernel);
        }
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
        let is_due = is_stalled || self.stint.is_report_due();
        let reports = is_due && !self.has_reported && self.tallies.len() == self.children.len();
        self.post.address(&mut self.kernel);
        if is_stalled || reports {
            self.post.release_lazy();
        }
        self.promise(self.kernel.residents.counts.executed > executed);

        if reports {
            let tally = self.tally();
            if let Some(Duty::Coordinator(coordinator)) = &mut self.duty {
                let verdict = coordinator.conclude(tally);
                return self.obey(verdict, link);
            }
            self.post
                .outbox(self.parent.expect("only the coordinator has none"))
                .control
                .push(Control::Tally(tally));
        }
        self.post.flush(link);
        if is_stalled && !self.is_hesitating { Step::Waiting } else { Step::Busy }
    }

    /// Says whether that undid any event.
    fn heed_notices(&mut self) -> bool {
        self.kernel.residents.executor.shares() && self.kernel.heed(&mut self.inbox.notices)
    }

    /// Runs a slice of events, and says whether the worker may go on without mail.
    fn work(&mut self, link: &mut dyn Link<X::Message, X::Event>) -> bool {
        match self.kernel.mode() {
            Mode::Mixed => self.work_safely_first(link),
            mode => self.run(link, usize::MAX, mode == Mode::Optimistic),
        }
    }

    /// Speculation only fills a wait. So it starts late and in short slices, which grow while the wait lasts.
    fn work_safely_first(&mut self, link: &mut dyn Link<X::Message, X::Event>) -> bool {
        let (reached, overdue) =
            (self.kernel.clearance.reached(), self.waits.checked_sub(self.stint.pace.hesitation + 1));
        let may_go_on =
            self.run(link, overdue.map_or(usize::MAX, |waits| 1 << waits.min(16)), overdue.is_some());
        self.waits = if self.kernel.clearance.reached() > reached { 0 } else { self.waits.saturating_add(1) };
        self.is_hesitating = overdue.is_none() && !may_go_on;
        may_go_on
    }

    #[inline(always)]
    fn run(&mut self, link: &mut dyn Link<X::Message, X::Event>, most: usize, may_speculate: bool) -> bool {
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
        let is_wanted =
            |to: usize, is_news| (is_news && may_tell) || !self.post.outboxes[to].envelopes.is_empty();
        clocks.promise(&self.kernel.floor(), self.post.holdback.earliest(), is_wanted, &mut self.promises);
        self.idle_promises =
            if has_run { 0 } else { self.idle_promises + u32::from(!self.promises.is_empty()) };
        while let Some((to, clock)) = self.promises.pop() {
            self.post.outbox(to).clocks.push(clock);
        }
    }

    /// This worker's part in the round, with its children's. Nothing may be left unaddressed.
    fn tally(&mut self) -> Tally<X::Event> {
        self.has_reported = true;
        self.post.cover_waiting();
        let progress = Progress { time: self.gvt.time(), committed: self.committed, rolled_back: 0 };
        let vitals = match &mut self.duty {
            Some(Duty::Lookout(watch)) => watch.vitals(self.rank, progress, self.stint.pace.window == 0),
            _ => Vitals::default(),
        };
        let mut tally = Tally {
            cut: self.post.colours.cut(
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
            vitals,
        };
        self.tallies.drain(..).for_each(|child| tally.merge(child));
        tally
    }

    /// Passes a verdict on, and acts on it.
    fn obey(&mut self, verdict: Verdict, link: &mut dyn Link<X::Message, X::Event>) -> Step {
        for &child in &self.children {
            self.post.outbox(child).control.push(Control::Verdict(verdict));
        }
        self.post.flush(link);
        self.post.release_safe(&self.kernel, &verdict.horizon);
        self.kernel.commit(&verdict.horizon);
        let Some(pace) = verdict.pace else {
            // Otherwise the run has overshot, and starts again.
            if self.kernel.clearance.irrevocable() <= verdict.horizon {
                self.kernel.undo_from(&verdict.horizon);
                self.kernel.residents.commit(&verdict.horizon);
            }
            self.kernel.residents.footprints.disown();
            return Step::Finished;
        };
        if verdict.is_fresh {
            self.post.colours.swap();
            self.certain = std::mem::replace(&mut self.fresh_horizon, verdict.horizon.time());
        }
        (self.gvt, self.committed, self.has_reported, self.idle_promises) =
            (verdict.gvt, verdict.committed, false, 0);
        self.kernel.raise_bound(verdict.bound);
        self.kernel.clearance.advance(&verdict.gvt, verdict.horizon, verdict.fence);
        self.surveyor.follow(verdict.survey, self.kernel.residents.counts, self.stint.worked);
        let certain =
            if sabotage::is(Sabotage::RetractionsAreSweptEarly) { Time::INFINITY } else { self.certain };
        let share = self.surveyor.share(
            self.kernel.residents.counts.committed,
            verdict.committed,
            self.post.outboxes.len(),
        );
        self.stint.restart(pace.scaled(share));
        self.kernel.residents.saver.imposed_interval = pace.checkpoint_interval;
        if pace.window == 0 {
            // Safe only here: no later GVT exists until this worker reports again.
            self.kernel.retreat(&verdict.gvt);
            self.kernel.shrink(certain);
            self.post
                .outboxes
                .iter_mut()
                .chain([&mut self.inbox])
                .for_each(|mail| mail.envelopes.shrink_to_fit());
        } else {
            if X::BORROWS {
                self.kernel.unblock_history(&verdict.gvt, pace.window as usize);
            }
            self.kernel.tidy(certain);
        }
        Step::Busy
    }
}
