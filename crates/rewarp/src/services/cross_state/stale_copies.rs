//! Old copies of other workers' LPs.
//!
//! An event that misses a lender cannot count. But unwinding its handler takes microseconds, and shows only its
//! first miss. Running on with a stale copy is cheaper, and shows the rest too, so all are asked for at once.

use super::parts::Parts;
use crate::base::limit;

/// Unit tests have few, to crowd them.
const SLOTS: usize = limit(1024, 4);

pub(super) struct StaleCopies<L>(Vec<Option<(u32, L, Parts)>>);

impl<L> StaleCopies<L> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    pub fn keep(&mut self, address: u32, lp: L, parts: Parts) {
        self.0.resize_with(SLOTS, || None);
        self.0[address as usize % SLOTS] = Some((address, lp, parts));
    }

    pub fn get(&mut self, address: u32, needed: &Parts) -> Option<&mut L> {
        let (kept, lp, parts) = self.0.get_mut(address as usize % SLOTS)?.as_mut()?;
        (*kept == address && parts.covers(needed)).then_some(lp)
    }
}
