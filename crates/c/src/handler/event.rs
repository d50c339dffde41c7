//! The states and events of C models.

use std::fmt::{self, Debug};

use serde::{Deserialize, Serialize};

use crate::heap::Heap;
use crate::regions::{MovingAgent, Region};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct State {
    pub heap: Heap,
    /// What the model has given to `SetState`.
    pub root: usize,
    /// The model's latest answer on whether the run may end.
    pub is_done: bool,
    pub region: Option<Box<Region>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Event {
    Model {
        kind: u32,
        #[serde(with = "serde_bytes")]
        content: Box<[u8]>,
    },
    /// An agent leaves. This variant and those below are only for version 2.
    Leave {
        kind: u32,
        agent: u64,
    },
    Arrival(Box<MovingAgent>),
    /// The sender's data for its neighbours has changed.
    Neighbour(#[serde(with = "serde_bytes")] Box<[u8]>),
    /// A value of the topology has changed.
    Value {
        from: u32,
        index: u32,
        value: f64,
    },
}

/// The text follows "on event" in a message.
impl Debug for Event {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Model { kind, .. } => write!(f, "type {kind}"),
            Self::Leave { kind, agent } => write!(f, "type {kind}, as agent {agent} leaves"),
            Self::Arrival(moving) => {
                write!(f, "type {}, as agent {} arrives", moving.kind, moving.agent.id)
            }
            Self::Neighbour(_) => write!(f, "of a neighbour's data"),
            Self::Value { .. } => write!(f, "of a change to the topology"),
        }
    }
}

impl AsRef<Heap> for State {
    fn as_ref(&self) -> &Heap {
        &self.heap
    }
}
