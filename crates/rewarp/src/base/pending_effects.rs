//! Holds what events do that cannot be undone, until they commit.

use std::collections::BTreeMap;

use super::{Effects, Stamp};

/// The effects of a worker's uncommitted events.
#[derive(Default)]
pub(crate) struct PendingEffects {
    held: BTreeMap<Stamp, Box<Effects>>,
    /// The held events that end the run if they commit, latest first.
    endings: Vec<Stamp>,
}

impl PendingEffects {
    pub fn hold(&mut self, stamp: Stamp, effects: Box<Effects>) {
        if effects.stop || effects.failure.is_some() {
            self.endings.push(stamp);
        }
        self.held.insert(stamp, effects);
    }

    /// Keeps any more events from running.
    pub fn halt(&mut self) {
        self.endings.push(Stamp::FIRST);
    }

    pub fn forget(&mut self, stamp: &Stamp) {
        if self.held.remove(stamp).is_some() {
            self.endings.retain(|ending| ending != stamp);
        }
    }

    /// The earliest event that ends the run if it commits. Later ones must wait for its fate: their work
    /// would be wasted, and a failed handler may have left its LP's state half written.
    #[inline]
    pub fn ending(&self) -> &Stamp {
        self.endings.last().unwrap_or(&Stamp::NEVER)
    }

    /// Moves out the effects of the events before `gvt`.
    pub fn release(&mut self, gvt: &Stamp) -> Vec<(Stamp, Box<Effects>)> {
        let mut released = Vec::new();
        while let Some(entry) = self.held.first_entry()
            && entry.key() < gvt
        {
            released.push(entry.remove_entry());
        }
        released
    }

    pub fn earliest(&self) -> Stamp {
        self.held.first_key_value().map_or(Stamp::NEVER, |(stamp, _)| *stamp)
    }
}
