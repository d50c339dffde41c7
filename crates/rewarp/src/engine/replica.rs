//! Shared variables across ranks. Each rank has all of them, and hears of every write and every undone write.
//!
//! So a read never leaves its rank. A worker tells the worker in its own place on each other rank, for which
//! the change is then like one of its own: it tells the readers there, and prunes behind it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::cluster::Cluster;
use crate::kernel::{Change, Footprints, Stamp};
use crate::sharing::Value;
use crate::snapshot::Kind;

/// A [`Change`] on its way. It holds GVT back as any message does.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Relay {
    rank: usize,
    /// Mail may be reordered, but an event's write, its undoing and its next write must not be.
    number: u64,
    variable: u32,
    pub stamp: Stamp,
    value: Option<Vec<u8>>,
}

pub(super) struct Replica {
    rank: usize,
    /// By rank, the number of the next relay from there.
    next: Vec<u64>,
    /// Those that have overtaken another, by rank and number.
    early: BTreeMap<(usize, u64), Relay>,
}

impl Replica {
    pub fn new(rank: usize, ranks: usize) -> Self {
        Self { rank, next: vec![0; ranks], early: BTreeMap::new() }
    }

    pub fn relay(&mut self, Change { variable, stamp, value }: Change) -> Result<Relay, String> {
        let value = value.map(|value| encode(variable, &value)).transpose()?;
        let (rank, number) = (self.rank, self.next[self.rank]);
        self.next[rank] += 1;
        Ok(Relay { rank, number, variable, stamp, value })
    }

    pub fn receive(&mut self, relay: Relay, footprints: &mut Footprints) -> Result<(), String> {
        let rank = relay.rank;
        self.early.insert((rank, relay.number), relay);
        while let Some(Relay { variable, stamp, value, .. }) = self.early.remove(&(rank, self.next[rank])) {
            self.next[rank] += 1;
            let value =
                value.map(|bytes| decode(variable, &footprints.latest(variable), &bytes)).transpose()?;
            footprints.adopt(Change { variable, stamp, value });
        }
        Ok(())
    }

    /// To GVT, those that wait are still in transit.
    pub fn earliest_waiting(&self) -> Stamp {
        self.early.values().map(|relay| relay.stamp).min().unwrap_or(Stamp::NEVER)
    }
}

/// For after a serial leg, which only the root has run. All ranks must call it.
pub(super) fn copy_from_root(values: &mut [Value], cluster: &Cluster) -> Result<(), Error> {
    let encode_all = || (0..).zip(&*values).map(|(variable, value)| encode(variable, value)).collect();
    let all: Result<Vec<_>, _> = cluster.broadcast(cluster.is_root().then(encode_all));
    let outcome = all.and_then(|all| {
        let mut copies = (0..).zip(values).zip(all).filter(|_| !cluster.is_root());
        copies.try_for_each(|((variable, value), bytes)| {
            decode(variable, value, &bytes).map(|copy| *value = copy)
        })
    });
    cluster.agree(outcome.map_err(Error::Serialization))
}

fn encode(variable: u32, value: &Value) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    value.encode(&mut bytes).map(|()| bytes).map_err(|why| Kind::Variable.explain(variable, why))
}

fn decode(variable: u32, alike: &Value, bytes: &[u8]) -> Result<Value, String> {
    alike.decode(bytes).map_err(|why| Kind::Variable.explain(variable, why))
}
