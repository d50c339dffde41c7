//! Shared variables across ranks. Each rank has all of them, and hears of every write and every undone write.
//!
//! So a read never leaves its rank. A worker tells the worker in its own place on each other rank, for which
//! the change is then like one of its own: it tells the readers there, and prunes behind it.

use super::channel::{Numbered, Sorter};
use crate::Error;
use crate::cluster::Cluster;
use crate::kernel::{Change, Footprints};
use crate::sharing::Value;
use crate::snapshot::Kind;

/// A [`Change`] on its way: a variable, and its value. It holds GVT back as any message does. An event's write,
/// its undoing and its next write must stay in order.
pub(crate) type Relay = Numbered<Write>;

type Write = (u32, Option<Vec<u8>>);

pub(super) struct Replica {
    rank: usize,
    relayed: u64,
    /// Its senders are ranks.
    pub sorter: Sorter<Write>,
}

impl Replica {
    pub fn new(rank: usize, ranks: usize) -> Self {
        Self { rank, relayed: 0, sorter: Sorter::new(ranks) }
    }

    pub fn relay(&mut self, Change { variable, stamp, value }: Change) -> Result<Relay, String> {
        let value = value.map(|value| encode(variable, &value)).transpose()?;
        self.relayed += 1;
        Ok(Relay { sender: self.rank, number: self.relayed - 1, stamp, item: (variable, value) })
    }

    pub fn receive(&mut self, relay: Relay, footprints: &mut Footprints) -> Result<(), String> {
        for Relay { stamp, item: (variable, value), .. } in self.sorter.sort(relay) {
            let value =
                value.map(|bytes| decode(variable, &footprints.latest(variable), &bytes)).transpose()?;
            footprints.adopt(Change { variable, stamp, value });
        }
        Ok(())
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
