//! The pending events, earliest first: a ladder queue that sizes itself.
//!
//! Far events lie unsorted in the buckets of a [`Rung`]. The nearest bucket is sorted once, into the
//! [`Run`]; one too crowded for that is first spread over a finer rung. Events that arrive for the
//! run's own span, or before it, go to a small heap. Each rung is fitted to the events that it is
//! made for, so there is no width to tune and no resizing. An operation costs O(1) amortised, and
//! O(log n) where times are equal or cluster beyond [`MAX_RUNGS`] levels.

mod pool;
mod run;
mod rung;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::{Envelope, Stamp};
use pool::{Bucket, Pool};
use run::Run;
use rung::Rung;

const MAX_RUNGS: usize = 8;

/// Up to this many events are better off in the heap or the run than on a rung.
const HANDFUL: usize = 32;

/// How many times its intended size a bucket may be, and still be sorted as it is.
const CROWDING: usize = 8;

pub(crate) struct Queue<E> {
    pool: Pool<E>,
    /// Coarsest first. Each holds only events that precede the unopened buckets of those before it.
    rungs: Vec<Rung>,
    /// With `late`, the events that precede all unopened buckets.
    run: Run,
    late: BinaryHeap<Reverse<Envelope<E>>>,
    /// The bits of the earliest time in `late`.
    earliest_late: u64,
    len: usize,
    /// The most events that a bucket is meant to get.
    bucket_size: usize,
    /// Scratch space for a batch.
    indexes: Vec<u32>,
    near: Vec<Envelope<E>>,
}

