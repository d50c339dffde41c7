//! The wall clock of a machine that is only emulated.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// It moves only when it is told to. Its clones show the same time.
#[derive(Clone)]
pub(crate) struct EmulatedClock {
    start: Instant,
    nanoseconds: Arc<AtomicU64>,
}

impl EmulatedClock {
    pub fn new() -> Self {
        Self { start: Instant::now(), nanoseconds: Arc::default() }
    }

    pub fn elapsed(&self) -> Duration {
        Duration::from_nanos(self.nanoseconds.load(Relaxed))
    }

    pub fn now(&self) -> Instant {
        self.start + self.elapsed()
    }

    pub fn set(&self, elapsed: Duration) {
        self.nanoseconds.store(elapsed.as_nanos() as u64, Relaxed);
    }
}
