//! Ranges of addresses that all threads look up and add to.

use std::ops::Range;
use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;

use super::sync::{AtomicBool, RwLock};

#[derive(Default)]
pub struct KnownRanges {
    /// In order. They only grow, so a pointer to what has been freed stays one.
    ranges: RwLock<Vec<Range<usize>>>,
    /// It orders nothing. A thread that needs adopted ranges has their heap from the thread that adopted them.
    has_adopted: AtomicBool,
}

impl KnownRanges {
    /// The range that holds a word. One that `is_near` this process's own mappings may point into a new one, which `own` lists.
    #[inline(always)]
    pub fn around(&self, word: usize, is_near: bool, own: fn() -> Vec<Range<usize>>) -> Option<Range<usize>> {
        if is_near || self.has_adopted.load(Relaxed) { self.look_up(word, is_near, own) } else { None }
    }

    #[inline(never)]
    fn look_up(&self, word: usize, is_near: bool, own: fn() -> Vec<Range<usize>>) -> Option<Range<usize>> {
        self.find(word).or_else(|| is_near.then(|| self.insert(own())).and_then(|()| self.find(word)))
    }

    /// Takes in the mappings of another process.
    pub fn adopt(&self, ranges: Vec<Range<usize>>) {
        self.has_adopted.store(true, Relaxed);
        self.insert(ranges);
    }

    fn find(&self, word: usize) -> Option<Range<usize>> {
        let known = self.ranges.read().unwrap_or_else(PoisonError::into_inner);
        known
            .get(known.partition_point(|range| range.end <= word))
            .filter(|range| range.start <= word)
            .cloned()
    }

    fn insert(&self, ranges: Vec<Range<usize>>) {
        let mut known = self.ranges.write().unwrap_or_else(PoisonError::into_inner);
        known.extend(ranges);
        known.sort_by_key(|range| range.start);
        known.dedup_by(|next, earlier| {
            (next.start <= earlier.end).then(|| earlier.end = earlier.end.max(next.end)).is_some()
        });
    }
}
