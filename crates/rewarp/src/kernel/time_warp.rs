//! One worker's share of an optimistic run: lowest timestamp first, and rollback when that was wrong.

use std::ops::AddAssign;

use super::history::{NOWHERE, Position};
use super::{Directory, Envelope, Executor, History, Journal, Lp, Queue, Stamp};
use crate::recovery::Recovery;
use crate::sabotage::{self, Sabotage};
use crate::{Fault, Model, Time, system};

/// Anti-messages left in the queue before a sweep is worth its cost.
const SWEEP_THRESHOLD: usize = if cfg!(test) { 8 } else { 1024 };

/// What a worker has done so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    pub executed: u64,
    pub committed: u64,
    pub rolled_back: u64,
    pub replayed: u64,
    pub rollbacks: u64,
    pub anti_messages: u64,
    /// The time of the latest committed event.
    pub final_time: Time,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.executed += other.executed;
        self.committed += other.committed;
        self.rolled_back += other.rolled_back;
        self.replayed += other.replayed;
        self.rollbacks += other.rollbacks;
        self.anti_messages += other.anti_messages;
        self.final_time = self.final_time.max(other.final_time);
    }
}

struct Resident<S> {
    lp: Lp<S>,
    /// Its latest event in the history.
    latest: Position,
}

pub(crate) struct TimeWarp<'a, M: Model> {
    pub worker: usize,
    directory: &'a Directory,
    executor: Executor<'a, M>,
    residents: Vec<Resident<M::State>>,
    queue: Queue<M::Event>,
    queued_antis: usize,
    history: History<M>,
    /// No event in the history is later than this, so a later one cannot be a straggler.
    frontier: Time,
    end: Time,
    pub recovery: Recovery<M>,
    pub journal: Journal<M::Event>,
    /// Events and anti-messages for other workers.
    pub outgoing: Vec<Envelope<M::Event>>,
    pub counts: Counts,
    /// A failure while coasting forward, which no rollback can take back.
    pub fault: Option<Box<Fault>>,
}

impl<'a, M: Model> TimeWarp<'a, M> {
    pub fn new(
        worker: usize,
        directory: &'a Directory,
        executor: Executor<'a, M>,
        queue: Queue<M::Event>,
        recovery: Recovery<M>,
        end: Time,
    ) -> Self {
        Self {
            worker,
            directory,
            executor,
            residents: Vec::new(),
            queue,
            queued_antis: 0,
            history: History::new(),
            frontier: 0.0,
            end,
            recovery,
            journal: Journal::new(),
            outgoing: Vec::new(),
            counts: Counts::default(),
            fault: None,
        }
    }

    /// Takes in this worker's next LP.
    pub fn adopt(&mut self, lp: Lp<M::State>) {
        self.residents.push(Resident { lp, latest: NOWHERE });
        self.recovery.adopt();
    }

    /// Takes an event sent during initialisation.
    pub fn seed(&mut self, envelope: Envelope<M::Event>) {
        self.queue.push(envelope);
    }

    /// Gives up the LPs, in the order that they were adopted.
    pub fn into_lps(self) -> impl Iterator<Item = Lp<M::State>> + use<M> {
        self.residents.into_iter().map(|resident| resident.lp)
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
        while taken < turns
            && let Some(next) = self.queue.pop_before(self.executor.outbox.due()).or_else(|| {
                self.dispatch();
                self.queue.pop()
            })
        {
            if let Some(lp) = self.queue.upcoming() {
                system::prefetch(&self.residents, self.directory.index(lp, self.worker));
            }
            let time = next.stamp.time();
            let plain = time > self.frontier && time < self.end && self.history.len() < window;
            if plain && !next.is_anti() && !self.journal.forbids(&next.stamp) {
                self.frontier = time;
                self.execute(next);
            } else if let Err(next) = self.attend(next, window) {
                self.queue.push(next);
                break;
            }
            taken += 1;
        }
        self.dispatch();
        taken
    }

    /// Records the sends in the outbox, and sends them on their way.
    fn dispatch(&mut self) {
        let sends = self.executor.outbox.sends();
        if !sends.is_empty() {
            self.history.record_sends(sends);
            self.outgoing.extend(sends.extract_if(.., |sent| self.directory.worker(sent.to) != self.worker));
            self.queue.push_all(sends);
        }
    }

