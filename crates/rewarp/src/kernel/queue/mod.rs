//! The pending events, earliest first: a ladder queue that sizes itself.
//!
//! Far events lie unsorted in the buckets of a [`Rung`]. The nearest bucket is sorted once, into the
//! [`Run`]; one too crowded for that is first spread over a finer rung. Events that arrive for the
//! run's own span, or before it, are inserted if they belong near its front, and else go to a small heap.
//! Each rung is fitted to the events that it is made for, so there is no width to tune and no resizing.
//! An operation costs O(1) amortised, and O(log n) where times are equal or cluster beyond [`MAX_RUNGS`] levels.

mod front;
mod run;
mod rung;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use crate::base::Envelope;
use crate::base::buckets::{Aim, Bucket, Pool, chunks};
pub(crate) use front::Due;
use front::Front;
use run::Run;
use rung::Rung;

const MAX_RUNGS: usize = 8;

/// Up to this many events are better off in the run or the heap than on a rung.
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
    /// How many events are on the rungs.
    far: usize,
    aim: Aim,
    /// Scratch space for a batch.
    indexes: Vec<u32>,
}

impl<E> Queue<E> {
    pub fn new(bucket_size: usize) -> Self {
        Self {
            pool: Pool::new(),
            rungs: vec![Rung::undivided()],
            run: Run::default(),
            late: BinaryHeap::new(),
            far: 0,
            aim: Aim::new(bucket_size),
            indexes: Vec::new(),
        }
    }

    /// An empty queue with the same buckets. Events that move there from this one need not be spread again.
    pub fn empty_copy(&self) -> Self {
        Self {
            rungs: self.rungs.iter().map(Rung::empty_copy).collect(),
            aim: self.aim,
            ..Self::new(self.aim.most)
        }
    }

    pub fn len(&self) -> usize {
        self.far + self.run.len() + self.late.len()
    }

    #[inline(never)]
    pub fn push(&mut self, envelope: Envelope<E>) {
        self.place(envelope);
    }

    #[inline(always)]
    fn place(&mut self, envelope: Envelope<E>) {
        for rung in &mut self.rungs {
            if let Some(bucket) = rung.unopened(rung.index(&envelope.stamp)) {
                self.far += 1;
                return self.pool.push(bucket, envelope);
            }
        }
        if self.run.is_in_reach(&envelope.stamp) {
            self.run.insert(envelope, &mut self.pool);
        } else {
            self.push_late(envelope);
        }
    }

    /// Pushes a batch. Finding all buckets first lets the processor overlap the work.
    #[inline(always)]
    pub fn push_all(&mut self, batch: &mut Vec<Envelope<E>>) {
        if !batch.is_empty() {
            self.push_some(batch);
        }
    }

    #[inline(never)]
    fn push_some(&mut self, batch: &mut Vec<Envelope<E>>) {
        let mut left = batch.len();
        if let Some(rung) = self.rungs.first_mut() {
            rung.index_all(batch, &mut self.indexes);
            left = 0;
            if self.pool.outgrows_cache() {
                for &index in &self.indexes {
                    rung.unopened(index).into_iter().for_each(|bucket| self.pool.prefetch_end(*bucket));
                }
            }
            for (nth, &index) in self.indexes.iter().enumerate() {
                if let Some(bucket) = rung.unopened(index) {
                    let slot = self.pool.claim(bucket);
                    self.pool[slot].take_from(&mut batch[nth]);
                } else {
                    batch.swap(left, nth);
                    left += 1;
                }
            }
        }
        self.far += batch.len() - left;
        batch[..left].iter_mut().for_each(|envelope| self.place(envelope.take()));
        batch.clear();
    }

    /// Some of the earliest events: up to `most`, and with the bits of their times below `limit`. It has the
    /// very earliest, if that is such an event. `prefetch` is told the LPs of events that come soon.
    #[inline(always)]
    pub fn front_within(&mut self, mut most: usize, mut limit: u64, prefetch: impl Fn(u32)) -> Front<'_, E> {
        if let Some(first) = self.first_slot()
            && let Some(Reverse(late)) = self.late.peek()
        {
            match late.stamp.time_bits {
                tie if tie == self.pool[first].stamp.time_bits => {
                    most = most.min(self.run.count_before(&late.stamp, &self.pool))
                }
                later => limit = limit.min(later),
            }
        }
        Front::new(&mut self.run, self.pool.slots_mut(), (most, limit), prefetch)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Envelope<E>> {
        let slot = self.first_slot().and_then(|_| self.run.pop())?;
        Some(self.pool[slot].take())
    }

    #[inline]
    pub fn peek(&mut self) -> Option<&Envelope<E>> {
        self.first_slot().map(|slot| &self.pool[slot])
    }

    /// Goes through the events in order. `dead` is shown one and its successor, and says how many of
    /// the two, from the first, to remove. Returns how many were removed in all.
    pub fn sweep(&mut self, dead: impl Fn(&Envelope<E>, Option<&Envelope<E>>) -> usize) -> usize {
        let (before, mut kept) = (self.len(), Bucket::default());
        while let Some(envelope) = self.pop() {
            match dead(&envelope, self.peek()) {
                0 => self.pool.push(&mut kept, envelope),
                1 => {}
                _ => drop(self.pop()),
            }
        }
        self.spread(kept);
        before - self.len()
    }

