//! The open bucket, in order. Only small keys are sorted; the events stay where they lie.

use crate::base::buckets::{Bucket, Pool};
use crate::base::{Envelope, Stamp, ties};

/// The most cells per key in the counting sort. More leave less to the insertion sort, and cost more to sum.
const CELLS: usize = 3;

/// The most keys that are moved to let a new event in.
const REACH: usize = 64;

#[derive(Clone, Copy, Default)]
pub(super) struct Key {
    pub time_bits: u64,
    pub slot: u32,
    pub to: u32,
}

#[derive(Default)]
pub(super) struct Run {
    /// One for each slot of the bucket. The first `len` are pending, latest first. The others' slots are free.
    keys: Vec<Key>,
    len: usize,
    bucket: Bucket,
    unsorted: Vec<Key>,
    cell_starts: Vec<u32>,
    tie_order: Vec<u64>,
    /// Whether the bucket has been loaded since the LPs of its first events were last prefetched.
    pub is_new: bool,
}

impl Run {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn slots(&self) -> impl Iterator<Item = u32> {
        self.keys[..self.len].iter().map(|key| key.slot)
    }

    /// The key that is `nth` from the earliest.
    #[inline(always)]
    fn upcoming(&self, nth: usize) -> Option<&Key> {
        self.keys.get(self.len.wrapping_sub(nth + 1))
    }

    /// The slot of the earliest event.
    #[inline]
    pub fn peek(&self) -> Option<u32> {
        Some(self.upcoming(0)?.slot)
    }

    /// The event must be taken from its slot before another is inserted.
    #[inline]
    pub fn pop(&mut self) -> Option<u32> {
        self.peek().inspect(|_| self.len -= 1)
    }

    /// The pending keys, and their number, which the caller lowers to pop.
    #[inline(always)]
    pub fn pending_mut(&mut self) -> (&[Key], &mut usize) {
        (&self.keys[..self.len], &mut self.len)
    }

    /// How many events precede a stamp, counting the earliest in any case.
    pub fn count_before<E>(&self, stamp: &Stamp, pool: &Pool<E>) -> usize {
        (self.len - self.keys[..self.len].partition_point(|key| pool[key.slot].stamp >= *stamp)).max(1)
    }

    /// Whether an event belongs near enough to the front to be inserted.
    #[inline(always)]
    pub fn is_in_reach(&self, stamp: &Stamp) -> bool {
        self.upcoming(REACH).is_none_or(|farthest| stamp.time_bits < farthest.time_bits)
    }

    #[inline(always)]
    pub fn insert<E>(&mut self, envelope: Envelope<E>, pool: &mut Pool<E>) {
        if self.len == self.keys.len() {
            self.keys.push(Key { slot: pool.claim(&mut self.bucket), ..Key::default() });
        }
        let slot = self.keys[self.len].slot;
        let key = Key { time_bits: envelope.stamp.time_bits, slot, to: envelope.to };
        (pool[slot], self.len) = (envelope, self.len + 1);
        insert_sorted(key, &mut self.keys[..self.len], pool);
    }

    /// Replaces the run, which must be empty, with a bucket's events.
    pub fn load<E>(&mut self, bucket: Bucket, pool: &mut Pool<E>) {
        pool.release(std::mem::replace(&mut self.bucket, bucket));
        self.unsorted.clear();
        (self.len, self.is_new) = (bucket.len(), true);
        let (mut earliest, mut latest) = (u64::MAX, 0);
        for (first, chunk) in pool.chunks(bucket) {
            self.unsorted.extend(chunk.iter().enumerate().map(|(offset, envelope)| {
                let time_bits = envelope.stamp.time_bits;
                (earliest, latest) = (earliest.min(time_bits), latest.max(time_bits));
                Key { time_bits, slot: first + offset as u32, to: envelope.to }
            }));
        }
        if earliest != latest {
            self.distribute(earliest, latest);
            if insertion_sort(&mut self.keys, pool) {
                return;
            }
        }
        let stamps: Vec<_> = self.unsorted.iter().map(|key| &pool[key.slot].stamp).collect();
        self.keys.clear();
        ties::order(&stamps, &mut self.tie_order);
        self.keys.extend(self.tie_order.iter().rev().map(|&place| self.unsorted[place as usize]));
    }

    /// A counting sort, which leaves the keys nearly in order without a branch. Over the short span of a
    /// bucket, the bits of a time rise as evenly as it does.
    fn distribute(&mut self, earliest: u64, latest: u64) {
        let shift = u64::BITS - ((latest - earliest) / (CELLS * self.len) as u64).leading_zeros();
        let cell = |time_bits: u64| ((latest - time_bits) >> shift) as usize;
        self.cell_starts.clear();
        self.cell_starts.resize(cell(earliest) + 1, 0);
        let starts = &mut self.cell_starts[..];
        self.unsorted.iter().for_each(|key| starts[cell(key.time_bits)] += 1);
        let mut total = 0;
        for start in starts.iter_mut() {
            total += std::mem::replace(start, total);
        }
        self.keys.resize(self.len, Key::default());
        let keys = &mut self.keys[..];
        for key in &self.unsorted {
            let start = &mut starts[cell(key.time_bits)];
            keys[*start as usize] = *key;
            *start += 1;
        }
    }
}

/// Puts a key in order among all but the last of `keys`, which is overwritten. Returns how many it passed.
#[inline(always)]
fn insert_sorted<E>(key: Key, keys: &mut [Key], pool: &Pool<E>) -> usize {
    let mut at = keys.len() - 1;
    while at > 0 && keys[at - 1].time_bits < key.time_bits {
        keys[at] = keys[at - 1];
        at -= 1;
    }
    while at > 0
        && keys[at - 1].time_bits == key.time_bits
        && pool[keys[at - 1].slot].stamp < pool[key.slot].stamp
    {
        keys[at] = keys[at - 1];
        at -= 1;
    }
    keys[at] = key;
    keys.len() - 1 - at
}

/// An insertion sort. Gives up, returning false, if the keys were not nearly in order.
fn insertion_sort<E>(keys: &mut [Key], pool: &Pool<E>) -> bool {
    let (mut moves, mut sorted_len) = (0, 1);
    while let Some(in_order) =
        keys[sorted_len - 1..].windows(2).position(|pair| pair[0].time_bits <= pair[1].time_bits)
    {
        sorted_len += in_order + 1;
        moves += insert_sorted(keys[sorted_len - 1], &mut keys[..sorted_len], pool);
        if moves > 2 * keys.len() {
            return false;
        }
    }
    true
}
