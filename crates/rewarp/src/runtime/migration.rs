//! Moves LPs and events between partitions, on this rank and others. All ranks must take these steps together.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::partition::Store;
use super::run::Run;
use crate::base::{Directory, Error, Layout, LpMap, Stamp, codec};
use crate::net::Router;
use crate::snapshot::take_record;

impl Run<'_> {
    /// The map of this rank's first worker.
    pub(super) fn map(&mut self) -> &LpMap {
        self.workers.partitions[0].store().map()
    }

    /// No message from this rank has a later tag.
    pub(super) fn tag(&mut self) -> u32 {
        self.workers.partitions.iter_mut().map(|partition| *partition.tag()).fold(Stamp::FIRST_TAG, u32::max)
    }

    /// Adds empty partitions, until there is one for each of this rank's workers. Gives a map for every partition.
    pub(super) fn add_partitions(&mut self, directory: &Arc<Directory>) -> Vec<LpMap> {
        let own = Layout::new(directory.workers(), self.cluster.ranks).workers_of(self.cluster.rank);
        let map = |place: usize| {
            LpMap::new(directory.clone(), self.cluster.ranks, own.clone().nth(place).unwrap_or(usize::MAX))
        };
        for place in self.workers.partitions.len()..own.len() {
            self.workers.partitions.push(self.model.partition(self.rules.clone(), map(place), self.settings));
        }
        (0..self.workers.partitions.len()).map(map).collect()
    }

    /// Brings in a placement. Only the LPs whose worker changes are moved, with their events.
    pub(super) fn migrate(&mut self, directory: Arc<Directory>) -> Result<(), Error> {
        if Arc::ptr_eq(&self.map().directory, &directory) || self.map().directory == directory {
            return Ok(());
        }
        let (cluster, tag) = (self.cluster, self.tag());
        let (tag, maps) = (cluster.all_reduce(tag, u32::max), self.add_partitions(&directory));
        let leaving = self.workers.each(maps, |partition, map| partition.store().split(map));
        let (layout, mut frames, mut outcome) = (self.map().layout, BTreeMap::new(), Ok(()));
        self.workers.partitions.truncate(layout.threads);
        let mut arriving: Vec<_> = (0..layout.threads).map(|_| Vec::new()).collect();
        for (worker, store) in leaving.into_iter().flat_map(|stores| (0..).zip(stores)) {
            match store {
                Some(store) if layout.rank_of(worker) == cluster.rank => {
                    arriving[layout.place_of(worker)].push(store)
                }
                Some(store) => {
                    let (mut put_next, frame) =
                        (store.records(false), frames.entry(layout.rank_of(worker)).or_default());
                    outcome = outcome.and_then(|()| std::iter::from_fn(|| put_next(frame)).collect());
                }
                None => {}
            }
        }
        let outcome = self.exchange(frames, outcome, |run, bytes| {
            let (kind, address, body) = take_record(bytes)?;
            run.store_of(address).load(kind, address, body).map_err(|why| kind.explain(address, why))
        });
        self.workers.each(arriving, move |partition, stores| {
            stores.into_iter().for_each(|store| partition.store().merge(store));
            *partition.tag() = tag;
            partition.store().arrange()
        });
        outcome
    }

    /// For one of this rank's LPs.
    pub(super) fn store_of(&mut self, address: u32) -> &mut dyn Store {
        let map = self.map();
        let place = map.layout.place_of(map.directory.worker(address));
        self.workers.partitions[place].store()
    }

    /// Delivers the envelopes that are left in `routers` between epochs, so that every anti-message is with its event.
    pub(super) fn deliver(&mut self, routers: impl IntoIterator<Item = Router>) -> Result<(), Error> {
        let (layout, rank, mut frames, mut outcome) =
            (self.map().layout, self.cluster.rank, BTreeMap::new(), Ok(()));
        for mut router in routers {
            router.flush(|worker, mail| match layout.rank_of(worker) {
                own if own == rank => {
                    self.workers.partitions[layout.place_of(worker)].store().receive(&mut mail.envelopes)
                }
                other => {
                    let frame = frames.entry(other).or_default();
                    outcome =
                        codec::put(&worker, frame).and(mail.envelopes.encode(frame)).and(outcome.clone())
                }
            });
        }
        let mut envelopes = self.workers.partitions[0].mail().envelopes;
        self.exchange(
            frames,
            outcome.map_err(|why| format!("an event for another rank: {why}")),
            |run, bytes| {
                let worker = codec::take(bytes)?;
                envelopes.decode(bytes).map_err(|why| format!("an event from another rank: {why}"))?;
                run.workers.partitions[layout.place_of(worker)].store().receive(&mut envelopes);
                Ok(())
            },
        )
    }

    /// Sends other ranks their frames, and lets `take` empty theirs. `outcome` is that of encoding.
    fn exchange(
        &mut self,
        frames: BTreeMap<usize, Vec<u8>>,
        mut outcome: Result<(), String>,
        mut take: impl FnMut(&mut Self, &mut &[u8]) -> Result<(), String>,
    ) -> Result<(), Error> {
        // A frame that could not be completed would only hide the cause.
        for frame in self.cluster.exchange(if outcome.is_ok() { frames } else { BTreeMap::new() }) {
            let bytes = &mut &frame[..];
            while !bytes.is_empty() && outcome.is_ok() {
                outcome = take(self, bytes);
            }
        }
        self.cluster.agree(outcome.map_err(Error::Serialization))
    }
}
