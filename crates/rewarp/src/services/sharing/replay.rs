//! What LPs have read from shared variables since their checkpoints.
//!
//! Coasting forward runs committed events too, and the versions that those saw may have been pruned.

use std::collections::VecDeque;

use super::value::Value;
use crate::base::Stamp;

/// By LP, in order. It is empty, and does nothing, if no LP coasts or there is nothing to read.
#[derive(Default)]
pub(super) struct ReplayLog {
    reads: Vec<VecDeque<(Stamp, Value)>>,
    /// The reads before this have committed. An epoch's horizon starts from nothing, and may be earlier.
    committed: Stamp,
}

impl ReplayLog {
    pub(super) fn new(lps: usize) -> Self {
        Self { reads: vec![VecDeque::new(); lps], committed: Stamp::FIRST }
    }

    pub(super) fn commit(&mut self, horizon: &Stamp) {
        self.committed = self.committed.max(*horizon);
    }

    #[inline]
    pub fn keep(&mut self, index: usize, stamp: Stamp, value: &Value) {
        if let Some(reads) = self.reads.get_mut(index) {
            reads.push_back((stamp, value.clone()));
        }
    }

    #[inline]
    pub(super) fn drop_before(&mut self, index: usize, stamp: &Stamp) {
        if let Some(reads) = self.reads.get_mut(index) {
            while reads.pop_front_if(|(first, _)| first.precedes(stamp)).is_some() {}
            // Or each LP would keep room for the most that it has ever read.
            if reads.capacity() > 4 * reads.len().max(4) {
                reads.shrink_to_fit();
            }
        }
    }

    pub(super) fn drop_from(&mut self, index: usize, stamp: &Stamp) {
        if let Some(reads) = self.reads.get_mut(index) {
            reads.truncate(reads.partition_point(|(other, _)| other < stamp.max(&self.committed)));
        }
    }

    /// What the event at `stamp` read, last first.
    pub fn of_event(&self, index: usize, stamp: &Stamp) -> Option<Vec<Value>> {
        let reads = self.reads.get(index)?;
        let [first, end] =
            [*stamp, stamp.successor()].map(|limit| reads.partition_point(|(other, _)| *other < limit));
        Some(reads.range(first..end).rev().map(|(_, value)| value.clone()).collect())
    }
}
