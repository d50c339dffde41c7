//! How much of a lender an event needs, or a lease has.

use serde::{Deserialize, Serialize};

use crate::base::limit;

/// Each further part takes a round trip, so beyond this many it is quicker to have it all.
const MOST: usize = limit(32, 3);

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

    /// Adds as many again as there are, to follow the one that was added last. A walk over a large lender then takes few round trips.
    pub fn read_ahead(&mut self) {
        if let Self::Some(parts) = self
            && let Some(&last) = parts.last()
        {
            let next = (1..=parts.len() as u64).filter_map(|step| last.checked_add(step));
            let new: Vec<_> = next.filter(|part| !parts.contains(part)).take(MOST - parts.len()).collect();
            parts.extend(new);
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
