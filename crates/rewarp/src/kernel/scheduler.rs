//! One worker's scheduler, for every parallel mode: lowest time stamp first.
//!
//! The earliest event runs with no state saved if it is safe (`safe.rs`). Otherwise it runs ahead if
//! its LP is optimistic (`speculation.rs`), and else is set aside, so that later events can fill the wait.

use super::executor::Executor;
use super::extension::{Admission, Extension, Hold};
use super::history::{Entry, History};
use super::lbts::{LbtsState, Stopping};
use super::lps::{LocalLps, Slot};
use super::pending::{Pending, SWEEP_THRESHOLD};
use super::saver::{Saver, SavingPolicy, Unrecoverable};
use crate::base::{Counts, Envelope, LpMap, Mode, PendingEffects, Stamp, StampMap, Synchronization, Time};

pub(crate) struct Kernel<X: Executor> {
    pub lps: LocalLps<X>,
    pub(super) mode: Mode,
    pub(super) pending: Pending<X::Message>,
    /// Events that wait for the LBTS while later ones run ahead.
    pub(super) aside: StampMap<Envelope<X::Message>>,
    /// Events that a service has [suspended](Admission::Suspend).
    pub(super) suspended: StampMap<Envelope<X::Message>>,
    /// No event in the history is later than this, so a later one cannot be a straggler.
    pub(super) latest_time: Time,
    end: Time,
    /// Events and anti-messages for other workers.
    pub(super) outgoing: Vec<Envelope<X::Message>>,
    /// Events for them that will never be cancelled.
    outgoing_final: Vec<Envelope<X::Message>>,
}

/// A worker's LPs and pending events, when no event is uncommitted.
pub(crate) struct Contents<L, M> {
    pub slots: Vec<Slot<L>>,
    pub pending: Pending<M>,
}

/// What is fixed for an epoch.
#[derive(Clone)]
pub(crate) struct EpochTerms {
    pub map: LpMap,
    pub mode: Mode,
    /// Only events before this time run.
    pub end: Time,
    pub stopping: Stopping,
    pub saving: SavingPolicy,
}

/// How far a worker may get ahead of GVT.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// For the events in the history, and their sends.
    pub window: usize,
    /// For safe events.
    pub lead: usize,
    /// Only events before this time may run ahead.
    pub until: Time,
    /// Whether to go past the LBTS. Time Warp always does.
    pub may_speculate: bool,
}

/// What a GVT round tells the kernel. No worker hears of a later GVT until this one has reported again.
pub(crate) struct GvtUpdate {
    pub gvt: Stamp,
    pub lbts: Stamp,
    pub horizon: Stamp,
    pub safe_limit: Stamp,
    /// What was sent before this time is final, and whatever cancels an earlier send has arrived.
    pub final_before: Time,
    /// Zero asks for an artificial rollback, which gives back all the memory that speculation took.
    pub window: usize,
    /// Takes the place of adapted intervals.
    pub checkpoint_interval: Option<u32>,
}

/// How a message was processed. Those that follow it are likely to go the same way.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Processed {
    Safely,
    Speculatively,
    Otherwise,
}

/// A message that must wait is given back.
pub(super) type Attempted<X> = Result<Processed, Envelope<<X as Executor>::Message>>;

/// What a worker calls.
impl<X: Executor> Kernel<X> {
    /// It holds no LP until an epoch [begins](Self::begin).
    pub fn new(executor: X, map: LpMap) -> Self {
        let (history, saver, lbts) =
            (History::new(), Saver::new(), LbtsState::new(Stopping::Expected, 0, false));
        let (slots, effects, counts, outgoing, outgoing_final) = Default::default();
        Self {
            lps: LocalLps { executor, counts, map, slots, history, saver, effects, lbts, failure: None },
            mode: Mode::Optimistic,
            pending: Pending::new(1),
            aside: StampMap::new(),
            suspended: StampMap::new(),
            latest_time: 0.0,
            end: 0.0,
            outgoing,
            outgoing_final,
        }
    }

    /// Takes `contents`. If they `are_unchanged` since the last epoch, checkpoints
    /// and their intervals stay. `undone` of the LPs keep the run from ending, and `has_done` if any of the model's does not.
    pub fn begin(
        &mut self,
        contents: &mut Contents<X::Lp, X::Message>,
        are_unchanged: bool,
        terms: EpochTerms,
        (undone, has_done): (usize, bool),
    ) {
        self.swap(contents);
        // Times are compared by their bits, so the end must not be a negative zero.
        (self.mode, self.end, self.latest_time) = (terms.mode, terms.end.abs(), 0.0);
        let lps = &mut self.lps;
        (lps.map, lps.counts, lps.effects) = (terms.map, Counts::default(), PendingEffects::default());
        lps.lbts = LbtsState::new(terms.stopping, undone, has_done);
        if !are_unchanged {
            lps.saver.reset(terms.saving, lps.slots.len());
        }
        X::Extension::begin(lps, are_unchanged);
    }

