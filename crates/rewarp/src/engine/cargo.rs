//! LPs and events on their way to another rank, or into and out of a snapshot.

use super::{Layout, World};
use crate::cluster::Cluster;
use crate::codec::Portable;
use crate::kernel::{Directory, Envelope, Executor, unload};
use crate::sharing::Commons;
use crate::snapshot::{Kind, put_record, take_record};
use crate::{Error, Time, codec};

pub(super) struct Cargo<X: Executor> {
    /// With their addresses, in any order.
    pub lps: Vec<(u32, X::Lp)>,
    pub events: Vec<Envelope<X::Message>>,
}

/// Which rank each LP belongs on.
#[derive(Clone, Copy)]
pub(super) struct Homes<'d> {
    pub directory: &'d Directory,
    pub layout: Layout,
}

impl<'d> Homes<'d> {
    pub fn new(directory: &'d Directory, cluster: &Cluster) -> Self {
        Self { directory, layout: Layout::new(directory.workers(), cluster.ranks) }
    }

    pub fn rank_of(&self, address: u32) -> usize {
        self.layout.rank_of(self.directory.worker(address))
    }
}

impl<X: Executor> Cargo<X> {
    pub fn new() -> Self {
        Self { lps: Vec::new(), events: Vec::new() }
    }

    /// Takes all that is in a world, and leaves it its commons.
    pub fn take(world: &mut World<X>) -> Self {
        Self { lps: world.lps.by_ref().collect(), events: world.events.by_ref().collect() }
    }

    pub fn earliest(&self) -> Time {
        self.events.iter().map(|event| event.stamp.time()).fold(Time::INFINITY, Time::min)
    }

    pub fn into_world<'a>(mut self, commons: Commons, tag: u32) -> World<'a, X>
    where
        X: 'a,
    {
        if !self.lps.is_sorted_by_key(|(address, _)| *address) {
            self.lps.sort_by_cached_key(|(address, _)| *address);
        }
        World { lps: Box::new(unload(self.lps)), events: Box::new(unload(self.events)), commons, tag }
    }

    /// Takes in the record of an LP or of an event.
    pub fn load(&mut self, kind: Kind, address: u32, bytes: &[u8]) -> Result<(), String> {
        match kind {
            Kind::Lp => self.lps.push((address, codec::decode(bytes)?)),
            _ => self.events.push(codec::decode(bytes)?),
        }
        Ok(())
    }

    /// Sends away what belongs on other ranks, and gives what belongs here. All ranks must call it.
    pub fn go_home(
        lps: &mut dyn Iterator<Item = (u32, X::Lp)>,
        events: &mut dyn Iterator<Item = Envelope<X::Message>>,
        homes: Homes,
        cluster: &Cluster,
    ) -> Result<Self, Error> {
        let (mut cargo, mut frames, mut outcome) = (Self::new(), vec![Vec::new(); cluster.ranks], Ok(()));
        for (address, lp) in lps {
            match homes.rank_of(address) {
                rank if rank == cluster.rank => cargo.lps.push((address, lp)),
                rank => {
                    outcome = outcome.and_then(|()| put(Kind::Lp, address, &lp, false, &mut frames[rank]))
                }
            }
        }
        for event in events {
            match homes.rank_of(event.to) {
                rank if rank == cluster.rank => cargo.events.push(event),
                rank => {
                    outcome =
                        outcome.and_then(|()| put(Kind::Event, event.to, &event, false, &mut frames[rank]))
                }
            }
        }
        for frame in cluster.exchange(frames) {
            let mut bytes = &frame[..];
            while !bytes.is_empty() && outcome.is_ok() {
                outcome = take_record(&mut bytes).and_then(|(kind, address, bytes)| {
                    cargo.load(kind, address, bytes).map_err(|why| kind.explain(address, why))
                });
            }
        }
        cluster.agree(outcome.map(|()| cargo).map_err(Error::Serialization))
    }
}

/// Appends a record. If it `verifies`, it fails unless the value reads back.
pub(super) fn put<T: Portable>(
    kind: Kind,
    address: u32,
    value: &T,
    verifies: bool,
    bytes: &mut Vec<u8>,
) -> Result<(), String> {
    put_record(kind, address, bytes, &|bytes| {
        codec::put(value, bytes)?;
        if verifies { codec::decode::<T>(bytes).map(drop) } else { Ok(()) }
    })
}
