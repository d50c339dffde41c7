//! Sets the parameters of a parallel epoch after each GVT round, or interrupts the run.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::load::Load;
use super::memory::Pressure;
use super::monitor::Monitor;
use super::window::WindowTuner;
use crate::base::{Counts, Error, Progress, Settings, Time, system};

/// Rounds that an artificial rollback lasts, so that its anti-messages can arrive and be swept.
const ARTIFICIAL_ROLLBACK_ROUNDS: u32 = 3;

/// How the workers are to run until the next round.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct ThrottleParameters {
    /// Uncommitted events that a worker may hold. Zero is an artificial rollback: it undoes all that it can, and waits.
    pub window: u32,
    /// How far ahead of GVT those may be in virtual time, in GVT's recent steps.
    pub reach: f32,
    /// Safe events that a worker may run ahead of GVT.
    pub lead: u32,
    /// Events that a busy worker runs between reports.
    pub gvt_period: u32,
    /// Events that a worker runs between looks at its mail.
    pub poll_period: u32,
    /// Takes the place of the intervals that LPs adapt.
    pub checkpoint_interval: Option<u32>,
    /// Looks at its mail that a mixed worker with no safe event takes before it speculates.
    pub speculation_delay: u32,
    /// Whether a worker with few of the run's events takes only a part of all this.
    pub is_elastic: bool,
}

impl ThrottleParameters {
    /// The parameters until the first round is over.
    pub const CAUTIOUS: Self = Self {
        window: 1,
        reach: f32::INFINITY,
        lead: 1,
        gvt_period: 1,
        poll_period: 1,
        checkpoint_interval: None,
        speculation_delay: 0,
        is_elastic: false,
    };

    /// The parameters at which workers catch up before an artificial rollback.
    pub const NARROW: Self = Self { window: 8, lead: 16, gvt_period: 8, poll_period: 8, ..Self::CAUTIOUS };

    /// The parameters of a worker whose share of the events is `share` of the mean. With the whole window it
    /// would be far ahead of the others in time, and its events may be the costly ones.
    pub fn scaled(self, share: f32) -> Self {
        const SLACK: f32 = 1.5;
        if !self.is_elastic || SLACK * share >= 1.0 {
            return self;
        }
        let scale = |events: u32, least: u32| ((events as f32 * SLACK * share) as u32).max(events.min(least));
        Self {
            window: scale(self.window, 8),
            gvt_period: scale(self.gvt_period, 2),
            poll_period: scale(self.poll_period, 1),
            ..self
        }
    }
}

/// The state of the whole run at a round.
pub(crate) struct Status {
    pub time: Time,
    /// Those of this epoch.
    pub counts: Counts,
    earlier_epochs: Counts,
    pub pending: u64,
    pub load: Load,
    /// The GVT rounds of this epoch.
    pub rounds: u64,
}

impl Status {
    pub fn new(time: Time, earlier_epochs: Counts, counts: Counts, pending: u64) -> Self {
        Self { time, counts, earlier_epochs, pending, load: Load::default(), rounds: 0 }
    }

    pub fn progress(&self) -> Progress {
        let Self { time, counts, earlier_epochs, .. } = self;
        Progress {
            time: *time,
            committed: earlier_epochs.committed + counts.committed,
            rolled_back: earlier_epochs.rolled_back + counts.rolled_back,
        }
    }
}

pub(crate) trait Throttle: Send {
    /// A later epoch of the same plan begins, and its counts start from zero. What has been learnt stays.
    fn begin(&mut self, _now: Instant) {}

    /// Sees every round, even while the epoch is ending and there is nothing to set.
    fn follow(&mut self, _: &Status) {}

    /// The parameters for the next round, or `None` to interrupt the run.
    fn next_parameters(
        &mut self,
        status: &Status,
        monitor: &mut Monitor,
    ) -> Result<Option<ThrottleParameters>, Error>;
}

/// Steers for speed, within the memory limit.
pub(crate) struct AdaptiveThrottle {
    tuner: WindowTuner,
    /// Rounds left of an artificial rollback, after which memory shows what the model alone needs.
    artificial_rollback: u32,
    /// No artificial rollback starts until more events than this have committed, so the run always advances.
    committed_at_rollback: Option<u64>,
}

impl AdaptiveThrottle {
    pub fn new(settings: &Settings, workers: usize, entry_bytes: usize) -> Self {
        Self {
            tuner: WindowTuner::new(settings, workers, entry_bytes, Instant::now()),
            artificial_rollback: 0,
            committed_at_rollback: None,
        }
    }
}

impl Throttle for AdaptiveThrottle {
    fn begin(&mut self, now: Instant) {
        (self.artificial_rollback, self.committed_at_rollback) = (0, None);
        self.tuner.begin(now);
    }

    fn next_parameters(
        &mut self,
        status: &Status,
        monitor: &mut Monitor,
    ) -> Result<Option<ThrottleParameters>, Error> {
        let (is_due, now) = (monitor.is_due(), monitor.now());
        if self.artificial_rollback > 0 {
            self.artificial_rollback -= 1;
            if self.artificial_rollback == 0 {
                monitor.require_room()?;
                self.committed_at_rollback = Some(status.counts.committed);
            }
        } else if is_due {
            if monitor.is_interrupted(status.progress()) {
                return Ok(None);
            }
            let pressure = monitor.pressure();
            self.tuner.on_pressure(pressure);
            if pressure == Pressure::Over && Some(status.counts.committed) > self.committed_at_rollback {
                system::stop_hoarding_memory();
                self.artificial_rollback = ARTIFICIAL_ROLLBACK_ROUNDS;
            }
        }
        self.tuner.observe(status, now);
        Ok(Some(if self.artificial_rollback > 0 {
            ThrottleParameters { window: 0, lead: 0, ..ThrottleParameters::CAUTIOUS }
        } else {
            self.tuner.parameters()
        }))
    }
}
