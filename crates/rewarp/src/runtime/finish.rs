//! Gathers the outcome from the final states, or from those of a sample. The LPs stay where they are.

use std::any::Any;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::ops::Range;
use std::time::Duration;

use super::partition::{AnyState, Collected, Partition, Summary};
use super::profile::Profile;
use super::run::Run;
use crate::base::{
    AnyData, Counts, Digest, Error, EventCounts, Fault, LpId, LpMap, Mode, StopReason, Time, Usage, codec,
};
use crate::model::FinishContext;
use crate::net::cluster::Pull;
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
    pub mode: Mode,
    pub ranks: usize,
    pub threads: usize,
    pub usage: Vec<Usage>,
    pub reason: Option<String>,
    pub migrations: u64,
    pub gvt_rounds: u64,
    pub wall_time: Duration,
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub profile: Profile,
}

#[derive(Clone, Copy)]
pub(super) enum Occasion {
    /// With no reason, no event before the end time was left.
    End(Option<StopReason>),
    Sample(Time),
}

/// This rank's states in order of id.
struct LocalStates<'r, 'a> {
    partitions: &'r mut [Box<dyn Partition + 'a>],
    map: LpMap,
    addresses: Range<u32>,
    /// By partition, the index of its next LP.
    indexes: Vec<usize>,
    spawned: std::slice::IterMut<'r, (LpId, Box<dyn Any + Send>)>,
    /// Whether states move out of their partitions, so that a report that keeps them does not hold them twice.
    moves: bool,
}

impl LocalStates<'_, '_> {
    #[inline(always)]
    fn next(&mut self) -> Option<(LpId, AnyState<'_>)> {
        for address in &mut self.addresses {
            let place = self.map.directory.worker(address).wrapping_sub(self.map.worker);
            if let Some(index) = self.indexes.get_mut(place) {
                *index += 1;
                return Some((address as LpId, self.partitions[place].state(*index - 1, self.moves)));
            }
        }
        self.spawned.next().map(|(id, state)| (*id, AnyState::Owned(state.as_mut())))
    }
}

/// The other ranks' states in order of id, with one chunk of each rank here at a time.
struct RemoteStates<'p> {
    pull: Pull<'p>,
    /// By rank, what is left of its chunk.
    chunks: Vec<VecDeque<(LpId, Vec<u8>)>>,
    /// The first id in each chunk, with its rank.
    firsts: BinaryHeap<Reverse<(LpId, usize)>>,
}

