//! Observes one partition for placement: it has its traffic logged, and times some of its events. For a critical path it times all.

use std::time::Duration;

use super::critical_path::CriticalPath;
use super::partition::Partition;
use crate::base::{Counts, Stamp, Traffic};
use crate::placement::{Observation, Timing};
use crate::tuning::Measurement;

/// One event is timed in about so many seconds of them, and at least one in so many.
const TIMING_PERIOD: f32 = 8e-6;
const MAX_STRIDE: f32 = 128.0;

/// An observation ends when all workers together have so many entries.
const MAX_ENTRIES: usize = 400_000;

pub(super) struct Observer {
    room: usize,
    is_active: bool,
    /// Whether the latest measurement was detailed.
    is_wanted: bool,
    observation: Observation,
    /// The partition's counts at the start.
    start: Counts,
    /// How many events lie between the last timed one and the next, that one included, and how many of those have run.
    stride: usize,
    untimed: usize,
    mean_seconds: f32,
    pub critical_path: Option<CriticalPath>,
}

impl Observer {
    pub fn new(workers: usize) -> Self {
        let (observation, start) = Default::default();
        let room = MAX_ENTRIES / workers;
        Self {
            room,
            is_active: false,
            is_wanted: false,
            observation,
            start,
            stride: 1,
            untimed: 0,
            mean_seconds: TIMING_PERIOD,
            critical_path: None,
        }
    }

    /// For a worker whose LPs never move.
    pub fn seek(&mut self, mut critical_path: CriticalPath, partition: &mut dyn Partition) {
        critical_path.begin(partition);
        (self.is_active, self.critical_path) = (true, Some(critical_path));
    }

    /// Starts afresh when a detailed measurement begins, and stops when that or the room ends.
    #[inline]
    pub fn follow(&mut self, measurement: Measurement, partition: &mut dyn Partition, counts: &Counts) {
        if !std::mem::replace(&mut self.is_wanted, measurement.is_detailed) && measurement.is_detailed {
            (self.is_active, self.observation, self.start) = (true, Observation::default(), *counts);
            *partition.traffic() = Some(Traffic::default());
        } else if self.is_active && self.critical_path.is_none() {
            let logged = partition.traffic().as_ref().map_or(0, |log| log.sends.len() + log.borrows.len());
            if !measurement.is_detailed || logged + self.observation.timings.len() >= self.room {
                self.stop(partition, counts);
            }
        }
    }

    /// How many events may run before one is to be timed.
    #[inline]
    pub fn untimed_allowance(&self) -> usize {
        if self.is_active { self.stride - 1 - self.untimed } else { usize::MAX }
    }

    #[inline]
    pub fn count_untimed(&mut self, events: usize) {
        self.untimed += if self.is_active { events } else { 0 };
    }

    /// Takes the time of an event of a parallel epoch, by its LP and stamp.
    pub fn record(&mut self, event: (u32, Stamp), spent: Duration, partition: &mut dyn Partition) {
        match &mut self.critical_path {
            Some(path) => path.add(event, spent.as_secs_f64(), partition),
            None => self.time(event.0, spent),
        }
    }

    pub fn time(&mut self, lp: u32, spent: Duration) {
        let seconds = spent.as_secs_f32();
        self.observation.timings.push(Timing { lp, seconds, events: self.stride as u16 });
        self.mean_seconds += (seconds.min(TIMING_PERIOD) - self.mean_seconds) / 4.0;
        // A fixed stride could keep in step with the model, and time only one kind of event.
        let stride = (TIMING_PERIOD / self.mean_seconds).clamp(1.0, MAX_STRIDE) as usize;
        (self.stride, self.untimed) =
            (stride + self.observation.timings.len() % 3 * usize::from(stride > 2), 0);
    }

    pub fn finish(mut self, partition: &mut dyn Partition, counts: &Counts) -> Option<Observation> {
        if self.is_active {
            self.stop(partition, counts);
        }
        Some(self.observation).filter(|observation| !observation.timings.is_empty())
    }

    fn stop(&mut self, partition: &mut dyn Partition, counts: &Counts) {
        self.is_active = false;
        self.observation.traffic = partition.traffic().take().unwrap_or_default();
        self.observation.efficiency = counts.efficiency_since(&self.start) as f32;
        self.observation.span = (counts.final_time - self.start.final_time).max(0.0);
        // The room is looked at only once in a round, and rank 0 gets all workers' entries.
        let Observation { traffic: Traffic { sends, borrows, .. }, timings, span, .. } =
            &mut self.observation;
        let kept = (self.room as f64 / (sends.len() + borrows.len() + timings.len()) as f64).min(1.0);
        let part = |len: usize| (kept * len as f64).ceil() as usize;
        sends.truncate(part(sends.len()));
        borrows.truncate(part(borrows.len()));
        timings.truncate(part(timings.len()));
        *span *= kept;
    }
}
