//! The memory limit. It is held against resident memory, since states and events own heap data that
//! the engine cannot count.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::base::{Error, system};

/// No model is expected to fill memory faster than this many bytes a second.
const FASTEST_GROWTH: f64 = 8e9;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Pressure {
    /// Below two thirds of the limit: speculation may grow by half and still fit.
    #[default]
    Low,
    Raised,
    /// Above nine tenths.
    High,
    Over,
}

pub(crate) struct MemoryGuard {
    pub limit: u64,
    /// The bytes in use at the latest measure.
    pub last_used: u64,
}

impl MemoryGuard {
    /// By default the machine is shared evenly among so many `ranks`.
    pub fn new(limit: Option<u64>, ranks: usize) -> Self {
        Self {
            limit: limit.or_else(|| Some(system::memory_share(ranks)? / 10 * 9)).unwrap_or(u64::MAX),
            last_used: 0,
        }
    }

    /// The pressure now, and how long it takes at the least to reach the limit.
    pub fn measure(&mut self) -> (Pressure, Duration) {
        let used = system::resident_memory();
        self.last_used = used;
        let pressure = match used as f64 / self.limit as f64 {
            ..0.667 => Pressure::Low,
            ..0.9 => Pressure::Raised,
            ..=1.0 => Pressure::High,
            _ => Pressure::Over,
        };
        (pressure, Duration::from_secs_f64(self.limit.saturating_sub(used) as f64 / FASTEST_GROWTH))
    }

    /// Fails unless `more` bytes fit beside what is really in use.
    pub fn require(&self, more: u64) -> Result<(), Error> {
        let needed = || system::resident_memory().saturating_add(more);
        if needed() <= self.limit {
            return Ok(());
        }
        system::release_free_memory();
        match needed() {
            needed if needed > self.limit => Err(Error::OutOfMemory { needed, limit: self.limit }),
            _ => Ok(()),
        }
    }
}
