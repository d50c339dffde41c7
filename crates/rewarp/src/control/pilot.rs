//! Sets the pace of a parallel leg after each GVT round, or calls it off.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::tuner::Tuner;
use super::{Load, Pressure, Watch};
use crate::kernel::Counts;
use crate::settings::Settings;
use crate::{Error, Progress, Time, system};

/// Rounds that a retreat lasts, so that its anti-messages can arrive and be swept.
const RETREAT_ROUNDS: u32 = 3;

/// How the workers are to run until the next round.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Pace {
    /// Uncommitted events that a worker may hold. Zero is a retreat: it undoes all that it can, and waits.
    pub window: u32,
    /// Safe events that a worker may run ahead of GVT.
    pub lead: u32,
    /// Events that a busy worker runs between reports.
    pub gvt_period: u32,
    /// Events that a worker runs between looks at its mail.
    pub slice: u32,
    /// Takes the place of the intervals that LPs adapt.
    pub checkpoint_interval: Option<u32>,
    /// Looks at its mail that a mixed worker with no safe event takes before it speculates.
    pub hesitation: u32,
    /// Whether a worker with few of the run's events takes only a part of all this.
    pub is_elastic: bool,
}

impl Pace {
    /// The pace until the first round is over.
    pub const CAUTIOUS: Self = Self {
        window: 1,
        lead: 1,
        gvt_period: 1,
        slice: 1,
        checkpoint_interval: None,
        hesitation: 0,
        is_elastic: false,
    };

    /// The pace at which workers catch up before a retreat.
    pub const NARROW: Self = Self { window: 8, lead: 16, gvt_period: 8, slice: 8, ..Self::CAUTIOUS };

    /// The pace of a worker whose share of the events is `share` of the mean. With the whole window it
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
            slice: scale(self.slice, 1),
            ..self
        }
    }
}

/// The state of the whole run at a round.
pub(crate) struct Status {
    pub time: Time,
    /// Those of this leg.
    pub counts: Counts,
    earlier_legs: Counts,
    pub pending: u64,
    pub load: Load,
}

impl Status {
    pub fn new(time: Time, earlier_legs: Counts, counts: Counts, pending: u64) -> Self {
        Self { time, counts, earlier_legs, pending, load: Load::default() }
    }

    pub fn progress(&self) -> Progress {
        let Self { time, counts, earlier_legs, .. } = self;
        Progress {
            time: *time,
            committed: earlier_legs.committed + counts.committed,
            rolled_back: earlier_legs.rolled_back + counts.rolled_back,
        }
    }
}

pub(crate) trait Pilot: Send {
    /// Sees every round, even while the leg is ending and there is nothing to steer.
    fn follow(&mut self, _: &Status) {}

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
        let (is_due, now) = (watch.is_due(), watch.now());
        if self.retreat > 0 {
            self.retreat -= 1;
            if self.retreat == 0 {
                watch.require_room()?;
                self.committed_at_retreat = Some(status.counts.committed);
            }
        } else if is_due {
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
        Ok(Some(if self.retreat > 0 {
            Pace { window: 0, lead: 0, ..Pace::CAUTIOUS }
        } else {
            self.tuner.pace()
        }))
    }
}