    /// Undoes the events from `horizon` on, and gives the contents back. It fails if one of them cannot be undone.
    pub fn end(
        &mut self,
        horizon: &Stamp,
        contents: &mut Contents<X::Lp, X::Message>,
    ) -> Result<(), Unrecoverable> {
        let has_overshot = self.lps.lbts.irrevocable() > *horizon;
        if !has_overshot {
            self.undo_from(horizon);
            self.commit(horizon);
        }
        self.requeue_all();
        self.swap(contents);
        self.lps.failure.take().or(has_overshot.then_some(Unrecoverable::Torn)).map_or(Ok(()), Err)
    }

    fn swap(&mut self, contents: &mut Contents<X::Lp, X::Message>) {
        std::mem::swap(&mut self.lps.slots, &mut contents.slots);
        std::mem::swap(&mut self.pending, &mut contents.pending);
    }

    /// Frees the checkpoints, for when the LPs have been changed or moved between epochs.
    pub fn forget_checkpoints(&mut self) {
        self.lps.saver.reset(SavingPolicy::default(), 0);
        X::Extension::begin(&mut self.lps, false);
    }

    /// Takes events and anti-messages, in any order. What one undoes is undone when its turn comes.
    pub fn receive(&mut self, envelopes: &mut Vec<Envelope<X::Message>>) {
        self.pending.push_all(envelopes);
    }

    /// What is to go to other workers: the envelopes that may be cancelled or cancel others, and the final ones.
    #[inline]
    pub fn outgoing(&mut self) -> [&mut Vec<Envelope<X::Message>>; 2] {
        [&mut self.outgoing, &mut self.outgoing_final]
    }

    /// The stamps of what the uncommitted events before `horizon` have sent.
    pub fn sends_before(&self, horizon: &Stamp, mut visit: impl FnMut(&Stamp, u32)) {
        let history = &self.lps.history;
        let is_final =
            |entry: &Entry<X>| entry.envelope.event.is_some() && entry.envelope.stamp.precedes(horizon);
        for position in history.positions().filter(|&position| history.get(position).is_some_and(is_final)) {
            history.sends(position).for_each(|(stamp, to)| visit(stamp, *to));
        }
    }

    pub fn earliest_pending(&mut self) -> Stamp {
        let held = self.aside.earliest().earlier(self.suspended.earliest());
        self.next_stamp().earlier(held).earlier(X::Extension::earliest(&self.lps.executor, Hold::Pending))
    }

    /// Takes a promise that no earlier message will come from another worker.
    pub fn raise_lbts(&mut self, promise: Stamp) {
        self.lps.lbts.raise(promise, X::Extension::earliest(&self.lps.executor, Hold::Revocable));
    }

    /// Nothing before this will run or be undone here any more.
    pub fn floor(&mut self) -> Stamp {
        self.earliest_pending().min(*self.lps.lbts.lbts())
    }

    /// All events that were run as safe are before this.
    pub fn reached(&self) -> Stamp {
        self.lps.lbts.reached()
    }

    /// The LP whose event is next, once the services have done what is due before it.
    pub fn next_lp(&mut self) -> Option<u32> {
        self.requeue_safe();
        X::Extension::between_events(self);
        Some(self.peek()?.to)
    }

    pub fn pending_len(&self) -> usize {
        self.pending.queue.len() + self.aside.len() + self.suspended.len()
    }

    /// Takes up to `most` messages from the queue. Returns how many it took: fewer means that it must
    /// wait for other workers.
    pub fn run(&mut self, most: usize, limits: Limits) -> usize {
        self.requeue_safe();
        let mut previous =
            if self.mode == Mode::Optimistic { Processed::Speculatively } else { Processed::Safely };
        let mut taken = 0;
        loop {
            let count =
                X::Extension::run_many(self, most - taken, limits).unwrap_or_else(|| match previous {
                    Processed::Safely => self.run_safe(most - taken, limits),
                    Processed::Speculatively => self.run_ahead(most - taken, limits),
                    Processed::Otherwise => 0,
                });
            taken += count;
            self.dispatch(true);
            X::Extension::between_events(self);
            if taken == most {
                return taken;
            }
            if count > 0 {
                continue;
            }
            let Some(next) = self.pending.queue.pop() else { return taken };
            match self.process(next, limits) {
                Ok(latest) => (previous, taken) = (latest, taken + 1),
                Err(next) => {
                    self.pending.queue.push(next);
                    return taken;
                }
            }
        }
    }

