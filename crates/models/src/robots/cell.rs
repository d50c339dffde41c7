//! One cell of the terrain.

use rewarp::{LpId, Rng, Time};
use serde::{Deserialize, Serialize};

/// Two robots are in proximity if one comes this soon after the other.
const PROXIMITY: Time = 5.0;

/// The state of one cell.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cell {
    roughness: Time,
    last_visit: Option<(LpId, Time)>,
}

/// What a robot's sensors find in a cell.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Survey {
    /// The mean time to cross it.
    pub(super) roughness: Time,
    /// Another robot that is in proximity.
    pub(super) nearby: Option<LpId>,
}

impl Cell {
    pub(super) fn new(rng: &mut Rng) -> Self {
        Self { roughness: rng.range(0.5..1.5), last_visit: None }
    }

    pub(super) fn last_visit(&self) -> Option<Time> {
        self.last_visit.map(|(_, time)| time)
    }

    pub(super) fn enter(&mut self, robot: LpId, now: Time) -> Survey {
        let last_visit = self.last_visit.replace((robot, now));
        let nearby = last_visit.filter(|&(other, time)| other != robot && now - time < PROXIMITY);
        Survey { roughness: self.roughness, nearby: nearby.map(|(other, _)| other) }
    }
}
