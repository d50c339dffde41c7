//! Optimistic execution, by Time Warp: run ahead, and roll back when that turns out wrong.

use super::{Attended, Room, Scheduler, Turn, synchronization};
use crate::kernel::{Envelope, Executor, Stamp};
use crate::sabotage::{self, Sabotage};
use crate::{Mode, Synchronization, Time};

impl<X: Executor> Scheduler<'_, X> {
    /// The fast path. Runs up to `most` events that are at hand, and no stragglers. Returns how many.
    #[inline(never)]
    pub(super) fn run_ahead(&mut self, most: usize, room: Room) -> usize {
        let most = most.min(room.window.saturating_sub(self.residents.history.len()));
        let (limit, mode, mut frontier) = (self.time_limit(), self.mode, self.frontier.to_bits());
        let (mut hand, residents) = (self.queue.hand(most, limit), &mut self.residents);
        while let Some(next) = hand.pop(
            residents.executor.outbox().due(),
            |next| {
                residents.is_in_order(next, frontier)
                    && synchronization(mode, residents, next) == Synchronization::Optimistic
            },
            |soon| residents.prefetch(soon),
        ) {
            frontier = frontier.max(next.stamp.time_bits);
            if residents.execute(next, &mut self.clearance) && residents.journal.ending().time_bits < limit {
                break;
            }
        }
        self.frontier = Time::from_bits(frontier);
        hand.popped()
    }

    pub(super) fn speculate(&mut self, mut next: Envelope<X::Message>, room: Room) -> Attended<X> {
        // In a mixed run it will become safe, which is cheaper to wait for than undoing is.
        let has_room = self.residents.history.len() < room.window
            || (self.mode == Mode::Optimistic && self.make_room(&next.stamp, room.window));
        if !has_room {
            return Err(next);
        }
        self.execute(&mut next, false);
        Ok(Turn::Speculative)
    }

    /// Undoes whatever the LP of `next` has run too early.
    pub(super) fn admit_straggler(&mut self, next: &Envelope<X::Message>) {
        let time = next.stamp.time();
        if (X::BORROWS && time <= self.rendezvous.books.frontier)
            || time < self.frontier
            || (time == self.frontier && !sabotage::is(Sabotage::TiesRunAsTheyArrive))
        {
            self.roll_back(next.to, &next.stamp);
        }
    }

    /// An anti-message sorts just before its event. So that event is next in the queue, or is once it
    /// has been undone, or has been set aside, or is still in transit and worth waiting for.
    pub(super) fn annihilate(&mut self, anti: Envelope<X::Message>) -> Result<(), Envelope<X::Message>> {
        if !self.queue.peek().is_some_and(|next| anti.cancels(next)) {
            self.roll_back(anti.to, &anti.stamp);
        }
        let twin = Envelope { stamp: anti.stamp.cancelled(), to: anti.to, event: None };
        if self.queue.peek().is_some_and(|next| anti.cancels(next)) {
            self.queue.pop();
        } else if !(self.aside.remove(&twin) || (X::BORROWS && self.rendezvous.parked.remove(&twin))) {
            return Err(anti);
        }
        if X::BORROWS {
            self.abandon(twin.stamp, twin.to);
        }
        self.sweeper.antis -= 1;
        Ok(())
    }

    /// Whether the history has room for the event at `stamp`.
    pub(super) fn make_room(&mut self, stamp: &Stamp, window: usize) -> bool {
        // Repairs get extra room: the longer they wait, the further a mistake spreads.
        let room = if stamp.time() < self.frontier { window.saturating_mul(2) } else { window };
        if self.residents.history.len() < room {
            return true;
        }
        // The history empties from its front. If that is later than this event, GVT cannot free it.
        self.drop_undone();
        let history = &self.residents.history;
        if history.get(history.positions().start).is_some_and(|front| front.envelope.stamp > *stamp) {
            self.undo_from(&self.clearance.irrevocable().max(*stamp));
        }
        self.residents.history.len() < room
    }

    /// Undoes all that no worker relies on. None may have been told of a later GVT than `gvt`.
    pub fn retreat(&mut self, gvt: &Stamp) {
        let from = self.floor().max(self.clearance.reached()).max(*gvt);
        self.undo_from(&from);
    }

    /// Undoes every event in the history from `stamp` on.
    pub fn undo_from(&mut self, stamp: &Stamp) {
        for position in self.residents.history.positions() {
            if let Some(entry) = self.residents.history.get(position)
                && entry.envelope.event.is_some()
                && entry.envelope.stamp >= *stamp
            {
                self.roll_back(entry.envelope.to, stamp);
            }
        }
        self.frontier = self.frontier.min(stamp.time());
        self.drop_undone();
    }

    fn drop_undone(&mut self) {
        self.residents.commit(&Stamp::FIRST);
    }

    /// Undoes an LP's events from `stamp` on, and what loans tie to them on this worker.
    pub(super) fn roll_back(&mut self, lp: u32, stamp: &Stamp) {
        self.undo(lp, stamp);
        if X::BORROWS {
            self.read_own_letters();
        }
    }

    pub(super) fn undo(&mut self, lp: u32, stamp: &Stamp) {
        if X::BORROWS {
            self.break_deals(lp, stamp);
        }
        let share = self.residents.share;
        self.residents.roll_back(lp, stamp, |envelope| {
            if share.holds(envelope.to) {
                self.sweeper.antis += usize::from(envelope.is_anti());
                self.queue.push(envelope);
            } else if !sabotage::is(Sabotage::AntiMessagesAreLost) {
                self.outgoing.push(envelope);
            }
        });
    }
}
