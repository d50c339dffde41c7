//! How much useful work the workers do.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::planner::Measurement;
use crate::base::Counts;

/// A worker's share of the events is measured over this many for each worker, and over two windows, since commits come in bursts.
const SHARE_EVENTS: u64 = 2048;
const MOST_WINDOW: u32 = 8192;

/// The useful work of some workers.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Load {
    total: f64,
    greatest: f64,
    workers: u32,
}

impl Load {
    pub fn of_worker(seconds: f64) -> Self {
        Self { total: seconds, greatest: seconds, workers: 1 }
    }

    pub fn merge(&mut self, other: Self) {
        self.total += other.total;
        self.greatest = self.greatest.max(other.greatest);
        self.workers += other.workers;
    }

    /// The seconds that a worker has been busy, on average.
    pub fn mean(&self) -> f64 {
        self.total / f64::from(self.workers.max(1))
    }

    /// The greatest load over the mean: how much faster an even share could be.
    pub fn imbalance(&self) -> f64 {
        if self.total > 0.0 { self.greatest * f64::from(self.workers) / self.total } else { 1.0 }
    }
}

/// One worker's measure of its load.
pub(crate) struct LoadMeter {
    measurement: Measurement,
    /// The worker's counts and busy time when the measurement began.
    start: (Counts, Duration),
    /// Events committed here and by all, when the share was last worked out, and that share.
    share: (u64, u64, f32),
}

impl LoadMeter {
    /// `share` is a first guess at the worker's share of the events.
    pub fn new(share: f32) -> Self {
        Self { measurement: Measurement::default(), start: Default::default(), share: (0, 0, share) }
    }

    /// Starts afresh if the measurement is a new one.
    pub fn follow(&mut self, measurement: Measurement, counts: Counts, busy: Duration) {
        if measurement != self.measurement {
            (self.measurement, self.start) = (measurement, (counts, busy));
        }
    }

    /// This worker's recent share of the committed events, as a multiple of the mean.
    pub fn share(&mut self, here: u64, all: u64, workers: usize, window: u32) -> f32 {
        let (here_before, all_before, share) = &mut self.share;
        if all - *all_before >= SHARE_EVENTS.max(2 * u64::from(window.min(MOST_WINDOW))) * workers as u64 {
            *share = (here - *here_before) as f32 * workers as f32 / (all - *all_before) as f32;
            (*here_before, *all_before) = (here, all);
        }
        *share
    }

    /// For a worker whose small share has made all others wait for it. The next measurement would be slow to come.
    pub fn raise_share(&mut self) {
        self.share.2 = 2.0 * self.share.2.max(1.0 / 64.0);
    }

    pub fn load(&self, counts: &Counts, busy: Duration) -> Load {
        Load::of_worker((busy - self.start.1).as_secs_f64() * counts.efficiency_since(&self.start.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_within_two_windows_is_no_measurement_and_a_share_that_holds_all_up_soon_recovers() {
        let mut meter = LoadMeter::new(1.0);
        assert_eq!([meter.share(0, 64 * 8192, 64, 8192), meter.share(0, 128 * 8192, 64, 8192)], [1.0, 0.0]);
        (0..6).for_each(|_| meter.raise_share());
        assert_eq!(meter.share(0, 128 * 8192, 64, 8192), 1.0);
    }
}