    /// Commits the events before `horizon`.
    pub fn commit(&mut self, horizon: &Stamp) {
        self.lps.commit(horizon);
        X::Extension::on_commit(self, horizon);
    }

    pub fn on_gvt(&mut self, update: &GvtUpdate) {
        self.raise_lbts(update.lbts);
        self.lps.lbts.advance(&update.gvt, update.horizon, update.safe_limit);
        self.lps.saver.imposed_interval = update.checkpoint_interval;
        let must_shrink = update.window == 0;
        if must_shrink {
            let from = self.floor().max(self.reached()).max(update.gvt);
            self.undo_from(&from);
            self.lps.shrink();
        }
        // Cancelled events for a far-off time would otherwise pile up.
        if must_shrink || self.pending.antis > SWEEP_THRESHOLD.max(self.pending_len() / 4) {
            self.all_pending().remove_cancelled();
        }
        X::Extension::on_gvt(self, update);
        if must_shrink {
            self.pending.queue.shrink();
            self.outgoing().into_iter().for_each(Vec::shrink_to_fit);
        }
    }
}

/// What services may ask and do.
impl<X: Executor> Kernel<X> {
    #[inline]
    pub fn peek(&mut self) -> Option<&Envelope<X::Message>> {
        self.pending.queue.peek()
    }

    #[inline]
    pub fn next_stamp(&mut self) -> Stamp {
        self.peek().map_or(Stamp::NEVER, |next| next.stamp)
    }

    /// No uncommitted event that has run is later than this.
    pub fn latest_time(&self) -> Time {
        self.latest_time
    }

    /// The pending events, with those that were set aside or suspended back among them.
    pub fn all_pending(&mut self) -> &mut Pending<X::Message> {
        self.requeue_all();
        &mut self.pending
    }

    pub fn suspended(&self) -> &StampMap<Envelope<X::Message>> {
        &self.suspended
    }

    /// Queues an LP's suspended events again.
    pub fn resume(&mut self, lp: u32) {
        let stamps: Vec<_> =
            self.suspended.iter().filter(|event| event.to == lp).map(|event| event.stamp).collect();
        stamps
            .iter()
            .filter_map(|stamp| self.suspended.remove(stamp))
            .for_each(|event| self.pending.queue.push(event));
    }

    /// For [`Extension::run_many`]: whether the next events would run as safe ones, and how many the limits allow.
    pub fn allowance(&mut self, limits: Limits) -> (bool, usize) {
        self.dispatch(true);
        let is_safe = self.mode != Mode::Optimistic && self.next_stamp() <= *self.lps.lbts.lbts();
        (is_safe, if is_safe { self.safe_allowance(limits) } else { self.free_window(limits) })
    }

    /// Takes the next event out of the queue, if it `is_wanted` and can run in that way with no further care.
    pub fn pop_ordinary(
        &mut self,
        is_safe: bool,
        limits: Limits,
        is_wanted: impl FnOnce(&Envelope<X::Message>) -> bool,
    ) -> Option<Envelope<X::Message>> {
        let (next, lps) = (self.pending.queue.peek()?, &self.lps);
        let can_run = is_wanted(next)
            && next.stamp.time() < self.end
            && next.stamp.precedes(lps.ending())
            && lps.is_ordinary(next, u64::MAX)
            && match synchronization(self.mode, lps, next) {
                Synchronization::NeverSpeculate => false,
                _ if is_safe => {
                    lps.lbts.is_safe(&next.stamp) && X::Extension::has_lookahead(&lps.executor, next)
                }
                choice => {
                    choice == Synchronization::Optimistic
                        && limits.may_speculate
                        && next.stamp.time() < limits.until
                }
            };
        if can_run { self.pending.queue.pop() } else { None }
    }

    /// Lets `execute` run some of such `events`, in any order that keeps each LP's, and queues the rest again. It is told whether
    /// they must be saved, and gives how many ran and the latest stamp among them.
    pub fn run_unordered(
        &mut self,
        events: &mut Vec<Envelope<X::Message>>,
        is_safe: bool,
        execute: impl FnOnce(&mut LocalLps<X>, &mut [Envelope<X::Message>], bool) -> (usize, Stamp),
    ) -> usize {
        let must_save = !is_safe || self.lps.lbts.must_save_all(events.len());
        let (count, latest) = execute(&mut self.lps, events, must_save);
        if must_save {
            self.latest_time = self.latest_time.max(latest.time());
        }
        if is_safe {
            self.record_safe(&latest, count, must_save);
        }
        events.retain(|envelope| envelope.event.is_some());
        self.pending.queue.push_all(events);
        count
    }
}

