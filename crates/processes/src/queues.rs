//! One resource of one LP: what it holds, who waits for it, and whose turn it is.

use std::collections::{BTreeMap, VecDeque};

use rewarp::Time;
use serde::{Deserialize, Serialize};

use crate::condition::Key;
use crate::ids::Waiter;
use crate::resources::{Declaration, Kind};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Queues {
    kind: Kind,
    pub capacity: f64,
    /// The units in use, the number of items, or the amount.
    pub level: f64,
    items: VecDeque<Box<[u8]>>,
    /// Only those that can be pre-empted: each holder's slot, and since when it holds.
    holders: BTreeMap<Key, (u32, Time)>,
    pub takers: BTreeMap<Key, Taker>,
    pub givers: BTreeMap<Key, Giver>,
    /// The [figures](Self::figures) that the accumulators have been told.
    pub reported: [f64; 3],
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Taker {
    pub waiter: Waiter,
    pub amount: f64,
    pub asked_at: Time,
    pub preempts: bool,
    pub can_be_preempted: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Giver {
    /// `None` for an item from another LP.
    pub waiter: Option<Waiter>,
    pub amount: f64,
    pub item: Box<[u8]>,
}

pub(crate) enum Turn {
    /// With the item, if any.
    Taken(Key, Taker, Box<[u8]>),
    Given(Option<Waiter>),
    Preempted {
        key: Key,
        slot: u32,
        held_since: Time,
        by: u32,
    },
}

impl Queues {
    pub fn new(&Declaration { kind, capacity, initial, .. }: &Declaration) -> Self {
        let (items, holders, takers, givers, reported) = Default::default();
        Self { kind, capacity, level: initial, items, holders, takers, givers, reported }
    }

    pub fn is_counted(&self) -> bool {
        self.kind == Kind::Counted
    }

    /// Serves the head of one queue, if it can.
    pub fn next_turn(&mut self, now: Time) -> Option<Turn> {
        self.serve_taker(now).or_else(|| {
            let head =
                self.givers.first_entry().filter(|head| self.level + head.get().amount <= self.capacity)?;
            let Giver { waiter, amount, item } = head.remove();
            self.level += amount;
            self.items.extend((self.kind == Kind::Store).then_some(item));
            Some(Turn::Given(waiter))
        })
    }

    fn serve_taker(&mut self, now: Time) -> Option<Turn> {
        let (&key, &taker) = self.takers.first_key_value()?;
        match self.kind {
            Kind::Counted if self.level + 1.0 <= self.capacity => {
                self.level += 1.0;
                self.holders.extend(taker.can_be_preempted.then_some((key, (taker.waiter.slot, now))));
            }
            // Above a capacity that has been lowered, one pre-emption would free nothing.
            Kind::Counted if taker.preempts && self.level <= self.capacity => {
                let (key, (slot, held_since)) =
                    self.holders.last_entry().filter(|last| *last.key() > key)?.remove_entry();
                self.level -= 1.0;
                return Some(Turn::Preempted { key, slot, held_since, by: taker.waiter.slot });
            }
            Kind::Store | Kind::Container if taker.amount <= self.level => self.level -= taker.amount,
            _ => return None,
        }
        self.takers.pop_first();
        Some(Turn::Taken(key, taker, self.items.pop_front().unwrap_or_default()))
    }

    pub fn release(&mut self, key: &Key) {
        self.holders.remove(key);
        self.level -= 1.0;
    }

    /// Undoes a taking from a store or a container, even if that is now full.
    pub fn put_back(&mut self, amount: f64, item: Box<[u8]>) {
        self.level += amount;
        if self.kind == Kind::Store {
            self.items.push_front(item);
        }
    }

    pub fn waiting(&self) -> usize {
        self.takers.len() + self.givers.len()
    }

    /// The queue's length, the utilisation and the level.
    pub fn figures(&self) -> [f64; 3] {
        let utilisation = if self.level > 0.0 { self.level / self.capacity.max(self.level) } else { 0.0 };
        [self.waiting() as f64, utilisation, self.level]
    }
}
