//! One worker's measure of its load.

use std::time::Duration;

use super::balancer::{Load, LpLoad};
use super::planner::Measurement;
use crate::base::Counts;

/// A worker's share of the events is measured over this many for each worker.
const SHARE_EVENTS: u64 = 2048;

pub(crate) struct LoadMeter {
    measurement: Measurement,
    /// The worker's counts and busy time when the measurement began.
    start: (Counts, Duration),
    lp_loads: Vec<LpLoad>,
    /// Events committed here and by all, when the share was last worked out, and that share.
    share: (u64, u64, f32),
}

impl LoadMeter {
    /// `share` is a first guess at the worker's share of the events.
    pub fn new(share: f32) -> Self {
        Self {
            measurement: Measurement::default(),
            start: Default::default(),
            lp_loads: Vec::new(),
            share: (0, 0, share),
        }
    }

    /// Starts afresh if the measurement is a new one.
    pub fn follow(&mut self, measurement: Measurement, counts: Counts, busy: Duration) {
        if measurement != self.measurement {
            *self = Self { measurement, start: (counts, busy), lp_loads: Vec::new(), share: self.share };
        }
    }

    /// This worker's recent share of the committed events, as a multiple of the mean.
    pub fn share(&mut self, here: u64, all: u64, workers: usize) -> f32 {
        let (here_before, all_before, share) = &mut self.share;
        if all - *all_before >= SHARE_EVENTS * workers as u64 {
            *share = (here - *here_before) as f32 * workers as f32 / (all - *all_before) as f32;
            (*here_before, *all_before) = (here, all);
        }
        *share
    }

    /// Whether each event is to be timed.
    #[inline]
    pub fn is_detailed(&self) -> bool {
        self.measurement.is_detailed
    }

    pub fn record(&mut self, lp: u32, spent: Duration) {
        self.lp_loads.push(LpLoad { lp, seconds: spent.as_secs_f32() });
    }

    pub fn load(&self, counts: &Counts, busy: Duration) -> Load {
        Load::of_worker((busy - self.start.1).as_secs_f64() * self.efficiency(counts))
    }

    pub fn into_lp_loads(self, counts: &Counts) -> impl Iterator<Item = LpLoad> + use<> {
        let efficiency = self.efficiency(counts) as f32;
        self.lp_loads
            .into_iter()
            .map(move |lp_load| LpLoad { seconds: lp_load.seconds * efficiency, ..lp_load })
    }

    /// A worker with little to do fills its time with work that is rolled back, which is no load.
    fn efficiency(&self, counts: &Counts) -> f64 {
        let before = &self.start.0;
        let (executed, rolled_back) =
            (counts.executed - before.executed, counts.rolled_back - before.rolled_back);
        (1.0 - rolled_back as f64 / executed.max(1) as f64).max(0.01)
    }
}
