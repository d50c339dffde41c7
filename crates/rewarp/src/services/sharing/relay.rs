//! Carries the writes of shared variables, and their undoing, between ranks.
//!
//! Where a read can be undone, a rank hears only of the variables that it reads. Each variable has a *home*, one worker that
//! gets all its writes and passes them on to the ranks that have subscribed. A rank subscribes after its first read, which may
//! therefore be stale. The home then sends the writes that it has missed, and they invalidate that read as any write would.
//!
//! Otherwise every write goes straight to every rank.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use crate::base::sabotage::Sabotage;
use crate::base::{Layout, LpMap, Numbered, Sorter, Stamp, sabotage};

/// A variable's value as bytes; `None` undoes the write.
type Encoded = Option<Vec<u8>>;

/// Each is about one variable.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Relayed {
    /// For its home. It has the first stamp, so GVT stands still until all that follows from it has arrived.
    Subscribe,
    /// For its home, from the worker that has made it.
    Publish(Encoded),
    /// For the receiver's rank.
    Apply(Encoded),
}

pub(super) type RelayMessage = Numbered<(u32, Relayed)>;

pub(super) struct Relay {
    layout: Layout,
    worker: usize,
    has_homes: bool,
    /// For the variables whose home this worker is.
    homes: HashMap<u32, Home>,
    /// An event's write, its undoing and its next write must stay in order. So messages are numbered for each receiver.
    sent: HashMap<usize, u64>,
    arrivals: Sorter<(u32, Relayed)>,
    pub horizon: Stamp,
    /// With their receivers.
    pub outgoing: Vec<(usize, RelayMessage)>,
}

#[derive(Default)]
struct Home {
    /// Ranks, in order.
    subscribers: Vec<usize>,
    /// The latest committed write of the epoch and all later ones, each with the rank that has made it.
    writes: BTreeMap<Stamp, (usize, Vec<u8>)>,
}

impl Relay {
    pub fn new(map: &LpMap, has_homes: bool) -> Self {
        let (homes, sent, arrivals, horizon, outgoing) = Default::default();
        Self { layout: map.layout, worker: map.worker, has_homes, homes, sent, arrivals, horizon, outgoing }
    }

    /// Tells other ranks of one of this worker's writes.
    pub fn publish(&mut self, variable: u32, stamp: Stamp, value: Encoded) {
        if self.has_homes {
            return self.tell_home(variable, stamp, Relayed::Publish(value));
        }
        for rank in 0..self.layout.ranks {
            self.pass_on(self.layout.rank_of(self.worker), rank, (variable, stamp), &value);
        }
    }

    pub fn subscribe(&mut self, variable: u32) {
        self.tell_home(variable, Stamp::FIRST, Relayed::Subscribe);
    }

    /// Gives the writes that are for this rank, with their variables.
    pub fn receive(&mut self, message: RelayMessage) -> Vec<(u32, Stamp, Encoded)> {
        let due: Vec<_> = self.arrivals.sort(message).collect();
        let writes =
            due.into_iter().filter_map(|Numbered { sender, stamp, item: (variable, item), .. }| {
                Some((variable, stamp, self.process(sender, variable, stamp, item)?))
            });
        writes.collect()
    }

    /// To GVT, messages that wait for an earlier one are still in transit.
    pub fn earliest_waiting(&self) -> Stamp {
        self.arrivals.earliest_waiting()
    }

    /// For the end of an epoch: the committed value of each variable of this home that has been written.
    pub fn into_values(self) -> Vec<(u32, Vec<u8>)> {
        let committed = |(variable, mut home): (u32, Home)| {
            home.writes.split_off(&self.horizon);
            Some((variable, home.writes.pop_last()?.1.1))
        };
        self.homes.into_iter().filter_map(committed).collect()
    }

    fn tell_home(&mut self, variable: u32, stamp: Stamp, item: Relayed) {
        let (ranks, threads) = (self.layout.ranks, self.layout.threads);
        match variable as usize % ranks * threads + variable as usize / ranks % threads {
            home if home == self.worker => _ = self.process(home, variable, stamp, item),
            home => self.send(home, variable, stamp, item),
        }
    }

    /// Gives the write, if it is for this rank.
    fn process(&mut self, sender: usize, variable: u32, stamp: Stamp, item: Relayed) -> Option<Encoded> {
        let rank = self.layout.rank_of(sender);
        let mut home = match item {
            Relayed::Apply(value) => return Some(value),
            _ => self.homes.remove(&variable).unwrap_or_default(),
        };
        while home.writes.keys().nth(1).is_some_and(|second| *second < self.horizon) {
            home.writes.pop_first();
        }
        if let Relayed::Publish(value) = item {
            home.subscribers.iter().for_each(|&to| self.pass_on(rank, to, (variable, stamp), &value));
            match value {
                Some(bytes) => home.writes.insert(stamp, (rank, bytes)),
                None => home.writes.remove(&stamp),
            };
        } else if let Err(place) = home.subscribers.binary_search(&rank) {
            home.subscribers.insert(place, rank);
            for (&stamp, (from, bytes)) in &home.writes {
                if !sabotage::is(Sabotage::SubscribersMissCommittedWrites) || stamp >= self.horizon {
                    self.pass_on(*from, rank, (variable, stamp), &Some(bytes.clone()));
                }
            }
        }
        self.homes.insert(variable, home);
        None
    }

    /// Sends a write of the rank `from` to the worker in this one's place on the rank `to`.
    fn pass_on(&mut self, from: usize, to: usize, (variable, stamp): (u32, Stamp), value: &Encoded) {
        if from != to {
            let worker = self.layout.workers_of(to).start + self.layout.place_of(self.worker);
            self.send(worker, variable, stamp, Relayed::Apply(value.clone()));
        }
    }

    fn send(&mut self, to: usize, variable: u32, stamp: Stamp, item: Relayed) {
        let sent = self.sent.entry(to).or_default();
        self.outgoing
            .push((to, Numbered { sender: self.worker, number: *sent, stamp, item: (variable, item) }));
        *sent += 1;
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::base::Directory;

    #[test]
    fn a_write_reaches_only_the_ranks_that_have_read_its_variable() {
        let directory = Arc::new(Directory::blocks(100, 100));
        let mut relays: Vec<_> =
            (0..100).map(|rank| Relay::new(&LpMap::new(directory.clone(), 100, rank), true)).collect();
        // The messages that it takes, and the ranks that get writes.
        let settle = |relays: &mut [Relay]| {
            let (mut messages, mut reached) = (0, Vec::new());
            while let Some((to, message)) = relays.iter_mut().find_map(|relay| relay.outgoing.pop()) {
                messages += 1;
                reached.extend(relays[to].receive(message).into_iter().map(|write| (to, write.1.time())));
            }
            (messages, reached)
        };
        relays[3].publish(50, Stamp::at(1.0), Some(vec![1]));
        assert_eq!(settle(&mut relays), (1, vec![]));
        relays[7].subscribe(50);
        assert_eq!(settle(&mut relays), (2, vec![(7, 1.0)]));
        relays[4].publish(50, Stamp::at(2.0), Some(vec![2]));
        assert_eq!(settle(&mut relays), (2, vec![(7, 2.0)]));
        relays[50].horizon = Stamp::at(1.5);
        assert_eq!(relays.swap_remove(50).into_values(), [(50, vec![1])]);
    }
}