    /// Deals with a message that may be a straggler or an anti-message, or gives it back to wait.
    #[inline(never)]
    fn attend(&mut self, next: Envelope<M::Event>, window: usize) -> Result<(), Envelope<M::Event>> {
        self.dispatch();
        if next.stamp.time() >= self.end {
            return Err(next);
        }
        if next.is_anti() {
            return self.annihilate(next);
        }
        if self.journal.forbids(&next.stamp) || !self.make_room(&next.stamp, window) {
            return Err(next);
        }
        if !(sabotage::is(Sabotage::TiesRunAsTheyArrive) && next.stamp.time() == self.frontier) {
            self.roll_back(next.to, &next.stamp);
        }
        self.frontier = self.frontier.max(next.stamp.time());
        self.execute(next);
        Ok(())
    }

    #[inline(always)]
    fn execute(&mut self, envelope: Envelope<M::Event>) {
        let index = self.directory.index(envelope.to, self.worker);
        let resident = &mut self.residents[index];
        let (checkpoint, unrecorded) = (self.recovery.save(index, &resident.lp), self.executor.outbox.len());
        if let Some(effects) = self.executor.execute(&mut resident.lp, &envelope) {
            self.journal.hold(envelope.stamp, effects);
        }
        resident.latest = self.history.push(envelope, checkpoint, resident.latest, unrecorded);
        self.counts.executed += 1;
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
        if self.history.len() < room {
            return true;
        }
        // The history empties from its front. If that is later than this event, GVT cannot free it.
        self.commit(&Stamp::FIRST);
        if self.history.get(self.history.positions().start).is_some_and(|front| front.envelope.stamp > *stamp)
        {
            self.undo_from(stamp);
        }
        self.history.len() < room
    }

    /// Undoes every event from `stamp` on. No worker may have been told of a later GVT.
    pub fn undo_from(&mut self, stamp: &Stamp) {
        for position in self.history.positions() {
            if let Some(entry) = self.history.get(position)
                && entry.envelope.event.is_some()
                && entry.envelope.stamp >= *stamp
            {
                self.roll_back(entry.envelope.to, stamp);
            }
        }
        self.frontier = self.frontier.min(stamp.time());
        self.commit(&Stamp::FIRST);
    }

    /// Undoes one LP's events from `stamp` on: they return to the queue, and their sends are cancelled.
    fn roll_back(&mut self, lp: u32, stamp: &Stamp) {
        let index = self.directory.index(lp, self.worker);
        let resident = &mut self.residents[index];
        let (before, mut checkpoint) = (resident.latest, None);
        while let Some(entry) = self.history.get_mut(resident.latest)
            && !entry.envelope.stamp.precedes(stamp)
        {
            let position = std::mem::replace(&mut resident.latest, entry.previous);
            checkpoint = entry.checkpoint.take();
            self.journal.forget(&entry.envelope.stamp);
            self.queue.push(entry.envelope.take());
            self.counts.rolled_back += 1;
            for anti in self.history.anti_messages(position) {
                self.counts.anti_messages += 1;
                if self.directory.worker(anti.to) == self.worker {
                    self.queued_antis += 1;
                    self.queue.push(anti);
                } else if !sabotage::is(Sabotage::AntiMessagesAreLost) {
                    self.outgoing.push(anti);
                }
            }
        }
        if resident.latest == before {
            return;
        }
        self.counts.rollbacks += 1;
        self.executor.outbox.tag = self.executor.outbox.tag.wrapping_add(2);
        let earlier = self.history.chain(resident.latest);
        match self.recovery.restore(index, checkpoint, earlier, &mut self.executor, &mut resident.lp) {
            Ok(replayed) => self.counts.replayed += replayed,
            Err(fault) => drop(self.fault.get_or_insert(fault)),
        }
    }

    /// Commits events before `horizon`, and frees what was kept to undo them.
    pub fn commit(&mut self, horizon: &Stamp) {
        let Self { history, recovery, residents, directory, worker, .. } = self;
        let (mut committed, mut final_time) = (0, self.counts.final_time.to_bits());
        history.collect(horizon, |position, entry| {
            committed += 1;
            final_time = final_time.max(entry.envelope.stamp.time_bits);
            if recovery.is_periodic() {
                let index = directory.index(entry.envelope.to, *worker);
                let is_latest = residents[index].latest == position;
                recovery.commit(index, entry.checkpoint.take(), entry.envelope.take(), is_latest);
            }
        });
        self.counts.committed += committed;
        self.counts.final_time = Time::from_bits(final_time);
    }

    /// Sweeps the queue if much of it is cancelled. Pairs for a far-off time would otherwise pile up.
    pub fn tidy(&mut self) {
        if self.queued_antis > SWEEP_THRESHOLD.max(self.queue.len() / 4) {
            self.sweep();
        }
    }

    /// Annihilates every anti-message whose event is in the queue.
    pub fn sweep(&mut self) {
        if self.queued_antis > 0 {
            self.queued_antis -= self.queue.remove_cancelled();
        }
    }
}
