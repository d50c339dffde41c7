//! The course of a run, in a size that does not grow with its length.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::Measures;
use crate::base::system;
use crate::{Progress, Time};

const MOST_KEPT: usize = 400;

pub type Series = Thinned<(Time, Measures)>;

/// Keeps the latest item, and evenly spaced ones before it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Thinned<T> {
    pub items: Vec<T>,
    pushed: u64,
    halvings: u32,
}

impl<T> Default for Thinned<T> {
    fn default() -> Self {
        Self { items: Vec::new(), pushed: 0, halvings: 0 }
    }
}

impl<T> Thinned<T> {
    pub fn push(&mut self, item: T) {
        if self.pushed > 0 && !(self.pushed - 1).is_multiple_of(1 << self.halvings) {
            self.items.pop();
        }
        if self.items.len() == MOST_KEPT {
            self.items = std::mem::take(&mut self.items).into_iter().step_by(2).collect();
            self.halvings += 1;
        }
        self.items.push(item);
        self.pushed += 1;
    }
}

pub struct Reading {
    pub seconds: f64,
    pub progress: Progress,
    pub resident_bytes: u64,
}

pub struct Timeline {
    /// `None` if no page will show the timeline.
    started: Option<Instant>,
    pub readings: Thinned<Reading>,
}

impl Timeline {
    pub fn new(is_wanted: bool) -> Self {
        Self { started: is_wanted.then(Instant::now), readings: Thinned::default() }
    }

    pub fn note(&mut self, progress: Progress) {
        if let Some(started) = self.started {
            let (seconds, resident_bytes) = (started.elapsed().as_secs_f64(), system::resident_memory());
            self.readings.push(Reading { seconds, progress, resident_bytes });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Thinned;

    #[test]
    fn a_long_series_keeps_its_ends_and_an_even_spacing() {
        let mut series = Thinned::default();
        (0..1003).for_each(|item| series.push(item));
        assert_eq!(series.items, (0..=1000).step_by(4).chain([1002]).collect::<Vec<_>>());
    }
}
