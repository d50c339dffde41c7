//! One worker's scheduler, for every parallel mode: lowest timestamp first.
//!
//! The earliest event runs with no state saved if it is safe (`safe.rs`). Otherwise it runs ahead if
//! its LP is optimistic (`speculation.rs`), and else is set aside, so that later events can fill the wait.

mod batches;
mod borrowing;
mod lending;
mod notices;
mod safe;
mod speculation;

use std::collections::BTreeSet;

use super::rendezvous::{Rendezvous, must_wait};
use super::{Clearance, Envelope, Executor, Queue, Residents, Stamp, Sweeper};
use crate::{Mode, Synchronization, Time};
use batches::Span;

pub(crate) struct Scheduler<'a, X: Executor> {
    pub residents: Residents<'a, X>,
    pub clearance: Clearance,
    pub rendezvous: Rendezvous<X>,
    mode: Mode,
    queue: Queue<X::Message>,
    /// Events that wait for the bound while later ones run ahead.
    aside: BTreeSet<Envelope<X::Message>>,
    sweeper: Sweeper,
    span: Span<X::Message>,
    /// No event in the history is later than this, so a later one cannot be a straggler.
    frontier: Time,
    end: Time,
    /// Scratch space for the events that notices undo.
    overturned: Vec<(Stamp, u32)>,
    /// Events and anti-messages for other workers.
    pub outgoing: Vec<Envelope<X::Message>>,
    /// Events for them that will never be cancelled.
    pub outgoing_for_good: Vec<Envelope<X::Message>>,
}

/// How far a worker may get ahead of GVT, in events.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    /// For events in the history.
    pub window: usize,
    /// For safe events.
    pub lead: usize,
    /// Whether to go past the bound. Time Warp always does.
    pub may_speculate: bool,
}

/// What became of a message. Those that follow it are likely to go the same way.
#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Safe,
    Speculative,
    Other,
}

/// A message that must wait is given back.
type Attended<X> = Result<Turn, Envelope<<X as Executor>::Message>>;

impl<'a, X: Executor> Scheduler<'a, X> {
    /// `lookahead` is the least between any two LPs.
    pub fn new(
        residents: Residents<'a, X>,
        queue: Queue<X::Message>,
        clearance: Clearance,
        mode: Mode,
        lookahead: Time,
        end: Time,
    ) -> Self {
        Self {
            rendezvous: Rendezvous::new(residents.len()),
            residents,
            clearance,
            mode,
            queue,
            aside: BTreeSet::new(),
            sweeper: Sweeper::new(),
            span: Span::new(lookahead),
            frontier: 0.0,
            // Times are compared by their bits, so the end must not be a negative zero.
            end: end.abs(),
            overturned: Vec::new(),
            outgoing: Vec::new(),
            outgoing_for_good: Vec::new(),
        }
    }

    /// Gives up the LPs and the queue, with every message for them in it.
    pub fn into_parts(mut self) -> (Residents<'a, X>, Queue<X::Message>) {
        self.requeue_all();
        (self.residents, self.queue)
    }

    /// Takes events and anti-messages, in any order. What one undoes is undone when its turn comes.
    pub fn receive(&mut self, envelopes: &mut Vec<Envelope<X::Message>>) {
        self.sweeper.antis += envelopes.iter().filter(|envelope| envelope.is_anti()).count();
        self.queue.push_all(envelopes);
    }

    pub fn earliest_pending(&mut self) -> Stamp {
        let aside = self.aside.first().map_or(Stamp::NEVER, |first| first.stamp);
        let aside = if X::BORROWS { aside.min(self.rendezvous.earliest_pending()) } else { aside };
        self.queue.peek().map_or(aside, |next| next.stamp.min(aside))
    }

    /// Takes a promise that no earlier message will come from another worker.
    pub fn raise_bound(&mut self, promise: Stamp) {
        self.clearance.raise_bound(promise, self.residents.footprints.earliest_unsettled());
    }

