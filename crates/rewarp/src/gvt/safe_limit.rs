//! How far ahead of GVT, in time, safe events may run.
//!
//! They cannot be undone, so a run can halt only after the latest of them. The safe limit keeps that a few
//! rounds away.

use crate::base::{Stamp, Time};

/// The safe limit stands this many of GVT's steps ahead of it.
const STEPS: f64 = 32.0;

/// How much of that distance is kept from one step to the next.
const MEMORY: f64 = 0.95;

#[derive(Default)]
pub(crate) struct SafeLimit {
    /// GVT's latest steps. Only the shortest counts, since one across idle time says nothing of the pace.
    steps: [Time; 3],
    reach: Time,
}

impl SafeLimit {
    pub fn follow(&mut self, step: Time) {
        if step > 0.0 {
            self.steps = [self.steps[1], self.steps[2], step];
            let shortest = self.steps.into_iter().fold(Time::MAX / STEPS, Time::min);
            self.reach = (MEMORY * self.reach).max(STEPS * shortest);
        }
    }

    pub fn ahead_of(&self, gvt: &Stamp) -> Stamp {
        Stamp::at((gvt.time() + self.reach).next_up())
    }
}