impl<E> Queue<E> {
    pub fn new(bucket_size: usize) -> Self {
        Self {
            pool: Pool::new(),
            rungs: vec![Rung::undivided()],
            run: Run::default(),
            late: BinaryHeap::new(),
            earliest_late: u64::MAX,
            len: 0,
            bucket_size,
            indexes: Vec::new(),
            near: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn push(&mut self, envelope: Envelope<E>) {
        self.len += 1;
        for rung in &mut self.rungs {
            if let Some(bucket) = rung.unopened(rung.index(&envelope.stamp)) {
                return self.pool.push(bucket, envelope);
            }
        }
        self.push_late(envelope);
    }

    /// Pushes a batch. Finding all buckets first lets the processor overlap the work.
    pub fn push_all(&mut self, batch: &mut Vec<Envelope<E>>) {
        let mut placed = 0;
        if let Some(rung) = self.rungs.first_mut() {
            rung.index_all(batch, &mut self.indexes);
            for (envelope, &index) in batch.iter_mut().zip(&self.indexes) {
                match rung.unopened(index) {
                    Some(bucket) => {
                        self.pool.push(bucket, envelope.take());
                        placed += 1;
                    }
                    None => self.near.push(envelope.take()),
                }
            }
            batch.clear();
            batch.append(&mut self.near);
        }
        self.len += placed;
        batch.drain(..).for_each(|envelope| self.push(envelope));
    }

    /// A shortcut for [`pop`](Self::pop): the earliest event, if it is at hand and the bits of its time
    /// lie in `times`. It is lent where it lies, for the caller to take. With it comes the LP of an event
    /// that will be popped soon, for prefetching.
    #[inline(always)]
    pub fn pop_within(&mut self, times: Range<u64>) -> Option<(&mut Envelope<E>, u32)> {
        let (slot, upcoming) = self.run.pop_within(times.start..times.end.min(self.earliest_late))?;
        self.len -= 1;
        Some((&mut self.pool[slot], upcoming))
    }

    pub fn pop(&mut self) -> Option<Envelope<E>> {
        let envelope = if self.next_is_late() {
            self.pop_late()?
        } else {
            let slot = self.run.pop()?;
            self.pool[slot].take()
        };
        self.len -= 1;
        Some(envelope)
    }

    pub fn peek(&mut self) -> Option<&Envelope<E>> {
        if self.next_is_late() { Some(&self.late.peek()?.0) } else { Some(&self.pool[self.run.peek()?]) }
    }

    /// Goes through the events in order. `dead` is shown one and its successor, and says how many of
    /// the two, from the first, to remove. Returns how many were removed in all.
    pub fn sweep(&mut self, dead: impl Fn(&Envelope<E>, Option<&Envelope<E>>) -> usize) -> usize {
        let (before, mut kept, mut len) = (self.len, Bucket::default(), 0);
        while let Some(envelope) = self.pop() {
            match dead(&envelope, self.peek()) {
                0 => {
                    self.pool.push(&mut kept, envelope);
                    len += 1;
                }
                1 => {}
                _ => drop(self.pop()),
            }
        }
        self.len = len;
        self.spread(kept);
        before - len
    }

    /// Removes each anti-message that has its event here, with that event. Returns how many pairs.
    pub fn remove_cancelled(&mut self) -> usize {
        self.sweep(|anti, next| if next.is_some_and(|next| anti.cancels(next)) { 2 } else { 0 }) / 2
    }

    /// The stamps of the anti-messages, in no order.
    pub fn anti_messages(&self) -> impl Iterator<Item = Stamp> {
        let buckets = self.rungs.iter().flat_map(Rung::unopened_buckets);
        let far = buckets.flat_map(|&bucket| self.pool.chunks(bucket)).flat_map(|(_, chunk)| chunk);
        let near = self.run.slots().map(|slot| &self.pool[slot]).chain(self.late.iter().map(|late| &late.0));
        far.chain(near).filter(|envelope| envelope.is_anti()).map(|anti| anti.stamp)
    }

    /// All but the anti-messages, in no order. The queue's memory is given up on the way.
    pub fn into_events(self) -> impl Iterator<Item = Envelope<E>> {
        let late = unload(self.late.into_vec()).map(|Reverse(envelope)| envelope);
        unload(self.pool.into_slots()).chain(late).filter(|envelope| envelope.event.is_some())
    }

    /// Moves to smaller storage, if this is mostly unused.
    pub fn shrink(&mut self) {
        if self.pool.capacity() + self.late.capacity() > 2 * self.len {
            let mut old = std::mem::replace(self, Self::new(self.bucket_size));
            std::iter::from_fn(|| old.pop()).for_each(|envelope| self.push(envelope));
        }
    }

    /// Brings the earliest event into the run or the heap, and says whether it is in the heap.
    fn next_is_late(&mut self) -> bool {
        match (self.late.peek(), self.run.peek()) {
            (None, Some(_)) => false,
            (Some(Reverse(late)), Some(slot)) => late.stamp.precedes(&self.pool[slot].stamp),
            (Some(_), None) => true,
            (None, None) => {
                self.open_next_bucket();
                false
            }
        }
    }

    fn pop_late(&mut self) -> Option<Envelope<E>> {
        let Reverse(envelope) = self.late.pop()?;
        self.earliest_late = self.late.peek().map_or(u64::MAX, |Reverse(next)| next.stamp.time_bits);
        Some(envelope)
    }

    #[inline(never)]
    fn push_late(&mut self, envelope: Envelope<E>) {
        self.earliest_late = self.earliest_late.min(envelope.stamp.time_bits);
        self.late.push(Reverse(envelope));
        // A heap this big means that the open bucket was too wide for what followed.
        if self.late.len() > HANDFUL.max(self.run.len()) && self.rungs.len() < MAX_RUNGS {
            let mut bucket = Bucket::default();
            while let Some(slot) = self.run.pop() {
                let envelope = self.pool[slot].take();
                self.pool.push(&mut bucket, envelope);
            }
            for Reverse(envelope) in self.late.drain() {
                self.pool.push(&mut bucket, envelope);
            }
            self.earliest_late = u64::MAX;
            self.spread(bucket);
        }
    }

    #[inline(never)]
    fn open_next_bucket(&mut self) {
        while let Some(rung) = self.rungs.last_mut() {
            let bucket = rung.open_next();
            // A rung's last bucket has no upper end. Were it made the run, all later events would be late.
            let is_last = rung.is_spent();
            if is_last {
                self.rungs.pop();
            }
            let is_crowded = bucket.len() > CROWDING * self.bucket_size && self.rungs.len() < MAX_RUNGS;
            if is_crowded || (is_last && bucket.len() > HANDFUL) {
                self.spread(bucket);
            } else if bucket.len() > 0 {
                return self.run.load(bucket, &mut self.pool);
            }
        }
    }

    /// Moves a bucket's events to a new, finest rung.
    fn spread(&mut self, mut bucket: Bucket) {
        if bucket.len() == 0 {
            return;
        }
        let mut rung = Rung::fitted(&self.pool, bucket, self.bucket_size);
        while let Some(envelope) = self.pool.pop(&mut bucket) {
            let target = rung.unopened(rung.index(&envelope.stamp)).expect("a new rung is unopened");
            self.pool.push(target, envelope);
        }
        self.rungs.push(rung);
    }
}

/// The nearest whole number from 0 to `most`. A cast, which must saturate, takes twice the instructions.
#[inline(always)]
fn nearest(value: f64, most: f64) -> u32 {
    const UNIT_IN_THE_LAST_PLACE_IS_ONE: f64 = (1_u64 << 52) as f64;
    let value = if value > 0.0 { value } else { 0.0 };
    ((if value < most { value } else { most }) + UNIT_IN_THE_LAST_PLACE_IS_ONE).to_bits() as u32
}

/// Empties a vector from the back, and gives its memory up on the way, so that what moves out of it
/// is never held twice.
pub(crate) fn unload<T>(mut items: Vec<T>) -> impl Iterator<Item = T> {
    std::iter::from_fn(move || {
        if items.len() < items.capacity() / 16 * 15 && items.capacity() * size_of::<T>() > 1 << 20 {
            items.shrink_to_fit();
        }
        items.pop()
    })
}
