//! Who decides how each epoch of a run is run, and when it ends.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::monitor::Monitor;
use super::throttle::Status;
use crate::base::{Directory, Mode};
use crate::placement::Observation;

/// How an epoch is run.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Plan {
    /// Never [`Mode::Auto`].
    pub mode: Mode,
    pub workers: usize,
    /// How many of them hold LPs. The ranks of the others are idle.
    pub used: usize,
    /// `None` leaves the placement to the settings.
    pub directory: Option<Arc<Directory>>,
    /// The most events of a serial epoch.
    pub events: u64,
}

impl Plan {
    pub fn new(mode: Mode, workers: usize) -> Self {
        let workers = if mode == Mode::Serial { 1 } else { workers };
        Self { mode, workers, used: workers, directory: None, events: u64::MAX }
    }
}

/// What is known of a model before it runs.
#[derive(Clone, Copy)]
pub(crate) struct ModelTraits {
    /// How many LPs the kernel has.
    pub addresses: u32,
    pub has_lookahead: bool,
    /// Whether any LP starts with a choice of synchronization.
    pub has_choices: bool,
    pub has_batches: bool,
}

/// A period over which the workers measure their load.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Measurement {
    pub number: u32,
    /// Whether they [observe](Observation) their LPs too.
    pub is_detailed: bool,
}

pub(crate) trait Placer {
    /// A better placement than the plan's own, if one can be found in about so many seconds.
    fn revise(&mut self, plan: &Plan, observations: &[Observation], seconds: f64) -> Option<Arc<Directory>>;
}

pub(crate) trait Planner: Send {
    /// The first epoch, or the next when the planner has ended the last.
    fn plan(&mut self, _: &mut dyn Placer) -> Plan {
        self.carry_on()
    }

    /// The next epoch, when the last has ended for some other reason, such as a sample.
    fn carry_on(&mut self) -> Plan;

    /// The parallel epoch that is beginning may use shared variables.
    fn expect_variables(&mut self) {}

    /// Takes what the workers have seen in the detailed measurements of an epoch.
    fn observe(&mut self, _: Vec<Observation>) {}

    /// Why the current plan was chosen, if there was a choice.
    fn reason(&self) -> Option<String> {
        None
    }

    /// For auto mode, when no thread can start: plans only one worker for each of so many ranks from now on.
    fn forbid_threads(&mut self, _ranks: usize) {}

    /// The measurement to go on with, or `None` to end the epoch.
    fn advise(&mut self, status: &Status, monitor: &mut Monitor) -> Option<Measurement>;
}

/// For a run that can go on only serially.
pub(crate) struct SerialPlanner;

impl Planner for SerialPlanner {
    fn carry_on(&mut self) -> Plan {
        Plan::new(Mode::Serial, 1)
    }

    fn advise(&mut self, _: &Status, _: &mut Monitor) -> Option<Measurement> {
        Some(Measurement::default())
    }
}
