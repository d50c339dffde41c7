//! Updates: small changes to a front end's own memory, which rank 0 applies in event order.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Stamp;

/// What the two words mean is the front end's affair.
pub type Update = [u64; 2];

/// The updates of some committed events.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct UpdateBatch {
    events: Vec<(Stamp, Range<usize>)>,
    updates: Vec<Update>,
}

impl UpdateBatch {
    pub fn push(&mut self, stamp: Stamp, updates: &[Update]) {
        self.events.push((stamp, self.updates.len()..self.updates.len() + updates.len()));
        self.updates.extend_from_slice(updates);
    }

    pub fn merge(&mut self, other: Self) {
        other.events.into_iter().for_each(|(stamp, range)| self.push(stamp, &other.updates[range]));
    }

    /// The sort is quick, since each worker's events are nearly in order.
    pub fn into_sorted(mut self) -> Vec<Update> {
        self.events.sort_by_key(|(stamp, _)| *stamp);
        let mut sorted = Vec::with_capacity(self.updates.len());
        self.events.into_iter().for_each(|(_, range)| sorted.extend_from_slice(&self.updates[range]));
        sorted
    }
}
