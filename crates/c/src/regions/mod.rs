//! The data of LPs that are regions: their topology, their agents, and what they show to neighbours.

mod geometry;
mod topology;
mod topology_file;

use rewarp::Time;
use rewarp::collections::{Map, Vector};
use serde::{Deserialize, Serialize};

use crate::system::{Outcome, Probed};
pub use geometry::Geometry;
pub use topology::{Kind, Topology, TopologySettings, View};

pub struct Setting {
    pub topology: Option<Topology>,
    pub agents: Option<AgentSettings>,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct AgentSettings {
    pub neighbour_data_size: u32,
    pub traverse_handler: u32,
    pub keeps_history: bool,
}

/// What the runtime keeps for an LP of a model with agents, or with a topology that changes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Region {
    pub residents: Residents,
    pub neighbours: Neighbours,
    pub changes: topology::Changes,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Neighbours {
    /// The region's own data, and the copy of it that was last sent.
    pub tracked: Option<Probed>,
    pub sent: Box<[u8]>,
    /// The address of the copies of the neighbours' data, by direction, once there are any.
    pub copies: Option<usize>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Residents {
    /// A checkpoint copies only what has changed of these two.
    pub agents: Vector<Agent>,
    /// Each agent's index in `agents`, by id.
    pub places: Map<u64, usize>,
    pub spawned: u64,
    /// The position of the model's `IterAgents`.
    pub cursor: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Agent {
    pub id: u64,
    /// The address and size of its data, in the heap of the region that it is in.
    pub data: usize,
    pub size: u32,
    pub leave_time: Time,
    pub plan: Vec<Visit>,
    /// Oldest first.
    pub history: Vec<(Visit, Time)>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Visit {
    pub region: u32,
    pub kind: u32,
}

/// An agent between two regions.
#[derive(Clone, Serialize, Deserialize)]
pub struct MovingAgent {
    /// The type of event that it causes where it arrives.
    pub kind: u32,
    pub agent: Agent,
    #[serde(with = "serde_bytes")]
    pub data: Vec<u8>,
}

impl Residents {
    fn place(&self, id: u64) -> Outcome<usize> {
        self.places
            .get(&id)
            .copied()
            .ok_or_else(|| format!("it named agent {id}, which is not in its region"))
    }

    pub fn get(&self, id: u64) -> Outcome<&Agent> {
        Ok(&self.agents[self.place(id)?])
    }

    pub fn get_mut(&mut self, id: u64) -> Outcome<&mut Agent> {
        let place = self.place(id)?;
        Ok(&mut self.agents[place])
    }

    /// The next agent of the iteration, which starts again after the last.
    pub fn next(&mut self) -> Option<u64> {
        let agent = self.agents.get(self.cursor);
        self.cursor = agent.map_or(0, |_| self.cursor + 1);
        agent.map(|agent| agent.id)
    }

    pub fn remove(&mut self, id: u64) -> Outcome<Agent> {
        let place = self.place(id)?;
        self.places.remove(&id);
        let agent = self.agents.swap_remove(place);
        self.places.extend(self.agents.get(place).map(|moved| (moved.id, place)));
        Ok(agent)
    }
}
