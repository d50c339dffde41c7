//! Sends that are not yet in a queue.

use super::queue::Due;
use crate::base::{Envelope, GENERATIONS, Stamp};

/// The most sends that wait in an outbox, unless one event makes more.
const BATCH: usize = 128;

/// Sends wait here until one of them may be the next event. Queueing many at once keeps the
/// processor from stalling, in every event, on the chain from a random delay to its bucket.
pub(crate) struct Outbox<E> {
    sends: Vec<Envelope<E>>,
    due: Due,
    /// For the stamps of new sends.
    pub tag: u32,
}

const NEVER_DUE: Due = Due { time_bits: u64::MAX, generation: u32::MAX };

impl<E> Outbox<E> {
    pub fn new() -> Self {
        Self { sends: Vec::new(), due: NEVER_DUE, tag: Stamp::FIRST_TAG }
    }

    /// The `event` is made only when there is room. Otherwise it may be built on the stack, and copying it from there stalls.
    #[inline(always)]
    pub fn post(&mut self, stamp: Stamp, to: u32, event: impl FnOnce() -> E) {
        let mut limit = stamp.time_bits;
        if (1..GENERATIONS).contains(&stamp.generation) {
            (limit, self.due.generation) = (limit + 1, self.due.generation.min(stamp.generation));
        }
        self.due.time_bits = if self.is_full() { 0 } else { self.due.time_bits.min(limit) };
        if self.sends.len() == self.sends.capacity() {
            self.sends.reserve(1);
            assert!(self.sends.len() != self.sends.capacity());
        }
        self.sends.push(Envelope { stamp, to, event: Some(event()) });
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.sends.len() >= BATCH
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.sends.len()
    }

    #[inline]
    pub fn due(&self) -> Due {
        self.due
    }

    /// All but the first `earlier` sends.
    pub fn since(&self, earlier: usize) -> &[Envelope<E>] {
        &self.sends[earlier..]
    }

    /// The sends, oldest first, for a caller that takes them all.
    #[inline]
    pub fn sends(&mut self) -> &mut Vec<Envelope<E>> {
        self.due = NEVER_DUE;
        &mut self.sends
    }

    pub fn discard_after(&mut self, kept: usize) {
        self.sends.truncate(kept);
        self.due = if kept == 0 { NEVER_DUE } else { self.due };
    }

    /// Makes later sends differ from all earlier ones, even from one with the same place in the order.
    pub fn renew_tag(&mut self) {
        self.tag = self.tag.wrapping_add(2) | Stamp::FIRST_TAG;
    }
}
