//! One worker's scheduler: lowest timestamp first, and rollback when that turns out wrong.

use super::{Envelope, Queue, Residents, Stamp};
use crate::sabotage::{self, Sabotage};
use crate::{Model, Time};

/// Anti-messages left in the queue before a sweep is worth its cost.
const SWEEP_THRESHOLD: usize = if cfg!(test) { 8 } else { 1024 };

pub(crate) struct TimeWarp<'a, M: Model> {
    pub residents: Residents<'a, M>,
    queue: Queue<M::Event>,
    queued_antis: usize,
    /// No event in the history is later than this, so a later one cannot be a straggler.
    frontier: Time,
    end: Time,
    /// Events and anti-messages for other workers.
    pub outgoing: Vec<Envelope<M::Event>>,
}

impl<'a, M: Model> TimeWarp<'a, M> {
    pub fn new(residents: Residents<'a, M>, queue: Queue<M::Event>, end: Time) -> Self {
        // Times are compared by their bits, so the end must not be a negative zero.
        Self { residents, queue, queued_antis: 0, frontier: 0.0, end: end.abs(), outgoing: Vec::new() }
    }

    /// Takes an event sent during initialisation.
    pub fn seed(&mut self, envelope: Envelope<M::Event>) {
        self.queue.push(envelope);
    }

    /// Takes events and anti-messages, in any order. What one undoes is undone when its turn comes.
    pub fn receive(&mut self, envelopes: &mut Vec<Envelope<M::Event>>) {
        self.queued_antis += envelopes.iter().filter(|envelope| envelope.is_anti()).count();
        self.queue.push_all(envelopes);
    }

    pub fn earliest_pending(&mut self) -> Stamp {
        self.queue.peek().map_or(Stamp::NEVER, |next| next.stamp)
    }

    pub fn pending(&self) -> usize {
        self.queue.len()
    }

    /// Takes up to `turns` messages from the queue, keeping at most about `window` events
    /// uncommitted. Returns how many it took: fewer means that it must wait for other workers.
    pub fn run(&mut self, turns: usize, window: usize) -> usize {
        let mut taken = 0;
        loop {
            taken += self.run_plain(window.saturating_sub(self.residents.history.len()).min(turns - taken));
            self.dispatch();
            if taken == turns {
                return taken;
            }
            let Some(next) = self.queue.pop() else { return taken };
            if let Err(next) = self.attend(next, window) {
                self.queue.push(next);
                return taken;
            }
            taken += 1;
        }
    }

    /// The fast path. Runs up to `most` events that are at hand, later than all that have run, and
    /// short of any ending. Returns how many.
    fn run_plain(&mut self, most: usize) -> usize {
        for count in 0..most {
            let limit = self.end.to_bits().min(self.residents.journal.ending().time_bits);
            let times = self.frontier.to_bits() + 1..limit.min(self.residents.executor.outbox.due());
            let Some((next, upcoming)) = self.queue.pop_within(times) else { return count };
            if next.is_anti() {
                let anti = next.take();
                self.queue.push(anti);
                return count;
            }
            self.frontier = next.stamp.time();
            self.residents.prefetch(upcoming);
            self.residents.execute(next);
        }
        most
    }

    /// Records the sends in the outbox, and sends them on their way.
    fn dispatch(&mut self) {
        let (sends, share) = (self.residents.executor.outbox.sends(), self.residents.share);
        if !sends.is_empty() {
            self.residents.history.record_sends(sends);
            self.outgoing.extend(sends.extract_if(.., |sent| !share.holds(sent.to)));
            self.queue.push_all(sends);
        }
    }

    /// Deals with any message, straggler or anti-message included, or gives it back to wait.
    fn attend(&mut self, mut next: Envelope<M::Event>, window: usize) -> Result<(), Envelope<M::Event>> {
        let time = next.stamp.time();
        if time >= self.end {
            return Err(next);
        }
        if next.is_anti() {
            return self.annihilate(next);
        }
        if self.residents.journal.ending().precedes(&next.stamp) || !self.make_room(&next.stamp, window) {
            return Err(next);
        }
        if time < self.frontier || (time == self.frontier && !sabotage::is(Sabotage::TiesRunAsTheyArrive)) {
            self.roll_back(next.to, &next.stamp);
        }
        self.frontier = self.frontier.max(time);
        self.residents.execute(&mut next);
        Ok(())
    }

    /// An anti-message sorts just before its event. So that event is next in the queue, or is once
    /// it has been undone, or is still in transit and worth waiting for.
    fn annihilate(&mut self, anti: Envelope<M::Event>) -> Result<(), Envelope<M::Event>> {
        if !self.queue.peek().is_some_and(|next| anti.cancels(next)) {
            self.roll_back(anti.to, &anti.stamp);
            if !self.queue.peek().is_some_and(|next| anti.cancels(next)) {
                return Err(anti);
            }
        }
        self.queue.pop();
        self.queued_antis -= 1;
        Ok(())
    }

    /// Whether the history has room for the event at `stamp`.
    fn make_room(&mut self, stamp: &Stamp, window: usize) -> bool {
        // Repairs get extra room: the longer they wait, the further a mistake spreads.
        let room = if stamp.time() < self.frontier { window.saturating_mul(2) } else { window };
        if self.residents.history.len() < room {
            return true;
        }
        // The history empties from its front. If that is later than this event, GVT cannot free it.
        self.drop_undone();
        let history = &self.residents.history;
        if history.get(history.positions().start).is_some_and(|front| front.envelope.stamp > *stamp) {
            self.undo_from(stamp);
        }
        self.residents.history.len() < room
    }

    /// Undoes every event from `stamp` on. No worker may have been told of a later GVT.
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

    fn roll_back(&mut self, lp: u32, stamp: &Stamp) {
        let share = self.residents.share;
        self.residents.roll_back(lp, stamp, |envelope| {
            if share.holds(envelope.to) {
                self.queued_antis += usize::from(envelope.is_anti());
                self.queue.push(envelope);
            } else if !sabotage::is(Sabotage::AntiMessagesAreLost) {
                self.outgoing.push(envelope);
            }
        });
    }

    /// Sweeps the queue if much of it is cancelled. Pairs for a far-off time would otherwise pile up.
    pub fn tidy(&mut self) {
        if self.queued_antis > SWEEP_THRESHOLD.max(self.queue.len() / 4) {
            self.sweep();
        }
    }

    /// Gives back the memory that speculation took.
    pub fn shrink(&mut self) {
        self.residents.shrink();
        self.sweep();
        self.queue.shrink();
        self.outgoing.shrink_to_fit();
    }

    /// Annihilates every anti-message whose event is in the queue.
    fn sweep(&mut self) {
        if self.queued_antis > 0 {
            self.queued_antis -= self.queue.remove_cancelled();
        }
    }
}
