//! Lets the model finish its LPs: on the root as their states pass through, or on each rank if its results can be merged.

use std::any::Any;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::iter::Chain;
use std::ops::Range;
use std::{slice, vec};

use serde::{Deserialize, Serialize};

use super::partition::{AnyState, Collected, Collector, Partition};
use super::run::Run;
use crate::base::{Error, Fault, LpId, LpMap, Time, codec};
use crate::model::FinishContext;
use crate::net::cluster::Pull;

type Spawned = (LpId, Box<dyn Any + Send>);

/// This rank's states in order of id.
pub(super) struct LocalStates<'r, 'a> {
    partitions: &'r mut [Box<dyn Partition + 'a>],
    map: LpMap,
    addresses: Chain<Range<u32>, vec::IntoIter<u32>>,
    /// Addresses from here on are those of hosts.
    lps: u32,
    /// By partition, the index of its next LP.
    indexes: Vec<usize>,
    spawned: slice::IterMut<'r, Spawned>,
    /// Whether states move out of their partitions, so that a report that keeps them does not hold them twice.
    moves: bool,
}

impl<'r, 'a> LocalStates<'r, 'a> {
    pub fn new(
        partitions: &'r mut [Box<dyn Partition + 'a>],
        map: LpMap,
        lps: u32,
        spawned: &'r mut [Spawned],
        moves: bool,
    ) -> Self {
        spawned.sort_by_key(|(id, _)| *id);
        let (range, list) = map.directory.lps_of(map.worker..map.worker.saturating_add(partitions.len()));
        let (addresses, indexes) = (range.chain(list), vec![0; partitions.len()]);
        Self { partitions, map, addresses, lps, indexes, spawned: spawned.iter_mut(), moves }
    }

    #[inline(always)]
    fn next(&mut self) -> Option<(LpId, AnyState<'_>)> {
        let Some(address) = self.addresses.next().filter(|&address| address < self.lps) else {
            return self.spawned.next().map(|(id, state)| (*id, AnyState::Owned(state.as_mut())));
        };
        let place = self.map.directory.worker(address) - self.map.worker;
        self.indexes[place] += 1;
        Some((address as LpId, self.partitions[place].state(self.indexes[place] - 1, self.moves)))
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

/// What the LPs of some ranks have come to.
#[derive(Serialize, Deserialize)]
pub(super) struct Merged {
    results: Result<Vec<u8>, String>,
    printed: Vec<(LpId, Vec<u8>)>,
    /// The first LP whose turn has failed.
    failure: Option<(LpId, Failure)>,
}

/// The LP that is to blame, the time and the cause.
type Failure = (LpId, Time, String);

impl Run<'_> {
    /// On the root: finishes the LPs of all ranks, in order of id.
    pub(super) fn collect_results(
        &mut self,
        own: &mut LocalStates,
        pull: Pull,
        cx: &mut FinishContext,
    ) -> Result<Collected, Error> {
        let mut collector = self.model.collector();
        let mut remote = RemoteStates {
            pull,
            chunks: vec![VecDeque::new(); self.cluster.ranks],
            firsts: BinaryHeap::new(),
        };
        (1..self.cluster.ranks).try_for_each(|rank| remote.refill(rank))?;
        let visit = &mut |id, state: AnyState| {
            let failure = finish(collector.as_mut(), (id, state), self.settings.keeps_states, cx)
                .map_err(unsendable)?;
            if !cx.output.is_empty() {
                self.sequencer.print(&cx.output)?;
                cx.output.clear();
            }
            failure.map_or(Ok(()), |failure| Err(fault(failure)))
        };
        while let Some((id, state)) = own.next() {
            remote.visit_before(id, visit)?;
            visit(id, state)?;
        }
        remote.visit_before(LpId::MAX, visit)?;
        self.sequencer.flush().map(|()| collector.into_parts())
    }

    /// The other ranks' part in that.
    pub(super) fn supply_states(&self, own: &mut LocalStates) -> Result<(), Error> {
        let put_next = &mut |bytes: &mut Vec<u8>| {
            let ((id, state), mut body) = (own.next()?, Vec::new());
            Some(self.model.encode_state(state, &mut body).and_then(|()| codec::put(&(id, body), bytes)))
        };
        self.cluster.supply(&mut || codec::chunk(put_next).map_err(unsendable))
    }

    /// On all ranks: finishes this one's LPs, and gives the root what those of all have come to.
    pub(super) fn merge_results(&self, own: &mut LocalStates, cx: &mut FinishContext) -> Option<Merged> {
        let (mut collector, mut printed, mut failure) = (self.model.collector(), Vec::new(), None);
        while failure.is_none()
            && let Some(lp @ (id, _)) = own.next()
        {
            let outcome = finish(collector.as_mut(), lp, false, cx).expect("its own states need no decoding");
            printed.extend((!cx.output.is_empty()).then(|| (id, std::mem::take(&mut cx.output))));
            failure = outcome.map(|failure| (id, failure));
        }
        self.cluster.reduce(Merged { results: collector.encode(), printed, failure }, |mut one, mut other| {
            one.printed.append(&mut other.printed);
            Merged {
                results: self.merged([one.results, other.results]).and_then(|collector| collector.encode()),
                printed: one.printed,
                failure: one.failure.into_iter().chain(other.failure).min_by_key(|failure| failure.0),
            }
        })
    }

    /// On the root: prints what a serial run would have, and gives the results.
    pub(super) fn adopt_results(
        &mut self,
        Merged { results, mut printed, failure }: Merged,
    ) -> Result<Collected, Error> {
        printed.retain(|(id, _)| failure.as_ref().is_none_or(|(last, _)| id <= last));
        printed.sort_by_key(|(id, _)| *id);
        printed.iter().try_for_each(|(_, text)| self.sequencer.print(text))?;
        failure.map_or_else(|| self.sequencer.flush(), |(_, failure)| Err(fault(failure)))?;
        let unsendable = |why| Error::Serialization(format!("the results on their way to rank 0: {why}"));
        self.merged([results]).map(Collector::into_parts).map_err(unsendable)
    }

    fn merged<const N: usize>(
        &self,
        all: [Result<Vec<u8>, String>; N],
    ) -> Result<Box<dyn Collector + '_>, String> {
        let mut collector = self.model.collector();
        all.into_iter().try_for_each(|results| collector.merge(&results?)).map(|()| collector)
    }
}

/// Leaves what the LP prints in `cx`, unless this is a sample. It fails if the state cannot be decoded.
#[inline]
fn finish(
    collector: &mut dyn Collector,
    (id, state): (LpId, AnyState),
    keeps_state: bool,
    cx: &mut FinishContext,
) -> Result<Option<Failure>, String> {
    cx.id = id;
    let panic = collector.finish(state, keeps_state, cx)?;
    let activity = if cx.is_sample { "being sampled" } else { "finishing" };
    if cx.is_sample {
        cx.output.clear();
    }
    let failure = cx.failure.take().or(panic.map(|cause| (id, cause)));
    Ok(failure.map(|(id, cause)| (id, cx.now, format!("while {activity}, {cause}"))))
}

fn fault((lp, time, cause): Failure) -> Error {
    Fault::new(lp, time, None, cause).into()
}

fn unsendable(why: String) -> Error {
    Error::Serialization(format!("a final state on its way to rank 0: {why}"))
}
