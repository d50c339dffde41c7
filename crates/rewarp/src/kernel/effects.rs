//! What an event does that cannot be undone, held until the event is certain.

use std::collections::BTreeMap;
use std::fmt::Debug;

use serde::{Deserialize, Serialize};

use super::Stamp;
use crate::LpId;

/// Everything about one event that matters outside its LP, other than its sends. Most have none.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Effects<E> {
    pub lp: LpId,
    pub sender: LpId,
    pub output: Vec<u8>,
    pub notes: Vec<Vec<u8>>,
    /// How many more LPs are done after the event: its own, and those that it borrowed.
    pub done_change: i32,
    /// How many LPs it created that are not done.
    pub spawned_undone: u32,
    pub stop: bool,
    /// Why the event failed.
    pub failure: Option<String>,
    /// The event itself, if it failed or a commit hook wants it.
    pub event: Option<E>,
    pub audit: Option<Audit>,
}

/// What a check needs of an event.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Audit {
    pub fingerprint: Fingerprint,
    /// The state after the event.
    #[serde(skip, default = "elsewhere")]
    pub state: Box<dyn Debug + Send>,
}

fn elsewhere() -> Box<dyn Debug + Send> {
    Box::new("on another rank")
}

/// Hashes of the LP after an event, of what the event sent or did to globals, and of its other effects.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    pub state: u64,
    /// Those of several events add up.
    pub sends: u64,
    pub effects: u64,
}

impl Fingerprint {
    /// Which part differs, in words.
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        let parts = [
            (
                self.sends != other.sends,
                "set of sends (events, posts, joins, retractions or created LPs) or of changes to globals or other LPs",
            ),
            (self.effects != other.effects, "output, stop, removal or fault"),
            (self.state != other.state, "state or random draws"),
        ];
        parts.into_iter().find_map(|(differs, what)| differs.then_some(what))
    }
}

impl<E> Effects<E> {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            lp: 0,
            sender: 0,
            spawned_undone: 0,
            output: Vec::new(),
            notes: Vec::new(),
            done_change: 0,
            stop: false,
            failure: None,
            event: None,
            audit: None,
        })
    }

    /// Keeps the first cause: what follows it is usually its consequence.
    pub fn fail(&mut self, cause: String) {
        self.failure.get_or_insert(cause);
    }
}

/// The effects of a worker's uncommitted events.
pub(crate) struct Journal<E> {
    held: BTreeMap<Stamp, Box<Effects<E>>>,
    /// The held events that end the run if they commit, latest first.
    endings: Vec<Stamp>,
}

impl<E> Journal<E> {
    pub fn new() -> Self {
        Self { held: BTreeMap::new(), endings: Vec::new() }
    }

    pub fn hold(&mut self, stamp: Stamp, effects: Box<Effects<E>>) {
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
    pub fn release(&mut self, gvt: &Stamp) -> Vec<(Stamp, Box<Effects<E>>)> {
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
