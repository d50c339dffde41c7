//! The maxima of levels. Unlike a sum, a maximum depends on the order of the changes, so the sequencer keeps these.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::base::Time;

/// By accumulator, for those that have changed.
#[derive(Clone, Default)]
pub(crate) struct Peaks(pub(super) BTreeMap<u32, Peak>);

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Peak {
    level: f64,
    first_change: Time,
    last_change: Time,
    /// The greatest level between those two times.
    greatest: f64,
}

impl Peaks {
    /// Changes must come in event order. A level that is left at the time at which it was reached does not count.
    pub fn change(&mut self, accumulator: u32, time: Time, value: f64) {
        let first = Peak { level: 0.0, first_change: time, last_change: time, greatest: -f64::INFINITY };
        let peak = self.0.entry(accumulator).or_insert(first);
        if time > peak.last_change {
            (peak.greatest, peak.last_change) = (peak.greatest.max(peak.level), time);
        }
        peak.level += value;
    }
}

impl Peak {
    /// From `start` on, of a level that has ended at `last`.
    pub fn maximum(self, start: Time, last: f64) -> f64 {
        let greatest = self.greatest.max(last);
        if self.first_change > start { greatest.max(0.0) } else { greatest }
    }
}
