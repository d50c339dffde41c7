//! The outcome of a run, with its model's types.

use std::any::Any;
use std::fmt;
use std::time::Duration;

use crate::base::{Branch, Digest, EventCounts, LpId, Mode, StopReason, Time, Usage};
use crate::model::Model;
use crate::partition::States;
use crate::runtime::Outcome;
use crate::services::sharing::FinalGlobals;

/// The outcome of a run.
///
/// The digest, stop reason, final time, results, states, globals, and the counts of committed, pending and
/// dropped events are the model's answer: only the seed, the warm-up, the end time, a branch and injected events change them.
#[non_exhaustive]
pub struct Report<M: Model> {
    /// A hash of the order of all committed events, and of all final states and globals.
    pub digest: Digest,
    /// Why the run ended.
    pub stop_reason: StopReason,
    /// The time of the last committed event, or 0 if there was none.
    pub final_time: Time,
    /// What became of the events.
    pub events: EventCounts,
    /// What [`Model::finish`] gathered.
    pub results: M::Results,
    /// The final state of each of the LPs `0..lps`, if states are [kept](crate::Simulation::keep_states).
    pub states: Vec<M::State>,
    /// The id and final state of each LP that was created and not removed, in order of id.
    pub spawned: Vec<(LpId, M::State)>,
    /// What the shared variables and accumulators came to.
    pub globals: FinalGlobals,
    /// What the run has [branched](crate::Simulation::branch) from, if it has.
    pub branch: Option<Branch>,
    /// The mode that was asked for.
    pub mode: Mode,
    /// How many ranks ran it.
    pub ranks: usize,
    /// How many workers ran it on each; in auto mode, for the longest time.
    pub threads: usize,
    /// Each way in which it was run, in order of first use. Only auto mode has several, and a run that speculates in
    /// vain, which [may turn serial](crate::Simulation::balance).
    pub usage: Vec<Usage>,
    /// Why the engine ran it as it did in the end, in words, if it had a choice.
    pub mode_reason: Option<String>,
    /// How many times a revised placement gave an LP another worker.
    pub migrations: u64,
    /// How many times the workers sought a new GVT.
    pub gvt_rounds: u64,
    /// How long the run took, from initialisation to results.
    pub wall_time: Duration,
}

impl<M: Model> fmt::Debug for Report<M> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Report")
            .field("digest", &self.digest)
            .field("stop_reason", &self.stop_reason)
            .field("final_time", &self.final_time)
            .field("events", &self.events)
            .field("results", &self.results)
            .finish_non_exhaustive()
    }
}

impl<M: Model> Report<M> {
    pub(super) fn new(outcome: Outcome) -> Self {
        let Outcome {
            digest,
            stop_reason,
            final_time,
            events,
            results,
            states,
            globals,
            branch,
            mode,
            ranks,
            threads,
            usage,
            mode_reason,
            migrations,
            gvt_rounds,
            wall_time,
            ..
        } = outcome;
        let results = *(results as Box<dyn Any>).downcast().expect("the outcome is of this model");
        let (states, spawned): States<M::State> = *states.downcast().expect("the outcome is of this model");
        Self {
            digest,
            stop_reason,
            final_time,
            events,
            results,
            states,
            spawned,
            globals,
            branch,
            mode,
            ranks,
            threads,
            usage,
            mode_reason,
            migrations,
            gvt_rounds,
            wall_time,
        }
    }
}
