//! Sets the pace of an optimistic run after each GVT round, or calls it off.

use std::time::Instant;

use super::tuner::Tuner;
use super::{Pressure, Watch};
use crate::kernel::Counts;
use crate::settings::Settings;
use crate::{Error, Progress, Time, system};

/// Rounds that a retreat lasts, so that its anti-messages can arrive and be swept.
const RETREAT_ROUNDS: u32 = 3;

/// How the workers are to run until the next round.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    /// Uncommitted events that a worker may hold. Zero is a retreat: it undoes all that it can, and waits.
    pub window: u32,
    /// Events that a busy worker runs between reports.
    pub gvt_period: u32,
    /// Events that a worker runs between looks at its mail.
    pub slice: u32,
    pub checkpoint_interval: u32,
}

impl Pace {
    /// The pace until the first round is over.
    pub const CAUTIOUS: Self = Self { window: 1, gvt_period: 1, slice: 1, checkpoint_interval: 1 };
}

/// The state of the whole run at a round.
pub(crate) struct Status {
    pub time: Time,
    pub counts: Counts,
    pub pending: u64,
}

impl Status {
    pub fn progress(&self) -> Progress {
        Progress { time: self.time, committed: self.counts.committed }
    }
}

pub(crate) trait Pilot: Send {
    /// The pace for the next round, or `None` to interrupt the run.
    fn steer(&mut self, status: &Status, watch: &mut Watch) -> Result<Option<Pace>, Error>;
}

/// Steers for speed, within the memory limit.
pub(crate) struct Autopilot {
    tuner: Tuner,
    /// Rounds left of a retreat, after which memory shows what the model alone needs.
    retreat: u32,
    /// No retreat starts until more events than this have committed, so the run always advances.
    committed_at_retreat: Option<u64>,
}

impl Autopilot {
    pub fn new(settings: &Settings, workers: usize, entry_bytes: usize) -> Self {
        Self {
            tuner: Tuner::new(settings, workers, entry_bytes, Instant::now()),
            retreat: 0,
            committed_at_retreat: None,
        }
    }
}

impl Pilot for Autopilot {
    fn steer(&mut self, status: &Status, watch: &mut Watch) -> Result<Option<Pace>, Error> {
        let now = Instant::now();
        if self.retreat > 0 {
            self.retreat -= 1;
            if self.retreat == 0 {
                watch.memory.require(0)?;
                self.committed_at_retreat = Some(status.counts.committed);
            }
        } else if watch.is_due(now) {
            if watch.is_interrupted(status.progress()) {
                return Ok(None);
            }
            let pressure = watch.pressure();
            self.tuner.feel(pressure);
            if pressure == Pressure::Over && Some(status.counts.committed) > self.committed_at_retreat {
                system::stop_hoarding_memory();
                self.retreat = RETREAT_ROUNDS;
            }
        }
        self.tuner.observe(status, now);
        Ok(Some(if self.retreat > 0 { Pace { window: 0, ..Pace::CAUTIOUS } } else { self.tuner.pace() }))
    }
}
