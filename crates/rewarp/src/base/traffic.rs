//! Who has sent to whom and borrowed whom, while a worker observes its LPs.

use serde::{Deserialize, Serialize};

/// Pairs of an event's LP and another, in order of time.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Traffic {
    /// Senders go by their ordinals.
    pub sends: Vec<(u32, u32)>,
    pub borrows: Vec<(u32, u32)>,
}
