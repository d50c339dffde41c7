//! Says in words why a plan was chosen.

use std::fmt::{self, Display};

use super::planner::Plan;
use crate::base::Mode;

/// How a plan's workers spent their time.
#[derive(Clone, Copy, Default)]
pub(super) struct Symptoms {
    /// The share of it that went on events that commit.
    pub utilisation: f64,
    /// The share of events that were undone.
    pub waste: f64,
    /// The busiest worker's load over the mean.
    pub imbalance: f64,
    /// The events that each worker committed in a GVT round.
    pub round_events: f64,
}

impl Symptoms {
    /// Whether the workers mostly do useful work.
    pub fn is_busy(&self) -> bool {
        self.utilisation > 0.6
    }

    /// Whether one worker has done nearly twice its share. The system may have kept another from its core.
    pub fn is_lopsided(&self) -> bool {
        self.imbalance > 1.9
    }

    /// Whether the workers mostly wait or undo, so that one alone may be much faster.
    pub fn is_thrashing(&self) -> bool {
        self.utilisation < 0.35 || self.round_events < 16.0
    }
}

impl Display for Symptoms {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let &Self { utilisation, waste, imbalance, .. } = self;
        match () {
            () if waste > 0.2 => write!(f, "{:.0}% of its events were rolled back", 100.0 * waste),
            () if imbalance > 1.35 => write!(f, "one worker had {imbalance:.1} times the mean load"),
            () if !self.is_busy() => {
                write!(
                    f,
                    "its workers spent {:.0}% of their time on waiting and mail",
                    100.0 * (1.0 - utilisation)
                )
            }
            () => f.write_str("its workers were busy, but each event cost them more"),
        }
    }
}

impl Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (self.mode, self.used) {
            (Mode::Serial, _) => f.write_str("serial"),
            (mode, used) if used < self.workers => write!(f, "{mode} on {used} of {} workers", self.workers),
            (mode, 1) => write!(f, "{mode} on 1 worker"),
            (mode, used) => write!(f, "{mode} on {used} workers"),
        }
    }
}

/// How a plan compared with the winner when the two last met.
pub(super) fn comparison(loser: &Plan, ratio: f64, symptoms: Symptoms) -> String {
    let cause = if loser.mode == Mode::Serial { String::new() } else { format!(" ({symptoms})") };
    format!("{loser} ran at {ratio:.2} of the winner's rate{cause}")
}