    /// Nothing before this will run or be undone here any more.
    pub fn floor(&mut self) -> Stamp {
        self.earliest_pending().min(*self.clearance.bound())
    }

    /// The LP whose turn is next, once all that takes no turn is done.
    pub fn next_lp(&mut self) -> Option<u32> {
        self.requeue_safe();
        self.serve_requests();
        Some(self.queue.peek()?.to)
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    pub fn pending(&self) -> usize {
        self.queue.len() + self.aside.len() + self.rendezvous.parked.len()
    }

    /// Takes up to `turns` messages from the queue. Returns how many it took: fewer means that it must
    /// wait for other workers.
    pub fn run(&mut self, turns: usize, room: Room) -> usize {
        self.requeue_safe();
        let mut turn = if self.mode == Mode::Optimistic { Turn::Speculative } else { Turn::Safe };
        let mut taken = 0;
        loop {
            let before = taken;
            taken += match turn {
                _ if X::BORROWS => 0,
                _ if X::BATCHES => self.run_batches(turns - taken, room),
                Turn::Safe => self.run_safe(turns - taken, room),
                Turn::Speculative => self.run_ahead(turns - taken, room),
                Turn::Other => 0,
            };
            self.dispatch(true);
            self.serve_requests();
            if taken == turns {
                return taken;
            }
            if taken > before && !X::BATCHES {
                continue;
            }
            let Some(next) = self.queue.pop() else { return taken };
            match self.attend(next, room) {
                Ok(latest) => (turn, taken) = (latest, taken + 1),
                Err(next) => {
                    self.queue.push(next);
                    return taken;
                }
            }
        }
    }

    /// Deals with any message, straggler or anti-message included.
    fn attend(&mut self, next: Envelope<X::Message>, room: Room) -> Attended<X> {
        if next.stamp.time() >= self.end {
            return Err(next);
        }
        if next.is_anti() {
            return self.annihilate(next).map(|()| Turn::Other);
        }
        if self.residents.journal.ending().precedes(&next.stamp) {
            return Err(next);
        }
        if X::BORROWS && self.is_too_far_ahead(&next.stamp) {
            return Err(next);
        }
        if X::BORROWS && must_wait(&self.rendezvous.waits, next.to, &next.stamp) {
            return self.park(next);
        }
        self.admit_straggler(&next);
        // A write to a shared variable has no lookahead, so a read is safe only when all before it has run.
        let is_safe = next.stamp <= *self.clearance.bound()
            && (!self.residents.executor.may_read(&next) || self.clearance.is_earliest(&next.stamp));
        if self.residents.mishap.is_some() || !(room.may_speculate || is_safe) {
            return Err(next);
        }
        match synchronization(self.mode, &self.residents, &next) {
            Synchronization::Optimistic if self.mode == Mode::Optimistic || !is_safe => {
                self.speculate(next, room)
            }
            choice if is_safe => self.attend_safe(next, choice, room),
            _ => self.set_aside(next, room),
        }
    }

    /// Runs an event, and keeps what it takes to undo it.
    #[inline(always)]
    fn execute(&mut self, next: &mut Envelope<X::Message>, is_safe: bool) {
        self.frontier = self.frontier.max(next.stamp.time());
        if X::BORROWS {
            self.execute_among(next, is_safe)
        } else {
            self.residents.execute(next, &mut self.clearance);
        }
    }

    /// Commits the events before `horizon`.
    pub fn commit(&mut self, horizon: &Stamp) {
        self.residents.commit(horizon);
        if X::BORROWS {
            self.close_deals(horizon);
        }
    }

    /// Only what is past the bound is set aside, so that no safe event overtakes another.
    fn set_aside(&mut self, next: Envelope<X::Message>, room: Room) -> Attended<X> {
        if self.aside.len() >= room.window || next.stamp <= *self.clearance.bound() {
            return Err(next);
        }
        self.aside.insert(next);
        Ok(Turn::Speculative)
    }

    #[inline(always)]
    fn requeue_safe(&mut self) {
        if !self.aside.is_empty() {
            self.requeue(*self.clearance.bound());
        }
    }

    fn requeue_all(&mut self) {
        self.requeue(Stamp::NEVER);
        if X::BORROWS {
            std::mem::take(&mut self.rendezvous.parked).into_iter().for_each(|event| self.queue.push(event));
        }
    }

    /// Takes back what was set aside, up to `last`.
    fn requeue(&mut self, last: Stamp) {
        while self.aside.first().is_some_and(|first| first.stamp <= last) {
            self.aside.pop_first().into_iter().for_each(|first| self.queue.push(first));
        }
    }

    /// Sends what is in the outbox on its way. It is recorded if it may have to be cancelled.
    #[inline(always)]
    fn dispatch(&mut self, is_revocable: bool) {
        if self.residents.executor.outbox().len() > 0 {
            self.route(is_revocable);
        }
    }

    #[inline(never)]
    fn route(&mut self, is_revocable: bool) {
        let (sends, share) = (self.residents.executor.outbox().sends(), self.residents.share);
        let outgoing = if is_revocable { &mut self.outgoing } else { &mut self.outgoing_for_good };
        if is_revocable {
            self.residents.history.record_sends(sends);
        }
        // Where a send goes is hard to predict, so those that leave are first marked, with no branch.
        for start in (0..sends.len()).step_by(u64::BITS as usize).rev() {
            let end = sends.len().min(start + u64::BITS as usize);
            let mark = |marks: u64, sent: &Envelope<_>| marks << 1 | u64::from(!share.holds(sent.to));
            let mut marks = sends[start..end].iter().fold(0, mark);
            while marks != 0 {
                outgoing.push(sends.swap_remove(end - 1 - marks.trailing_zeros() as usize));
                marks &= marks - 1;
            }
        }
        self.queue.push_all(sends);
    }

    /// Books safe events that have run, up to the one at `last`, and sends what they sent.
    fn settle(&mut self, last: &Stamp, events: usize, were_saved: bool) {
        self.clearance.note_run(last, events, were_saved);
        if !were_saved {
            self.residents.counts.add_unsaved(events as u64, last.time());
        }
        self.dispatch(were_saved);
    }

    /// Events with times whose bits are below this are short of any ending.
    #[inline(always)]
    fn time_limit(&self) -> u64 {
        self.end.to_bits().min(self.residents.journal.ending().time_bits)
    }

    /// Sweeps the queue if much of it is dead. Retractions sent before `certain` will not be cancelled.
    pub fn tidy(&mut self, certain: Time) {
        if self.sweeper.is_due::<X>(self.pending()) {
            self.sweep(certain);
        }
    }

    /// Gives back the memory that speculation took.
    pub fn shrink(&mut self, certain: Time) {
        self.residents.shrink();
        self.rendezvous.shrink();
        self.sweep(certain);
        self.queue.shrink();
        self.outgoing.shrink_to_fit();
        self.outgoing_for_good.shrink_to_fit();
    }

    fn sweep(&mut self, certain: Time) {
        self.requeue_all();
        self.sweeper.sweep::<X>(&mut self.queue, certain, self.frontier);
    }
}

/// How a message is to be run, given the mode and the model's choice.
#[inline(always)]
fn synchronization<X: Executor>(
    mode: Mode,
    residents: &Residents<X>,
    envelope: &Envelope<X::Message>,
) -> Synchronization {
    match (residents.choice(envelope), mode) {
        (Some(Synchronization::NeverSpeculate), _) => Synchronization::NeverSpeculate,
        (_, Mode::Optimistic) => Synchronization::Optimistic,
        (Some(choice), Mode::Mixed) => choice,
        (None, Mode::Mixed) if envelope.to % 2 == 1 => Synchronization::Optimistic,
        _ => Synchronization::Conservative,
    }
}