impl<X: Executor> Kernel<X> {
    /// Processes any message, straggler or anti-message included.
    fn process(&mut self, next: Envelope<X::Message>, limits: Limits) -> Attempted<X> {
        if next.stamp.time() >= self.end {
            return Err(next);
        }
        if next.is_anti() {
            return self.annihilate(next).map(|()| Processed::Otherwise);
        }
        if self.lps.ending().precedes(&next.stamp) {
            return Err(next);
        }
        match X::Extension::admit(self, &next) {
            Admission::Run => self.admit_straggler(&next),
            Admission::Wait => return Err(next),
            Admission::Suspend => {
                self.suspended.insert(next.stamp, next);
                return Ok(Processed::Otherwise);
            }
        }
        let is_safe = next.stamp <= *self.lps.lbts.lbts()
            && (X::Extension::has_lookahead(&self.lps.executor, &next) || self.lps.is_earliest(&next.stamp));
        if self.lps.failure.is_some() || !(limits.may_speculate || is_safe) {
            return Err(next);
        }
        match synchronization(self.mode, &self.lps, &next) {
            Synchronization::Optimistic if self.mode == Mode::Optimistic || !is_safe => {
                self.speculate(next, limits)
            }
            choice if is_safe => self.process_safe(next, choice, limits),
            // Only what is past the LBTS is set aside, so that no safe event overtakes another.
            _ if self.aside.len() >= limits.window || next.stamp <= *self.lps.lbts.lbts() => Err(next),
            _ => {
                self.aside.insert(next.stamp, next);
                Ok(Processed::Speculatively)
            }
        }
    }

    /// Runs an event outside the fast loops, and keeps what it takes to undo it.
    #[inline(never)]
    pub(super) fn execute(&mut self, next: &mut Envelope<X::Message>, is_safe: bool) {
        self.latest_time = self.latest_time.max(next.stamp.time());
        self.lps.execute(next, is_safe);
    }

    #[inline(always)]
    fn requeue_safe(&mut self) {
        if self.aside.len() > 0 {
            requeue(&mut self.aside, self.lps.lbts.lbts(), &mut self.pending);
        }
    }

    fn requeue_all(&mut self) {
        requeue(&mut self.aside, &Stamp::NEVER, &mut self.pending);
        requeue(&mut self.suspended, &Stamp::NEVER, &mut self.pending);
    }

    /// Sends what is in the outbox on its way. It is recorded if it may have to be cancelled.
    #[inline(always)]
    pub(super) fn dispatch(&mut self, is_revocable: bool) {
        if self.lps.executor.outbox().len() > 0 {
            self.route(is_revocable);
        }
    }

    #[inline(never)]
    fn route(&mut self, is_revocable: bool) {
        X::Extension::before_routing(&mut self.lps.executor);
        let (sends, map) = (self.lps.executor.outbox().sends(), &self.lps.map);
        let outgoing = if is_revocable { &mut self.outgoing } else { &mut self.outgoing_final };
        if is_revocable {
            self.lps.history.record_sends(sends);
        }
        // Where a send goes is hard to predict, so those that leave are first marked, with no branch.
        for start in (0..sends.len()).step_by(u64::BITS as usize).rev() {
            let end = sends.len().min(start + u64::BITS as usize);
            let mark = |marks: u64, sent: &Envelope<_>| marks << 1 | u64::from(!map.holds(sent.to));
            let mut marks = sends[start..end].iter().fold(0, mark);
            while marks != 0 {
                outgoing.push(sends.swap_remove(end - 1 - marks.trailing_zeros() as usize));
                marks &= marks - 1;
            }
        }
        self.pending.queue.push_all(sends);
    }

    /// How many more events the history may take.
    #[inline(always)]
    pub(super) fn free_window(&self, limits: Limits) -> usize {
        limits.window.saturating_sub(self.lps.history.weight())
    }

    /// Events with times whose bits are below this are short of any ending.
    #[inline(always)]
    pub(super) fn time_limit(&self) -> u64 {
        self.end.to_bits().min(self.lps.ending().time_bits)
    }
}

#[inline(never)]
fn requeue<M>(events: &mut StampMap<Envelope<M>>, last: &Stamp, pending: &mut Pending<M>) {
    while let Some(event) = events.pop_until(last) {
        pending.queue.push(event);
    }
}

/// How a message is to be run, given the mode and the model's choice.
#[inline(always)]
pub(super) fn synchronization<X: Executor>(
    mode: Mode,
    lps: &LocalLps<X>,
    envelope: &Envelope<X::Message>,
) -> Synchronization {
    match (lps.choice(envelope), mode) {
        (Some(Synchronization::NeverSpeculate), _) => Synchronization::NeverSpeculate,
        (_, Mode::Optimistic) => Synchronization::Optimistic,
        (Some(choice), Mode::Mixed) => choice,
        (None, Mode::Mixed) if envelope.to % 2 == 1 => Synchronization::Optimistic,
        _ => Synchronization::Conservative,
    }
}
