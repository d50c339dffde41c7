//! The front of the queue, lent to a loop that runs events.

use super::run::{Key, Run};
use crate::base::Envelope;

/// How many events ahead an LP's state is prefetched.
const PREFETCH_DISTANCE: usize = 16;

/// An event precedes all sends that are not yet queued if it is below both of these. So a generation's events can run in one go.
#[derive(Clone, Copy)]
pub(crate) struct Due {
    pub time_bits: u64,
    pub generation: u32,
}

/// Nothing can be pushed while it lives, so a pop need not look at the queue.
pub(crate) struct Front<'q, E> {
    keys: &'q [Key],
    /// So many keys stay.
    floor: usize,
    limit: u64,
    slots: &'q mut [Envelope<E>],
    len: &'q mut usize,
}

impl<'q, E> Front<'q, E> {
    /// Tells `prefetch` the LPs of a new bucket's first events, which no [pop](Self::pop) has seen coming. Their misses then overlap.
    #[inline(always)]
    pub(super) fn new(
        run: &'q mut Run,
        slots: &'q mut [Envelope<E>],
        (most, limit): (usize, u64),
        prefetch: impl Fn(u32),
    ) -> Self {
        let is_new = std::mem::take(&mut run.is_new);
        let (keys, len) = run.pending_mut();
        if is_new {
            keys.iter().rev().take(PREFETCH_DISTANCE).for_each(|key| prefetch(key.to));
        }
        Self { keys, floor: len.saturating_sub(most), limit, slots, len }
    }

    /// The next event, if no send is `due` and it `is_wanted`. It is lent where it lies,
    /// for the caller to take. `prefetch` is told the LP of an event that comes soon.
    #[inline(always)]
    pub fn pop(
        &mut self,
        due: Due,
        is_wanted: impl FnOnce(&Envelope<E>) -> bool,
        prefetch: impl FnOnce(u32),
    ) -> Option<&mut Envelope<E>> {
        let (next, rest) = self.keys.split_last().filter(|(_, rest)| rest.len() >= self.floor)?;
        let envelope = &mut self.slots[next.slot as usize];
        let is_first = next.time_bits < due.time_bits && envelope.stamp.generation < due.generation;
        if next.time_bits >= self.limit || !is_first || !is_wanted(envelope) {
            return None;
        }
        if let Some(soon) = rest.len().checked_sub(PREFETCH_DISTANCE) {
            prefetch(rest[soon].to);
        }
        self.keys = rest;
        Some(envelope)
    }

    /// How many events have been popped.
    #[inline(always)]
    pub fn popped(&self) -> usize {
        *self.len - self.keys.len()
    }
}

impl<E> Drop for Front<'_, E> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.len = self.keys.len();
    }
}
