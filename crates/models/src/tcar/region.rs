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

    pub(super) fn leave(&mut self, robot: LpId) {
        self.visitors.retain(|&(visitor, _)| visitor != robot);
        self.pool.take_if(|_| self.visitors.is_empty());
    }

    /// The visitors that have had company.
    pub(super) fn meetings(&self) -> impl Iterator<Item = (LpId, Meeting)> {
        let accompanied = self.visitors.iter().filter(|(_, met)| *met > 0);
        accompanied.filter_map(|&(robot, robots)| Some((robot, Meeting { robots, map: self.pool.clone()? })))
    }
}
