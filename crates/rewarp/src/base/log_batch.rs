//! What committed events have logged, on its way to rank 0, which takes it in event order.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Stamp;

/// A small change to a front end's own memory. What the two words mean is the front end's affair.
pub type Update = [u64; 2];

/// The items of some committed events.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct LogBatch<T> {
    events: Vec<(Stamp, Range<usize>)>,
    items: Vec<T>,
}

impl<T: Copy> LogBatch<T> {
    pub fn push(&mut self, stamp: Stamp, items: &[T]) {
        self.events.push((stamp, self.items.len()..self.items.len() + items.len()));
        self.items.extend_from_slice(items);
    }

    pub fn merge(&mut self, other: Self) {
        let shift = self.items.len();
        let shifted = |(stamp, range): (_, Range<usize>)| (stamp, range.start + shift..range.end + shift);
        self.events.extend(other.events.into_iter().map(shifted));
        self.items.extend(other.items);
    }

    /// The sort is quick, since each worker's events are nearly in order.
    pub fn into_sorted(mut self) -> Vec<T> {
        self.events.sort_by_key(|(stamp, _)| *stamp);
        let mut sorted = Vec::with_capacity(self.items.len());
        self.events.into_iter().for_each(|(_, range)| sorted.extend_from_slice(&self.items[range]));
        sorted
    }
}
