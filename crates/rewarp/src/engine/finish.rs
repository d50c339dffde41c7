//! Gathers the report from the final states, or from those of a sample.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use serde::{Deserialize, Serialize};

use super::{Run, World};
use crate::cluster::Pull;
use crate::control::digest_lp;
use crate::execution::{Census, Lp, Runtime, catch};
use crate::kernel::{Counts, unload};
use crate::sharing::{Commons, FinalGlobals, Totals, Value};
use crate::story::Story;
use crate::{
    Data, Digest, Error, EventCounts, Fault, FinishContext, LpId, Model, Report, StopReason, Time, codec,
};

/// What the LPs of some ranks come to.
#[derive(Serialize, Deserialize)]
struct Sums {
    committed: u64,
    pending: u64,
    dropped: u64,
    final_time: Time,
    digest: u64,
    totals: Totals,
    /// The first LP that has no digest, and why.
    unserializable: Option<(LpId, String)>,
}

impl Sums {
    fn merge(mut self, other: Self) -> Self {
        self.committed += other.committed;
        self.pending = self.pending.wrapping_add(other.pending);
        self.dropped += other.dropped;
        self.final_time = self.final_time.max(other.final_time);
        self.digest = self.digest.wrapping_add(other.digest);
        self.totals.merge(&other.totals);
        self.unserializable = self.unserializable.into_iter().chain(other.unserializable).min();
        self
    }
}

pub(super) enum Occasion<'c, L> {
    /// With no reason, no event before the end time was left.
    End(Option<StopReason>),
    /// With the LPs, last first. Each is copied as it is needed, so that the model is never held twice.
    Sample(Time, &'c [(u32, L)]),
}

type States<'s, S> = &'s mut dyn Iterator<Item = (LpId, S)>;

impl<'a, M: Model, X: Runtime<M> + 'a> Run<'a, '_, M, X> {
    /// Only the root gets the report.
    pub(super) fn finish(
        &mut self,
        world: World<X>,
        occasion: Occasion<X::Lp>,
    ) -> Result<Option<Report<M>>, Error> {
        let (mut census, mut digest, mut unserializable) = (Census::new(), 0_u64, None);
        let mut take_state = |(id, lp): (LpId, Lp<M::State>)| {
            match digest_lp::<M>(id, &lp) {
                Ok(term) => digest = digest.wrapping_add(term),
                Err(cause) => unserializable = unserializable.take().into_iter().chain([(id, cause)]).min(),
            }
            (id, lp.state)
        };
        let initial =
            world.lps.filter_map(|(address, lp)| Some((address as LpId, X::unpack(lp, &mut census)?)));
        let originals = if let Occasion::Sample(_, lps) = occasion { lps } else { &[] };
        let initial: Vec<_> = initial.map(&mut take_state).filter(|_| originals.is_empty()).collect();
        self.runtime(world.tag).close(&mut census, &self.record.counts, world.events);
        let Census { committed, pending, dropped, final_time, mut spawned, removed_digest, .. } = census;
        spawned.sort_by_cached_key(|(id, _)| *id);
        let spawned: Vec<_> = spawned.into_iter().map(take_state).collect();
        let (digest, Commons { values, totals }) = (digest.wrapping_add(removed_digest), world.commons);
        let sums = Sums { committed, pending, dropped, final_time, digest, totals, unserializable };

        let copy = |(address, lp): &(u32, X::Lp)| {
            Some((*address as LpId, X::unpack(lp.clone(), &mut Census::new())?.state))
        };
        let (cluster, states) =
            (self.cluster, &mut unload(initial).chain(originals.iter().rev().map_while(copy)).chain(spawned));
        match cluster.reduce(sums, Sums::merge) {
            Some(sums) => cluster.consume(|pull| self.report(sums, values, occasion, states, pull)).map(Some),
            None => {
                let put_next = &mut |bytes: &mut Vec<u8>| Some(codec::put(&states.next()?, bytes));
                cluster.supply(&mut || codec::chunk(put_next).map_err(unsendable)).map(|()| None)
            }
        }
    }

