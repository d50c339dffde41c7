//! Measures what the workers' code takes, without what the measuring and the machine's other programs take.

use std::time::{Duration, Instant};

use crate::base::system;

/// In a lap this long the thread may have lost its core. To ask costs a system call.
const LONG_LAP: Duration = Duration::from_micros(50);

pub(crate) struct LapTimer {
    last: Instant,
    /// What reading the clock costs.
    reading: Duration,
    /// The clock and the thread's processor time, when that was last asked for.
    asked: (Instant, Option<Duration>),
}

impl LapTimer {
    pub fn new() -> Self {
        const READINGS: u32 = 64;
        let batch = |_| {
            let start = Instant::now();
            (0..READINGS).map(|_| Instant::now()).max().unwrap_or(start).duration_since(start) / READINGS
        };
        let reading = (0..16).map(batch).min().unwrap_or_default();
        Self { last: Instant::now(), reading, asked: (Instant::now(), system::thread_time()) }
    }

    /// The time since the last call.
    pub fn lap(&mut self) -> Duration {
        let now = Instant::now();
        let lap = (now - std::mem::replace(&mut self.last, now)).saturating_sub(self.reading);
        if lap < LONG_LAP {
            return lap;
        }
        let (before, had) = std::mem::replace(&mut self.asked, (now, system::thread_time()));
        let lost = self.asked.1.zip(had).map(|(has, had)| (now - before).saturating_sub(has - had));
        self.last = Instant::now();
        lap.saturating_sub(lost.unwrap_or_default())
    }
}