impl RemoteStates<'_> {
    fn refill(&mut self, rank: usize) -> Result<(), Error> {
        let bytes = &mut &if self.chunks[rank].is_empty() { (self.pull)(rank)? } else { Vec::new() }[..];
        while !bytes.is_empty() {
            self.chunks[rank].push_back(codec::take(bytes).map_err(unsendable)?);
        }
        self.firsts.extend(self.chunks[rank].front().map(|(id, _)| Reverse((*id, rank))));
        Ok(())
    }

    #[inline]
    fn visit_before(
        &mut self,
        limit: LpId,
        visit: &mut impl FnMut(LpId, AnyState) -> Result<(), Error>,
    ) -> Result<(), Error> {
        while let Some(&Reverse((id, rank))) = self.firsts.peek().filter(|first| first.0.0 < limit) {
            self.firsts.pop();
            visit(id, AnyState::Encoded(&self.chunks[rank].pop_front().expect("it has a state").1))?;
            self.refill(rank)?;
        }
        Ok(())
    }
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
        let (mut summary, cluster, model, map) =
            (self.summary(), self.cluster, self.model, self.map().clone());
        let (mut spawned, mut partitions) =
            (std::mem::take(&mut summary.spawned), std::mem::take(&mut self.workers.partitions));
        spawned.sort_by_key(|(id, _)| *id);
        let moves = matches!(occasion, Occasion::End(_)) && self.settings.keeps_states;
        let (addresses, indexes, spawned) =
            (0..self.rules.lps, vec![0; partitions.len()], spawned.iter_mut());
        let mut states = LocalStates { partitions: &mut partitions, map, addresses, indexes, spawned, moves };
        let sums = cluster.reduce((summary, self.state.totals.clone()), |(summary, mut totals), other| {
            totals.merge(&other.1);
            (summary.merge(other.0), totals)
        });
        let outcome = match sums {
            Some((summary, totals)) => {
                cluster.consume(|pull| self.outcome(summary, totals, occasion, &mut states, pull)).map(Some)
            }
            None => {
                let put_next = &mut |bytes: &mut Vec<u8>| {
                    let ((id, state), mut body) = (states.next()?, Vec::new());
                    Some(model.encode_state(state, &mut body).and_then(|()| codec::put(&(id, body), bytes)))
                };
                cluster.supply(&mut || codec::chunk(put_next).map_err(unsendable)).map(|()| None)
            }
        };
        self.workers.partitions = partitions;
        outcome
    }

    fn outcome(
        &mut self,
        summary: Summary,
        totals: Totals,
        occasion: Occasion,
        own: &mut LocalStates,
        pull: Pull,
    ) -> Result<Outcome, Error> {
        let (Summary { ran, pending, dropped, digest, unserializable, .. }, counts) =
            (summary, self.totals.counts);
        let (committed, final_time) = ran.unwrap_or((counts.committed, counts.final_time));
        if let Some((id, cause)) = unserializable {
            return Err(Fault::new(id, final_time, None, cause).into());
        }
        let ran_out = if pending == 0 { StopReason::NoEvents } else { StopReason::EndTime };
        let (stop_reason, now) = match occasion {
            Occasion::End(Some(reason @ StopReason::Condition)) => {
                (reason, self.sampler.last.unwrap_or(final_time))
            }
            Occasion::End(Some(reason)) => (reason, final_time),
            Occasion::End(None) if self.settings.end.is_infinite() => (ran_out, final_time),
            Occasion::End(None) => (ran_out, self.settings.end),
            Occasion::Sample(time) => (ran_out, time),
        };
        let (is_end, warm_up) = (matches!(occasion, Occasion::End(_)), self.rules.warm_up.clone());
        let (state, hashed_until) = (
            GlobalState { values: self.state.values.clone(), totals },
            if pending == 0 { final_time } else { now },
        );
        let globals = FinalGlobals::new(self.rules.globals.clone(), state, warm_up.end..now, hashed_until);
        let digest = Digest(digest.wrapping_add(globals.digest().map_err(Error::Serialization)?));
        let maps = (is_end && self.settings.keeps_profile).then(Vec::new);
        let mut cx = FinishContext {
            id: 0,
            now,
            is_sample: !is_end,
            output: Vec::new(),
            failure: None,
            globals,
            warm_up,
            maps,
        };
        let (results, states) = self.collect(own, pull, is_end, &mut cx)?;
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
            mode: self.settings.mode,
            ranks: self.cluster.ranks,
            threads: usage.iter().max_by_key(|usage| usage.wall_time).map_or(1, |usage| usage.threads),
            usage,
            gvt_rounds: self.totals.gvt_rounds,
            reason: self.totals.reason.clone(),
            migrations: self.totals.migrations,
            wall_time: self.started.elapsed(),
            profile,
        })
    }

    /// Lets the model finish the LPs of all ranks, in order of id. What it prints for a sample is dropped.
    fn collect(
        &mut self,
        own: &mut LocalStates,
        pull: Pull,
        is_end: bool,
        cx: &mut FinishContext,
    ) -> Result<Collected, Error> {
        let (mut collector, activity) =
            (self.model.collector(), if is_end { "finishing" } else { "being sampled" });
        let mut remote = RemoteStates {
            pull,
            chunks: vec![VecDeque::new(); self.cluster.ranks],
            firsts: BinaryHeap::new(),
        };
        (1..self.cluster.ranks).try_for_each(|rank| remote.refill(rank))?;
        let visit = &mut |id, state: AnyState| {
            cx.id = id;
            let panic = collector.finish(state, self.settings.keeps_states, cx).map_err(unsendable)?;
            if !cx.output.is_empty() {
                self.sequencer.print(if is_end { &cx.output } else { &[] })?;
                cx.output.clear();
            }
            match cx.failure.take().or(panic.map(|cause| (id, cause))) {
                Some((id, cause)) => {
                    Err(Fault::new(id, cx.now, None, format!("while {activity}, {cause}")).into())
                }
                None => Ok(()),
            }
        };
        while let Some((id, state)) = own.next() {
            remote.visit_before(id, visit)?;
            visit(id, state)?;
        }
        remote.visit_before(LpId::MAX, visit)?;
        self.sequencer.flush().map(|()| collector.into_parts())
    }
}

fn unsendable(why: String) -> Error {
    Error::Serialization(format!("a final state on its way to rank 0: {why}"))
}
