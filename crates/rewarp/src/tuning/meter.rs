//! Measures the rate of commits in one epoch, in short intervals.

use std::time::{Duration, Instant};

use crate::base::Time;

/// An interval lasts this long at least.
pub(super) const INTERVAL: Duration = Duration::from_millis(2);

/// An epoch is still warming up while each interval is this much faster than the last. Threads spread out,
/// caches fill, the window opens and each LP gets its first checkpoint.
const RISING: f64 = 1.1;

/// The least weight of the latest interval in the rate.
const RECENCY: f64 = 0.0625;

/// How far an interval is taken to stray from the rate, as a share of it, until that has been measured.
const NOISE: f64 = 0.15;

/// How far the run had come at some moment.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub at: Instant,
    pub time: Time,
    pub committed: u64,
}

/// What lies between two marks.
#[derive(Clone, Copy, Default)]
pub(super) struct Stretch {
    pub seconds: f64,
    pub events: f64,
    pub time: Time,
}

impl Reading {
    pub fn since(&self, earlier: &Self) -> Stretch {
        let (seconds, events) =
            ((self.at - earlier.at).as_secs_f64(), self.committed.saturating_sub(earlier.committed));
        Stretch { seconds, events: events as f64, time: self.time - earlier.time }
    }
}

impl Stretch {
    pub fn rate(&self) -> f64 {
        self.events / self.seconds
    }

    /// How much longer this took than it would at another rate.
    pub fn seconds_lost(&self, rate: f64) -> f64 {
        (self.seconds - self.events / rate).max(0.0)
    }
}

pub(super) struct Meter {
    interval_start: Option<Reading>,
    interval_end: Option<Instant>,
    /// The rate of the last interval of the warm-up.
    warm_rate: Option<f64>,
    /// How many intervals there have been since the warm-up, and their recent rate.
    pub intervals: u32,
    pub rate: f64,
    /// The rate of the latest interval alone.
    pub latest_rate: f64,
    /// Whether that was of the warm-up, and faster than the one before.
    pub is_rising: bool,
    noise: f64,
}

impl Meter {
    pub fn new() -> Self {
        Self {
            interval_start: None,
            interval_end: None,
            warm_rate: None,
            intervals: 0,
            rate: 0.0,
            latest_rate: 0.0,
            is_rising: false,
            noise: NOISE,
        }
    }

    /// For a new epoch. The noise is the model's and the machine's, so it carries over.
    pub fn restart(&mut self) {
        *self = Self { noise: self.noise, ..Self::new() };
    }

    /// One bad interval may be the machine's doing, so at first the last of the warm-up counts too.
    pub fn best_rate(&self) -> f64 {
        self.rate.max(self.warm_rate.filter(|_| self.intervals < 2).unwrap_or(0.0))
    }

    /// How far the rate may be off, as a share of it.
    pub fn doubt(&self) -> f64 {
        3.0 * self.noise / f64::from(self.intervals).min(1.0 / RECENCY).sqrt()
    }

    /// Ends an interval, if it is long enough to judge by: it has had `enough` events, or would have at
    /// the `expected` rate.
    pub fn interval(&mut self, now: Reading, enough: f64, expected: f64) -> Option<Stretch> {
        let start = *self.interval_start.get_or_insert(now);
        if now.at < *self.interval_end.get_or_insert_with(|| start.at + INTERVAL) {
            return None;
        }
        let interval = Some(now.since(&start))
            .filter(|interval| interval.events.max(expected * interval.seconds) >= enough)?;
        (self.interval_start, self.interval_end, self.latest_rate) = (Some(now), None, interval.rate());
        self.is_rising =
            self.intervals == 0 && self.warm_rate.is_some_and(|last| interval.rate() > RISING * last);
        if self.is_rising || self.warm_rate.is_none() {
            self.warm_rate = Some(interval.rate());
        } else {
            if self.rate > 0.0 {
                self.noise += RECENCY * ((interval.rate() / self.rate - 1.0).abs().min(1.0) - self.noise);
            }
            self.intervals += 1;
            self.rate += RECENCY.max(1.0 / f64::from(self.intervals)) * (interval.rate() - self.rate);
        }
        Some(interval)
    }
}