    fn report(
        &mut self,
        sums: Sums,
        values: Vec<Value>,
        occasion: Occasion<X::Lp>,
        own: States<M::State>,
        pull: Pull,
    ) -> Result<Report<M>, Error> {
        let Sums { committed, pending, dropped, final_time, digest, totals, unserializable } = sums;
        if let Some((id, cause)) = unserializable {
            return Err(fault(id, final_time, cause));
        }
        let ran_out = if pending == 0 { StopReason::NoEvents } else { StopReason::EndTime };
        let (stop_reason, now) = match occasion {
            Occasion::End(Some(reason @ StopReason::Condition)) => {
                (reason, self.sampler.last.unwrap_or(final_time))
            }
            Occasion::End(Some(reason)) => (reason, final_time),
            Occasion::End(None) if self.settings.end.is_infinite() => (ran_out, final_time),
            Occasion::End(None) => (ran_out, self.settings.end),
            Occasion::Sample(time, _) => (ran_out, time),
        };
        let (is_end, warm_up) = (matches!(occasion, Occasion::End(_)), self.rules.warm_up.clone());
        let (commons, hashed_until) =
            (Commons { values, totals }, if pending == 0 { final_time } else { now });
        let globals = FinalGlobals::new(self.rules.globals.clone(), commons, warm_up.end..now, hashed_until);
        let digest = digest.wrapping_add(globals.digest().map_err(Error::Serialization)?);

        let (mut results, mut states, mut spawned) = (M::Results::default(), Vec::new(), Vec::new());
        let (maps, activity) = (
            (is_end && self.settings.keeps_story).then(Vec::new),
            if is_end { "finishing" } else { "being sampled" },
        );
        let mut cx = FinishContext { id: 0, now, output: Vec::new(), failure: None, globals, warm_up, maps };
        in_order(own, self.cluster.ranks, pull, &mut |id, state| {
            cx.id = id;
            let outcome = catch(|| self.model.finish(&state, &mut results, &mut cx));
            self.sequencer.print(if is_end { &cx.output } else { &[] })?;
            cx.output.clear();
            match self.settings.keeps_states {
                true if id < self.rules.lps as LpId => states.push(state),
                true => spawned.push((id, state)),
                false => {}
            }
            let failure = cx.failure.take().or(outcome.err().map(|cause| (id, cause)));
            failure.map_or(Ok(()), |(id, cause)| Err(fault(id, now, format!("while {activity}, {cause}"))))
        })?;
        self.sequencer.flush()?;

        let Counts {
            rolled_back,
            replayed,
            unsaved,
            batched,
            rollbacks,
            anti_messages,
            remote_anti_messages,
            ..
        } = self.record.counts;
        let service_messages = self.record.counts.committed - committed;
        let executed = self.record.counts.executed - service_messages;
        let usage = self.record.usage.clone();
        let mut story = if is_end { std::mem::take(&mut self.record.story) } else { Story::default() };
        story.maps = cx.maps.unwrap_or_default();
        story.note = cx.warm_up.note(now, self.rules.globals.has_accumulators()).or(story.note);
        story.is_within_warm_up = final_time < cx.warm_up.end && now <= cx.warm_up.end;
        (story.now, story.last_sample) = (now, self.sampler.taken);
        Ok(Report {
            digest: Digest(digest),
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
            spawned,
            globals: cx.globals,
            mode: self.settings.mode,
            ranks: self.cluster.ranks,
            threads: usage.iter().max_by_key(|usage| usage.wall_time).map_or(1, |usage| usage.threads),
            usage,
            gvt_rounds: self.record.gvt_rounds,
            migrations: self.record.migrations,
            wall_time: self.started.elapsed(),
            story,
        })
    }
}

/// Shows `visit` the states of all ranks in order of id, with one chunk of each rank here at a time.
fn in_order<S: Data>(
    own: States<S>,
    ranks: usize,
    pull: Pull,
    visit: &mut dyn FnMut(LpId, S) -> Result<(), Error>,
) -> Result<(), Error> {
    let (mut chunks, mut firsts) = (vec![VecDeque::new(); ranks], BinaryHeap::new());
    let mut line_up = |rank: usize, chunk: &mut VecDeque<(LpId, S)>| {
        if rank == 0 {
            chunk.extend(own.next());
        } else if chunk.is_empty() {
            let bytes = &mut &pull(rank)?[..];
            while !bytes.is_empty() {
                chunk.push_back(codec::take(bytes).map_err(unsendable)?);
            }
        }
        Ok::<_, Error>(chunk.front().map(|(id, _)| Reverse((*id, rank))))
    };
    for (rank, chunk) in chunks.iter_mut().enumerate() {
        firsts.extend(line_up(rank, chunk)?);
    }
    while let Some(Reverse((_, rank))) = firsts.pop()
        && let Some((id, state)) = chunks[rank].pop_front()
    {
        visit(id, state)?;
        firsts.extend(line_up(rank, &mut chunks[rank])?);
    }
    Ok(())
}

fn unsendable(why: String) -> Error {
    Error::Serialization(format!("a final state on its way to rank 0: {why}"))
}

fn fault(lp: LpId, time: Time, cause: String) -> Error {
    Fault::new(lp, time, None::<&()>, cause).into()
}
