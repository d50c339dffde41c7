//! Who has sent to whom and borrowed whom, while a worker observes its LPs.

use serde::{Deserialize, Serialize};

use super::event::Stamp;

/// Pairs of an event's LP and another, in order of time.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Traffic {
    /// Senders go by their ordinals.
    pub sends: Vec<(u32, u32)>,
    pub borrows: Vec<(u32, u32)>,
    /// `None` unless the critical path is sought.
    #[serde(skip)]
    pub causes: Option<Causes>,
}

/// What else the latest event has done that later ones must wait for.
#[derive(Clone, Default)]
pub(crate) struct Causes {
    pub sends: Vec<Stamp>,
    /// The LPs that it has borrowed mutably.
    pub changed: Vec<u32>,
}
