//! Who is in a region, and what they know together.

use rewarp::LpId;
use serde::{Deserialize, Serialize};

use super::Map;

/// One region of the terrain.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Region {
    /// Each with the number of robots that it has met here.
    visitors: Vec<(LpId, u64)>,
    /// Their merged maps. Nothing stays behind when the last one leaves.
    pool: Option<Map>,
}

/// What a robot takes from the company that it has had in a region.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Meeting {
    pub(super) robots: u64,
    pub(super) map: Map,
}

impl Region {
    pub(super) fn enter(&mut self, robot: LpId, map: &Map) {
        self.visitors.iter_mut().for_each(|(_, met)| *met += 1);
        self.visitors.push((robot, self.visitors.len() as u64));
        match &mut self.pool {
            Some(pool) => pool.merge(map),
            None => self.pool = Some(map.clone()),
        }
    }

    /// The region once a robot has left.
    pub(super) fn without(&self, robot: LpId) -> Self {
        let visitors: Vec<_> =
            self.visitors.iter().copied().filter(|&(visitor, _)| visitor != robot).collect();
        Self { pool: self.pool.as_ref().filter(|_| !visitors.is_empty()).cloned(), visitors }
    }

    /// `None` if the robot has had no company.
    pub(super) fn meeting_of(&self, robot: LpId) -> Option<Meeting> {
        let &(_, robots) = self.visitors.iter().find(|&&(visitor, met)| visitor == robot && met > 0)?;
        Some(Meeting { robots, map: self.pool.clone()? })
    }

    pub(super) fn meetings(&self) -> impl Iterator<Item = (LpId, Meeting)> {
        self.visitors.iter().filter_map(|&(robot, _)| Some((robot, self.meeting_of(robot)?)))
    }
}
