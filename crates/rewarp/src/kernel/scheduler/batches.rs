//! Aggregate processing. Events within one lookahead of each other cannot affect each other across
//! LPs, so such a span of the queue may be run LP by LP.

use super::{Room, Scheduler, synchronization};
use crate::kernel::{Envelope, Executor, Stamp};
use crate::{Mode, Synchronization, Time};

/// Room for the span that is being run.
pub(super) struct Span<E> {
    /// The least lookahead between any two LPs.
    lookahead: Time,
    envelopes: Vec<Envelope<E>>,
    /// Follows how many events spans have run, since the rest go back in the queue.
    limit: usize,
}

impl<E> Span<E> {
    pub fn new(lookahead: Time) -> Self {
        Self { lookahead, envelopes: Vec::new(), limit: 2 }
    }
}

impl<X: Executor> Scheduler<'_, X> {
    /// Runs spans of events, up to `most` in all, until one needs more care. Returns how many events.
    pub(super) fn run_batches(&mut self, most: usize, room: Room) -> usize {
        let mut taken = 0;
        loop {
            self.dispatch(true);
            let is_safe = self.gather_span(most - taken, room);
            if self.span.envelopes.is_empty() {
                return taken;
            }
            taken += self.run_span(is_safe);
        }
    }

    /// Takes the next span out of the queue. Says whether it is of safe events, or of speculative ones.
    fn gather_span(&mut self, most: usize, room: Room) -> bool {
        let Some(&Envelope { stamp: first, to: first_lp, .. }) = self.queue.peek() else { return false };
        let is_safe = self.mode != Mode::Optimistic && first <= *self.clearance.bound();
        let space = room.window.saturating_sub(self.residents.history.len());
        let most = most.min(self.span.limit).min(if is_safe { self.safe_allowance(room) } else { space });
        let (edge, mut is_one_lp) = (first.after(self.span.lookahead), true);
        while self.span.envelopes.len() < most
            && let Some(next) = self.queue.peek()
        {
            is_one_lp &= next.to == first_lp;
            let belongs = (next.stamp < edge || is_one_lp)
                && !next.is_anti()
                && next.stamp.time() < self.end
                && next.stamp.precedes(self.residents.journal.ending())
                && !self.residents.is_straggler(next)
                && match synchronization(self.mode, &self.residents, next) {
                    Synchronization::NeverSpeculate => false,
                    _ if is_safe => {
                        self.clearance.clears(&next.stamp) && !self.residents.executor.may_read(next)
                    }
                    choice => choice == Synchronization::Optimistic && room.may_speculate,
                };
            if !belongs {
                break;
            }
            self.span.envelopes.extend(self.queue.pop());
        }
        is_safe
    }

    /// Offers each LP its part of the span, and queues again what it leaves. Returns how many ran.
    fn run_span(&mut self, is_safe: bool) -> usize {
        let mut span = std::mem::take(&mut self.span.envelopes);
        span.sort_by_key(|envelope| envelope.to);
        let must_save = !is_safe || self.clearance.must_save_all(span.len());
        let (ending, mut taken, mut latest) = (*self.residents.journal.ending(), 0, Stamp::FIRST);
        for batch in span.chunk_by_mut(|a, b| a.to == b.to) {
            let count = self.residents.execute_batch(batch, must_save, &mut self.clearance);
            (taken, latest) = (taken + count, latest.max(batch[count - 1].stamp));
            if *self.residents.journal.ending() != ending {
                break;
            }
        }
        if must_save {
            self.frontier = self.frontier.max(latest.time());
        }
        if is_safe {
            self.settle(&latest, taken, must_save);
        }
        if taken < span.len() || taken == self.span.limit {
            self.span.limit = 2 * taken;
        }
        span.retain(|envelope| envelope.event.is_some());
        self.queue.push_all(&mut span);
        self.span.envelopes = span;
        taken
    }
}
