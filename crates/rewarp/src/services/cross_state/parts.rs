//! How much of a lender an event needs, or a lease has.

use serde::{Deserialize, Serialize};

/// Each further part takes a round trip, so beyond this many it is quicker to have it all.
const MOST: usize = if cfg!(test) { 2 } else { 32 };

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Parts {
    Some(Vec<u64>),
    All,
}

impl Parts {
    pub const NONE: Self = Self::Some(Vec::new());

    /// `None` stands for all.
    pub fn add(&mut self, part: Option<u64>) {
        match (&mut *self, part) {
            (Self::Some(parts), Some(part)) if parts.contains(&part) => {}
            (Self::Some(parts), Some(part)) if parts.len() < MOST => parts.push(part),
            _ => *self = Self::All,
        }
    }

    pub fn add_all(&mut self, others: &Self) {
        match others {
            Self::Some(parts) => parts.iter().for_each(|&part| self.add(Some(part))),
            Self::All => self.add(None),
        }
    }

    pub fn covers(&self, needed: &Self) -> bool {
        match (self, needed) {
            (Self::All, _) => true,
            (Self::Some(parts), Self::Some(needed)) => needed.iter().all(|part| parts.contains(part)),
            (Self::Some(_), Self::All) => false,
        }
    }
}
