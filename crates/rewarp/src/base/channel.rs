//! Mail may be reordered. This puts back in order what must not be.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::event::Stamp;

/// An item with its place among those from one sender.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Numbered<T> {
    pub sender: usize,
    pub number: u64,
    pub stamp: Stamp,
    pub item: T,
}

/// The receiving end of channels from several senders.
pub(crate) struct Sorter<T> {
    /// By sender, the number of its next item.
    next: BTreeMap<usize, u64>,
    /// Those that have overtaken another, by sender and number.
    early: BTreeMap<(usize, u64), Numbered<T>>,
}

impl<T> Default for Sorter<T> {
    fn default() -> Self {
        Self { next: BTreeMap::new(), early: BTreeMap::new() }
    }
}

impl<T> Sorter<T> {
    /// Takes an item, and gives those whose turn has come.
    pub fn sort(&mut self, arrival: Numbered<T>) -> impl Iterator<Item = Numbered<T>> {
        let (sender, next) = (arrival.sender, self.next.entry(arrival.sender).or_default());
        let mut first = if arrival.number == *next {
            Some(arrival)
        } else {
            self.early.insert((sender, arrival.number), arrival)
        };
        let early = &mut self.early;
        std::iter::from_fn(move || {
            first.take().or_else(|| early.remove(&(sender, *next))).inspect(|_| *next += 1)
        })
    }

    /// To GVT, those that wait are still in transit.
    #[inline]
    pub fn earliest_waiting(&self) -> Stamp {
        self.early.values().map(|item| item.stamp).min().unwrap_or(Stamp::NEVER)
    }
}
