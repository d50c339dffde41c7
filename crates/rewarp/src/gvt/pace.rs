//! How fast GVT advances. Its steps are the unit for limits in virtual time, which has no other that suits all models.

use crate::base::{Stamp, Time};

/// Safe events cannot be undone, so a run can halt only after the latest of them. The safe limit keeps that so many
/// steps away.
const SAFE_STEPS: f32 = 32.0;

/// How much of a step is remembered at the next.
const MEMORY: f64 = 0.95;

#[derive(Default)]
pub(crate) struct Pace {
    /// GVT's latest steps. Only the shortest counts, since one across idle time says nothing of the pace.
    latest: [Time; 3],
    step: Time,
}

impl Pace {
    pub fn follow(&mut self, step: Time) {
        if step > 0.0 {
            self.latest = [self.latest[1], self.latest[2], step];
            self.step = (MEMORY * self.step).max(self.latest.into_iter().fold(Time::MAX, Time::min));
        }
    }

    /// Until the pace is known, only the window holds speculation back.
    pub fn speculation_limit(&self, gvt: &Stamp, reach: f32) -> Time {
        if reach.is_finite() && self.step > 0.0 { self.ahead_of(gvt, reach) } else { Time::INFINITY }
    }

    pub fn safe_limit(&self, gvt: &Stamp) -> Stamp {
        Stamp::at(self.ahead_of(gvt, SAFE_STEPS).min(Time::MAX))
    }

    /// A time so many steps after `gvt`, and later than it even if there is none.
    fn ahead_of(&self, gvt: &Stamp, steps: f32) -> Time {
        (gvt.time() + f64::from(steps) * self.step).next_up()
    }
}
