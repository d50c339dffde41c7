//! The states and events of C models.

use std::fmt::{self, Debug};
use std::sync::OnceLock;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::heap::Heap;
use crate::regions::{MovingAgent, Region};

/// So many bytes of content need no allocation.
pub const INLINE: usize = 16;

/// Set by an interface whose kinds of event are no types of the model's. It gives what a message says of one.
pub static DESCRIBE_KIND: OnceLock<fn(u32) -> &'static str> = OnceLock::new();

/// The type of the event with which each LP reacts to a branch, if the model has declared one.
pub static BRANCH_KIND: OnceLock<u32> = OnceLock::new();

#[derive(Debug, Serialize, Deserialize)]
pub struct State {
    pub heap: Heap,
    /// What the model has given to `SetState`.
    pub root: usize,
    /// The model's latest answer on whether the run may end.
    pub is_done: bool,
    pub region: Option<Box<Region>>,
}

impl State {
    /// Whether an event needs no more after it than the question if the LP is done. A region must first tell its neighbours.
    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        self.region.is_none() && self.root != 0
    }
}

impl Clone for State {
    #[inline(always)]
    fn clone(&self) -> Self {
        #[inline(never)]
        fn copy(region: &Region) -> Box<Region> {
            Box::new(region.clone())
        }
        // In this order no call follows the heap's copy, which so stays in registers.
        Self { region: self.region.as_deref().map(copy), heap: self.heap.clone(), ..*self }
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub enum Event {
    Model {
        kind: u32,
        #[serde(with = "serde_bytes")]
        content: Box<[u8]>,
    },
    /// An agent leaves. This variant and those below are only for regions.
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
    /// A `Model` with little content, which is followed by zeros. It is serialized as one.
    #[serde(skip)]
    Short {
        kind: u32,
        size: u8,
        content: [u64; 2],
    },
}

impl Event {
    /// The content of a [`Self::Short`], if the first `size` bytes fit in one. A copy of a fixed length stays in registers.
    #[inline(always)]
    pub fn short_content(padded: &[u8], size: usize) -> Option<[u64; 2]> {
        let start = *padded.first_chunk::<INLINE>().filter(|_| size <= INLINE)?;
        let bits = u128::from_le_bytes(start) & u128::MAX.unbounded_shr(8 * (INLINE - size) as u32);
        Some([bits as u64, (bits >> 64) as u64])
    }
}

impl Serialize for Event {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let &Self::Short { kind, size, content } = self else { return Self::serialize(self, serializer) };
        let content = content.map(u64::to_ne_bytes).as_flattened()[..size.into()].into();
        Self::serialize(&Self::Model { kind, content }, serializer)
    }
}

impl<'de> Deserialize<'de> for Event {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::deserialize(deserializer)
    }
}

/// The text follows "on event" in a message.
impl Debug for Event {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Model { kind, .. } | Self::Short { kind, .. } => match DESCRIBE_KIND.get() {
                Some(describe) => f.write_str(describe(*kind)),
                None => write!(f, "type {kind}"),
            },
            Self::Leave { kind, agent } => write!(f, "type {kind}, as agent {agent} leaves"),
            Self::Arrival(moving) => {
                write!(f, "type {}, as agent {} arrives", moving.kind, moving.agent.id)
            }
            Self::Neighbour(_) => write!(f, "of a neighbour's data"),
            Self::Value { .. } => write!(f, "of a change to the topology"),
        }
    }
}
