//! Gathers the outcome from the final states, or from those of a sample. The LPs stay where they are.

use std::any::Any;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::partition::{Collected, Summary};
use super::profile::Profile;
use super::results::LocalStates;
use super::run::Run;
use crate::base::{
    AnyData, Branch, Counts, Digest, Error, EventCounts, Fault, Mode, StopReason, Time, Usage,
};
use crate::model::FinishContext;
use crate::services::sharing::{FinalGlobals, GlobalState, Totals};

/// A [`Report`](crate::Report), whatever its model.
pub(crate) struct Outcome {
    pub digest: Digest,
    pub stop_reason: StopReason,
    pub final_time: Time,
    pub events: EventCounts,
    pub results: Box<dyn AnyData>,
    pub states: Box<dyn Any + Send + Sync>,
    pub globals: FinalGlobals,
    pub branch: Option<Branch>,
    pub mode: Mode,
    pub ranks: usize,
    pub threads: usize,
    pub usage: Vec<Usage>,
    pub mode_reason: Option<String>,
    pub migrations: u64,
    pub gvt_rounds: u64,
    pub wall_time: Duration,
    pub profile: Profile,
}

#[derive(Clone, Copy)]
pub(super) enum Occasion {
    /// With no reason, no event before the end time was left.
    End(Option<StopReason>),
    Sample(Time),
}

/// What [`Model::finish`](crate::Model::finish) may ask, and only the root knows.
#[derive(Clone, Serialize, Deserialize)]
struct Ending {
    now: Time,
    /// Levels are in the digest up to here.
    hashed_until: Time,
    totals: Totals,
}

impl Run<'_> {
    /// Of this rank's LPs. Each worker counts its own.
    pub(super) fn summary(&mut self) -> Summary {
        self.workers
            .each(std::iter::repeat(()), |partition, ()| partition.summary())
            .into_iter()
            .fold(Summary::default(), Summary::merge)
    }

    /// Only the root gets the outcome.
    pub(super) fn finish(&mut self, occasion: Occasion) -> Result<Option<Outcome>, Error> {
        let (mut summary, cluster, map) = (self.summary(), self.cluster, self.map().clone());
        let (mut spawned, mut partitions) =
            (std::mem::take(&mut summary.spawned), std::mem::take(&mut self.workers.partitions));
        let is_end = matches!(occasion, Occasion::End(_));
        let (keeps_states, keeps_maps) = (self.settings.keeps_states, is_end && self.settings.keeps_profile);
        let states =
            &mut LocalStates::new(&mut partitions, map, self.rules.lps, &mut spawned, is_end && keeps_states);
        let sums = cluster.reduce((summary, self.state.totals.clone()), |(summary, mut totals), other| {
            totals.merge(&other.1);
            (summary.merge(other.0), totals)
        });
        let root = sums.map(|(summary, totals)| (self.ending(&summary, totals, occasion), summary));
        let merges = self.description.merges_results && !(cluster.is_lone() || keeps_states || keeps_maps);
        let shared = cluster.broadcast(root.as_ref().map(|(ending, _)| merges.then(|| ending.clone())));
        let outcome = match (shared, root) {
            (Some(ending), root) => {
                let merged = self.merge_results(states, &mut self.context(ending, is_end));
                let outcome = root.zip(merged).map(|((ending, summary), merged)| {
                    self.outcome(summary, ending, occasion, |run, _| run.adopt_results(merged))
                });
                cluster.agree(outcome.transpose())
            }
            (None, Some((ending, summary))) => cluster.consume(|pull| {
                self.outcome(summary, ending, occasion, |run, cx| run.collect_results(states, pull, cx))
                    .map(Some)
            }),
            (None, None) => self.supply_states(states).map(|()| None),
        };
        self.workers.partitions = partitions;
        outcome
    }

    fn ending(&self, summary: &Summary, totals: Totals, occasion: Occasion) -> Ending {
        let final_time = summary.ran.map_or(self.totals.counts.final_time, |ran| ran.1);
        let now = match occasion {
            Occasion::End(Some(StopReason::Condition)) => self.sampler.last.unwrap_or(final_time),
            Occasion::End(None) if self.settings.end.is_finite() => self.settings.end,
            Occasion::End(_) => final_time,
            Occasion::Sample(time) => time,
        };
        let totals = totals.with_peaks(&self.sequencer.peaks);
        Ending { now, hashed_until: if summary.pending == 0 { final_time } else { now }, totals }
    }

    fn context(&self, Ending { now, hashed_until, totals }: Ending, is_end: bool) -> FinishContext {
        let (state, warm_up) =
            (GlobalState { values: self.state.values.clone(), totals }, self.rules.warm_up.clone());
        FinishContext {
            id: 0,
            now,
            is_sample: !is_end,
            output: Vec::new(),
            failure: None,
            globals: FinalGlobals::new(self.rules.globals.clone(), state, warm_up.end..now, hashed_until),
            warm_up,
            maps: (is_end && self.settings.keeps_profile).then(Vec::new),
        }
    }

    fn outcome(
        &mut self,
        summary: Summary,
        ending: Ending,
        occasion: Occasion,
        collect: impl FnOnce(&mut Self, &mut FinishContext) -> Result<Collected, Error>,
    ) -> Result<Outcome, Error> {
        let (Summary { ran, pending, dropped, digest, unserializable, .. }, counts) =
            (summary, self.totals.counts);
        let (committed, final_time) = ran.unwrap_or((counts.committed, counts.final_time));
        if let Some((id, cause)) = unserializable {
            return Err(Fault::new(id, final_time, None, cause).into());
        }
        let stop_reason = match occasion {
            Occasion::End(Some(reason)) => reason,
            _ if pending == 0 => StopReason::NoEvents,
            _ => StopReason::EndTime,
        };
        let (is_end, now) = (matches!(occasion, Occasion::End(_)), ending.now);
        let mut cx = self.context(ending, is_end);
        let digest = Digest(digest.wrapping_add(cx.globals.digest().map_err(Error::Serialization)?));
        let (results, states) = collect(self, &mut cx)?;
        let mut profile = if is_end { std::mem::take(&mut self.totals.profile) } else { Profile::default() };
        profile.maps = cx.maps.unwrap_or_default();
        profile.note = cx.warm_up.note(now, self.rules.globals.has_accumulators()).or(profile.note);
        profile.is_within_warm_up = final_time < cx.warm_up.end && now <= cx.warm_up.end;
        (profile.now, profile.last_sample, profile.processed) = (now, self.sampler.taken, counts.committed);
        let Counts {
            rolled_back,
            replayed,
            unsaved,
            batched,
            rollbacks,
            anti_messages,
            remote_anti_messages,
            ..
        } = counts;
        let (executed, usage) = (counts.executed - (counts.committed - committed), self.totals.usage.clone());
        Ok(Outcome {
            digest,
            stop_reason,
            final_time,
            events: EventCounts {
                committed,
                executed,
                rolled_back,
                pending,
                dropped,
                replayed,
                unsaved,
                batched,
                rollbacks,
                anti_messages,
                remote_anti_messages,
            },
            results,
            states,
            globals: cx.globals,
            branch: self.branch.clone(),
            mode: self.settings.mode,
            ranks: self.cluster.ranks,
            threads: usage.iter().max_by_key(|usage| usage.wall_time).map_or(1, |usage| usage.threads),
            usage,
            gvt_rounds: self.totals.gvt_rounds,
            mode_reason: self.totals.reason.clone(),
            migrations: self.totals.migrations,
            wall_time: self.started.elapsed(),
            profile,
        })
    }
}
