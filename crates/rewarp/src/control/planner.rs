//! Who decides how each leg of a run is run, and when it ends.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Status, Watch};
use crate::Mode;
use crate::kernel::Directory;

/// How a leg is run.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Plan {
    /// Never [`Mode::Auto`].
    pub mode: Mode,
    pub workers: usize,
    /// `None` leaves the placement to the settings.
    pub directory: Option<Arc<Directory>>,
    /// The most events of a serial leg.
    pub events: u64,
}

impl Plan {
    pub fn new(mode: Mode, workers: usize) -> Self {
        Self {
            mode,
            workers: if mode == Mode::Serial { 1 } else { workers },
            directory: None,
            events: u64::MAX,
        }
    }
}

/// What is known of a model before it runs.
#[derive(Clone, Copy)]
pub(crate) struct Traits {
    /// How many LPs the kernel has.
    pub addresses: u32,
    pub has_lookahead: bool,
    /// Whether any LP starts with a wish about its synchronization.
    pub has_choices: bool,
    pub has_batches: bool,
}

/// A period over which the workers measure their load.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Survey {
    pub number: u32,
    /// Whether they time each event, so that LPs can be moved when the leg ends.
    pub is_detailed: bool,
}

pub(crate) trait Planner: Send {
    /// The next leg. `balanced` comes from a detailed survey that the last one ended with.
    fn plan(&mut self, balanced: Option<Directory>) -> Plan;

    /// The next leg, when the last has ended only for a sample or a snapshot.
    fn carry_on(&mut self) -> Plan {
        self.plan(None)
    }

    /// The survey to go on with, or `None` to end the leg.
    fn advise(&mut self, status: &Status, watch: &mut Watch) -> Option<Survey>;
}
