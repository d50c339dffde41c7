//! What LPs have read from shared variables since their checkpoints.
//!
//! Coasting forward runs committed events too, and the versions that those saw may have been pruned.

use std::collections::VecDeque;

use crate::kernel::Stamp;
use crate::sharing::Value;

/// By LP, in order. It is empty, and does nothing, if no LP coasts or there is nothing to read.
pub(crate) struct Readings(Vec<VecDeque<(Stamp, Value)>>);

impl Readings {
    pub(super) fn new(lps: usize) -> Self {
        Self(vec![VecDeque::new(); lps])
    }

    #[inline]
    pub fn keep(&mut self, index: usize, stamp: Stamp, value: &Value) {
        if let Some(readings) = self.0.get_mut(index) {
            readings.push_back((stamp, value.clone()));
        }
    }

    #[inline]
    pub(super) fn drop_before(&mut self, index: usize, stamp: &Stamp) {
        if let Some(readings) = self.0.get_mut(index) {
            while readings.pop_front_if(|(first, _)| first.precedes(stamp)).is_some() {}
            // Or each LP would keep room for the most that it has ever read.
            if readings.capacity() > 4 * readings.len().max(4) {
                readings.shrink_to_fit();
            }
        }
    }

    pub(super) fn drop_from(&mut self, index: usize, stamp: &Stamp) {
        if let Some(readings) = self.0.get_mut(index) {
            readings.truncate(readings.partition_point(|(other, _)| other < stamp));
        }
    }

    /// Those of the events from `stamp` on, last first.
    pub(super) fn since(&self, index: usize, stamp: &Stamp) -> Option<Vec<Value>> {
        let readings = self.0.get(index)?.iter().rev().take_while(|(other, _)| other >= stamp);
        Some(readings.map(|(_, value)| value.clone()).collect())
    }
}
