//! Optimistic execution, by Time Warp: run ahead, and roll back when that turns out wrong.

use super::executor::Executor;
use super::extension::Extension;
use super::scheduler::{Attempted, Kernel, Limits, Processed, synchronization};
use crate::base::sabotage::Sabotage;
use crate::base::{Envelope, Mode, Stamp, Synchronization, Time, sabotage};

impl<X: Executor> Kernel<X> {
    /// The fast loop. Runs up to `most` events from the front of the queue, and no stragglers. Returns how many.
    #[inline(never)]
    pub(super) fn run_ahead(&mut self, most: usize, limits: Limits) -> usize {
        let (most, limit) =
            (most.min(self.free_window(limits)), self.time_limit().min(limits.until.to_bits()));
        let (mode, mut latest_time, lps) = (self.mode, self.latest_time.to_bits(), &mut self.lps);
        let mut front = self.pending.queue.front_within(most, limit, |lp| lps.prefetch(lp));
        while let Some(next) = front.pop(
            lps.executor.outbox().due(),
            |next| {
                lps.is_ordinary(next, latest_time)
                    && synchronization(mode, lps, next) == Synchronization::Optimistic
            },
            |soon| lps.prefetch(soon),
        ) {
            latest_time = latest_time.max(next.stamp.time_bits);
            if lps.execute(next, false) && lps.ending().time_bits < limit {
                break;
            }
        }
        self.latest_time = Time::from_bits(latest_time);
        front.popped()
    }

    pub(super) fn speculate(&mut self, mut next: Envelope<X::Message>, limits: Limits) -> Attempted<X> {
        // In a mixed run the event will become safe, which is cheaper to wait for than undoing is.
        if next.stamp.time() >= limits.until
            || (self.free_window(limits) == 0
                && !(self.mode == Mode::Optimistic && self.make_room(&next.stamp, limits.window)))
        {
            return Err(next);
        }
        self.execute(&mut next, false);
        Ok(Processed::Speculatively)
    }

    /// Undoes whatever the LP of `next` has run too early.
    pub(super) fn admit_straggler(&mut self, next: &Envelope<X::Message>) {
        let time = next.stamp.time();
        if time < self.latest_time
            || (time == self.latest_time && !sabotage::is(Sabotage::TiesRunAsTheyArrive))
        {
            self.roll_back(next.to, &next.stamp);
        }
    }

    /// An anti-message sorts just before its event. So that event is next in the queue, or is once it has been
    /// undone, or is held outside the queue, or is still in transit and worth waiting for.
    pub(super) fn annihilate(&mut self, anti: Envelope<X::Message>) -> Result<(), Envelope<X::Message>> {
        if !self.peek().is_some_and(|next| anti.cancels(next)) {
            self.roll_back(anti.to, &anti.stamp);
        }
        let stamp = anti.stamp.cancelled();
        if self.peek().is_some_and(|next| anti.cancels(next)) {
            self.pending.queue.pop();
        } else if self.aside.remove(&stamp).or_else(|| self.suspended.remove(&stamp)).is_none() {
            return Err(anti);
        }
        self.pending.antis -= 1;
        X::Extension::on_annihilate(self, anti.to, &stamp);
        Ok(())
    }

    /// Whether the history has room for the event at `stamp`.
    pub(super) fn make_room(&mut self, stamp: &Stamp, window: usize) -> bool {
        // Repairs get extra room: the longer they wait, the further a mistake spreads.
        let room = if stamp.time() < self.latest_time { window.saturating_mul(2) } else { window };
        if self.lps.history.weight() < room {
            return true;
        }
        // The history empties from its front. If that is later than this event, GVT cannot free it.
        self.drop_undone();
        if self.lps.stamps().next().is_some_and(|front| front > stamp) {
            self.undo_from(stamp);
        }
        self.lps.history.weight() < room
    }

    /// Undoes every event in the history from `stamp` on, but none that an unsaved event follows.
    pub fn undo_from(&mut self, stamp: &Stamp) {
        let stamp = &self.lps.lbts.irrevocable().max(*stamp);
        for position in self.lps.positions() {
            if let Some(entry) = self.lps.history.get(position)
                && !entry.is_undone()
                && entry.envelope.stamp >= *stamp
            {
                self.roll_back(entry.envelope.to, stamp);
            }
        }
        self.latest_time = self.latest_time.min(stamp.time());
        self.drop_undone();
    }

    fn drop_undone(&mut self) {
        self.lps.commit(&Stamp::FIRST);
    }

    /// Undoes an LP's events from `stamp` on, and lets the services undo what depends on them.
    pub fn roll_back(&mut self, lp: u32, stamp: &Stamp) {
        self.undo(lp, stamp);
        X::Extension::after_rollback(self);
    }

    /// The first half of that, for a service that is already undoing what depends on a rollback.
    #[inline(never)]
    pub fn undo(&mut self, lp: u32, stamp: &Stamp) {
        X::Extension::before_rollback(self, lp, stamp);
        self.lps.undo(lp, stamp, |map, envelope| {
            if map.holds(envelope.to) {
                self.pending.push(envelope);
            } else if !sabotage::is(Sabotage::AntiMessagesAreLost) {
                self.outgoing.push(envelope);
            }
        });
    }
}
