//! Storage for buckets: chains of equal chunks in one array.
//!
//! A vector for each bucket would either allocate all the time or keep its greatest size for ever.
//! Chunks are reused at once, while still in the cache, and memory follows the number of events.

mod aim;

use std::ops::{Index, IndexMut, Range};

use super::{Envelope, Stamp, system};
pub(crate) use aim::Aim;

const CHUNK: u32 = 32;

/// A second-level cache.
const CACHE_BYTES: usize = 1 << 20;

/// An unordered set of events in a [`Pool`]. Only its newest chunk may be partly filled.
#[derive(Clone, Copy, Default)]
pub(crate) struct Bucket {
    /// The slot after its newest event.
    end: u32,
    len: u32,
}

impl Bucket {
    pub fn len(self) -> usize {
        self.len as usize
    }
}

pub(crate) struct Pool<E> {
    slots: Vec<Envelope<E>>,
    /// For each chunk, where its bucket ended before it.
    links: Vec<u32>,
    /// The first slots of unused chunks.
    free: Vec<u32>,
}

impl<E> Pool<E> {
    pub fn new() -> Self {
        Self { slots: Vec::new(), links: Vec::new(), free: Vec::new() }
    }

    /// Adds a slot to a bucket, for the caller to fill.
    #[inline(always)]
    pub fn claim(&mut self, bucket: &mut Bucket) -> u32 {
        let slot = if bucket.end.is_multiple_of(CHUNK) { self.chain_after(bucket.end) } else { bucket.end };
        *bucket = Bucket { end: slot + 1, len: bucket.len + 1 };
        slot
    }

    #[inline(always)]
    pub fn push(&mut self, bucket: &mut Bucket, mut envelope: Envelope<E>) {
        let slot = self.claim(bucket);
        self[slot].take_from(&mut envelope);
    }

    pub fn pop(&mut self, bucket: &mut Bucket) -> Option<Envelope<E>> {
        bucket.len = bucket.len.checked_sub(1)?;
        bucket.end -= 1;
        let slot = bucket.end;
        if slot.is_multiple_of(CHUNK) {
            self.free.push(slot);
            bucket.end = self.links[(slot / CHUNK) as usize];
        }
        Some(self[slot].take())
    }

    /// Frees a bucket whose events have all been taken where they lay.
    pub fn release(&mut self, bucket: Bucket) {
        self.free.extend(chunks(&self.links, bucket).map(|chunk| chunk.start));
    }

    /// A bucket's events, chunk by chunk, each chunk with its first slot.
    pub fn chunks(&self, bucket: Bucket) -> impl Iterator<Item = (u32, &[Envelope<E>])> {
        chunks(&self.links, bucket)
            .map(|chunk| (chunk.start, &self.slots[chunk.start as usize..chunk.end as usize]))
    }

    pub fn links(&self) -> &[u32] {
        &self.links
    }

    #[inline(always)]
    pub fn slots_mut(&mut self) -> &mut [Envelope<E>] {
        &mut self.slots
    }

    /// Whether prefetching pays.
    #[inline(always)]
    pub fn outgrows_cache(&self) -> bool {
        size_of_val(&self.slots[..]) > CACHE_BYTES
    }

    #[inline(always)]
    pub fn prefetch_end(&self, bucket: Bucket) {
        system::prefetch(&self.slots, bucket.end as usize);
    }

    pub fn prefetch(&self, bucket: Bucket) {
        let step = (128 / size_of::<Envelope<E>>()).max(1);
        chunks(&self.links, bucket).for_each(|chunk| {
            chunk.step_by(step).for_each(|slot| system::prefetch(&self.slots, slot as usize))
        });
    }

    pub fn capacity(&self) -> usize {
        self.slots.len()
    }

    #[inline(never)]
    fn chain_after(&mut self, end: u32) -> u32 {
        let start = self.free.pop().unwrap_or_else(|| {
            let len = self.slots.len() + CHUNK as usize;
            if len > self.slots.capacity() {
                self.slots.reserve(CHUNK as usize);
                system::prefer_huge_pages(&self.slots);
            }
            self.slots.resize_with(len, || Envelope { stamp: Stamp::NEVER, to: 0, event: None });
            self.links.push(0);
            u32::try_from(len).expect("a worker holds fewer than 2^32 pending events") - CHUNK
        });
        self.links[(start / CHUNK) as usize] = end;
        start
    }
}

pub(crate) fn chunks(links: &[u32], mut bucket: Bucket) -> impl Iterator<Item = Range<u32>> {
    std::iter::from_fn(move || {
        let chunk = (bucket.len > 0).then(|| (bucket.end - 1) / CHUNK)?;
        let slots = chunk * CHUNK..bucket.end;
        bucket = Bucket { end: links[chunk as usize], len: bucket.len - (slots.end - slots.start) };
        Some(slots)
    })
}

impl<E> Index<u32> for Pool<E> {
    type Output = Envelope<E>;

    #[inline]
    fn index(&self, slot: u32) -> &Envelope<E> {
        &self.slots[slot as usize]
    }
}

impl<E> IndexMut<u32> for Pool<E> {
    #[inline]
    fn index_mut(&mut self, slot: u32) -> &mut Envelope<E> {
        &mut self.slots[slot as usize]
    }
}