    /// All envelopes, in no order.
    pub fn iter(&self) -> impl Iterator<Item = &Envelope<E>> {
        let pooled = occupied_slots(&self.rungs, &self.run, self.pool.links()).map(|slot| &self.pool[slot]);
        pooled.chain(self.late.iter().map(|late| &late.0))
    }

    /// Offers each envelope to `take`, and queues again those that it gives back. Events stay in their buckets, so
    /// this costs far less than a new queue.
    pub fn extract(&mut self, mut take: impl FnMut(Envelope<E>) -> Option<Envelope<E>>) {
        for bucket in self.rungs.iter_mut().flat_map(Rung::unopened_buckets_mut) {
            let mut old = std::mem::take(bucket);
            self.far -= old.len();
            while let Some(envelope) = self.pool.pop(&mut old) {
                take(envelope).into_iter().for_each(|kept| self.pool.push(bucket, kept));
            }
            self.far += bucket.len();
        }
        let mut near = self.take_near();
        while let Some(envelope) = self.pool.pop(&mut near) {
            take(envelope).into_iter().for_each(|kept| self.late.push(Reverse(kept)));
        }
    }

    /// Empties the run and the heap into a bucket.
    fn take_near(&mut self) -> Bucket {
        let mut bucket = Bucket::default();
        while let Some(envelope) = self.run.pop().map(|slot| self.pool[slot].take()) {
            self.pool.push(&mut bucket, envelope);
        }
        self.late.drain().for_each(|Reverse(envelope)| self.pool.push(&mut bucket, envelope));
        bucket
    }

    /// Moves to smaller storage, if this is mostly unused.
    pub fn shrink(&mut self) {
        if self.pool.capacity() + self.late.capacity() > 2 * self.len() {
            let mut old = std::mem::replace(self, Self::new(self.aim.most));
            std::iter::from_fn(|| old.pop()).for_each(|envelope| self.push(envelope));
        }
    }

    /// Brings the earliest event to the front of the run, and gives its slot.
    #[inline(always)]
    fn first_slot(&mut self) -> Option<u32> {
        if !self.late.is_empty() {
            self.consult_late();
        } else if self.run.len() == 0 {
            self.open_next_bucket();
        }
        self.run.peek()
    }

    #[inline(never)]
    fn consult_late(&mut self) {
        if self.run.len() == 0 && self.late.len() > HANDFUL / 4 {
            let bucket = self.take_near();
            self.run.load(bucket, &mut self.pool);
        } else if let Some(late) = self.late.peek_mut()
            && self.run.peek().is_none_or(|first| late.0.stamp.precedes(&self.pool[first].stamp))
        {
            self.run.insert(PeekMut::pop(late).0, &mut self.pool);
        }
    }

    #[inline(never)]
    fn push_late(&mut self, envelope: Envelope<E>) {
        self.late.push(Reverse(envelope));
        self.aim.note_late();
        // With no rung, the run was meant for a handful. A big heap means that the open bucket was too wide for what followed.
        if self.rungs.is_empty()
            || (self.late.len() > HANDFUL.max(self.run.len()) && self.rungs.len() < MAX_RUNGS)
        {
            let bucket = self.take_near();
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
            if bucket.len() == 0 {
                continue;
            }
            let is_crowded =
                bucket.len() > CROWDING * self.aim.bucket_size(self.far) && self.rungs.len() < MAX_RUNGS;
            self.far -= bucket.len();
            if is_crowded || (is_last && bucket.len() > HANDFUL) {
                self.spread(bucket);
            } else {
                self.aim.note_opened(bucket.len());
                self.run.load(bucket, &mut self.pool);
                return self.prefetch_next_bucket();
            }
        }
    }

    fn prefetch_next_bucket(&self) {
        if self.pool.outgrows_cache()
            && let Some(&next) = self.rungs.last().and_then(|rung| rung.unopened_buckets().first())
            && next.len() <= CROWDING * self.run.len()
        {
            self.pool.prefetch(next);
        }
    }

    /// Moves a bucket's events to a new, finest rung.
    fn spread(&mut self, mut bucket: Bucket) {
        if bucket.len() == 0 {
            return;
        }
        self.far += bucket.len();
        let mut rung = Rung::fitted(&self.pool, bucket, self.aim.bucket_size(self.far));
        while let Some(envelope) = self.pool.pop(&mut bucket) {
            let target = rung.unopened(rung.index(&envelope.stamp)).expect("a new rung is unopened");
            self.pool.push(target, envelope);
        }
        self.rungs.push(rung);
    }
}

fn occupied_slots<'q>(
    rungs: &'q [Rung],
    run: &'q Run,
    links: &'q [u32],
) -> Box<dyn Iterator<Item = u32> + 'q> {
    let buckets = rungs.iter().flat_map(Rung::unopened_buckets);
    Box::new(buckets.flat_map(|&bucket| chunks(links, bucket)).flatten().chain(run.slots()))
}
