//! Lets an event borrow copies, so that it can be run again from the same start.

use std::collections::BTreeMap;

use crate::kernel::{AnyEffects, Around, Envelope, Executor, Neighbours};

pub(super) struct Understudies<'a, L> {
    originals: Around<'a, L>,
    copies: BTreeMap<u32, L>,
}

impl<'a, L: Clone> Understudies<'a, L> {
    pub fn new(originals: Around<'a, L>) -> Self {
        Self { originals, copies: BTreeMap::new() }
    }

    /// Runs an event on other LPs that no earlier run of it has changed.
    pub fn run<X: Executor<Lp = L>>(
        &mut self,
        executor: &mut X,
        lp: &mut L,
        event: &Envelope<X::Message>,
    ) -> AnyEffects<X::Event> {
        self.copies.clear();
        executor.execute_among(lp, event, self)
    }

    /// Keeps what the last run has done to them.
    pub fn settle(mut self) {
        self.copies.into_iter().for_each(|(address, copy)| *self.originals.get(address as usize) = copy);
    }
}

impl<L: Clone> Neighbours<L> for Understudies<'_, L> {
    fn look(&mut self, address: u32) -> Option<&L> {
        self.copies.get(&address).or_else(|| self.originals.look(address))
    }

    fn touch(&mut self, address: u32) -> Option<&mut L> {
        Some(self.copies.entry(address).or_insert_with(|| self.originals.get(address as usize).clone()))
    }
}
