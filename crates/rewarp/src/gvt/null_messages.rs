//! Null messages. A worker promises each neighbour to send it nothing before some stamp.
//!
//! A promise arrives in one hop, where a GVT round takes several, and it holds back only the workers
//! that the sender can reach. Promises alone would creep through idle time, and stand still at zero
//! lookahead, so the rounds go on beside them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::base::sabotage::Sabotage;
use crate::base::{Stamp, Time, sabotage};

/// A worker that more workers than this can reach does better with GVT rounds alone.
const MAX_NEIGHBOURS: usize = 16;

/// The lookahead between workers. It is infinite where one cannot reach another.
pub(crate) struct LookaheadGraph {
    /// From each worker to all others.
    general: Vec<Time>,
    /// By receiver, then sender.
    links: Vec<BTreeMap<usize, Time>>,
}

impl LookaheadGraph {
    pub fn new(workers: usize) -> Self {
        Self { general: vec![Time::INFINITY; workers], links: vec![BTreeMap::new(); workers] }
    }

    pub fn link_to_all(&mut self, from: usize, lookahead: Time) {
        self.general[from] = self.general[from].min(lookahead);
    }

    pub fn link(&mut self, from: usize, to: usize, lookahead: Time) {
        let least = self.links[to].entry(from).or_insert(lookahead);
        *least = least.min(lookahead);
    }

    fn between(&self, from: usize, to: usize) -> Time {
        let linked = self.links[to].get(&from).copied().unwrap_or(Time::INFINITY);
        if from == to { Time::INFINITY } else { linked.min(self.general[from]) }
    }

    /// The null messages of some of the workers.
    pub fn null_messages(&self, own: Range<usize>) -> Vec<NullMessages> {
        let workers = 0..self.general.len();
        // More than these would only show again that there are too many.
        let unlinked =
            workers.clone().filter(|&from| self.general[from].is_finite()).take(MAX_NEIGHBOURS + 2);
        let unlinked: Vec<_> = unlinked.collect();
        let senders = |to: usize| {
            let candidates = unlinked.iter().chain(self.links[to].keys()).copied();
            let senders: BTreeSet<_> =
                candidates.filter(|&from| self.between(from, to).is_finite()).collect();
            (senders.len() <= MAX_NEIGHBOURS).then_some(senders)
        };
        let listens: Vec<_> = workers.clone().map(|to| senders(to).is_some()).collect();
        let of_worker = |worker: usize| {
            let reached = workers.clone().map(|to| (to, self.between(worker, to)));
            let listeners = reached.clone().filter(|&(to, lookahead)| lookahead.is_finite() && listens[to]);
            NullMessages {
                worker,
                lookahead: reached.map(|(_, lookahead)| lookahead).fold(Time::INFINITY, Time::min),
                outputs: listeners
                    .map(|(to, lookahead)| Output { to, lookahead, batches: 0, promise: Stamp::FIRST })
                    .collect(),
                inputs: senders(worker).map(|senders| senders.into_iter().map(Input::new).collect()),
            }
        };
        own.map(of_worker).collect()
    }
}

/// A promise. One goes with each batch of envelopes, and holds once all earlier batches are in.
#[derive(Serialize, Deserialize)]
pub(crate) struct NullMessage {
    from: usize,
    batch: u64,
    promise: Stamp,
}

/// One worker's promises, given and taken.
pub(crate) struct NullMessages {
    worker: usize,
    /// The least lookahead to any other worker.
    pub lookahead: Time,
    outputs: Vec<Output>,
    /// `None` if it has too many neighbours to listen to.
    inputs: Option<Vec<Input>>,
}

struct Output {
    to: usize,
    lookahead: Time,
    batches: u64,
    promise: Stamp,
}

struct Input {
    from: usize,
    batches_received: u64,
    latest_batch: u64,
    latest_promise: Stamp,
    lbts: Stamp,
}

impl Input {
    fn new(from: usize) -> Self {
        Self { from, batches_received: 0, latest_batch: 0, latest_promise: Stamp::FIRST, lbts: Stamp::FIRST }
    }
}

impl NullMessages {
    /// Takes the null messages that came with the mail. Gives a stamp before which no more will come.
    pub fn receive(&mut self, null_messages: &mut Vec<NullMessage>) -> Stamp {
        let Some(inputs) = &mut self.inputs else { return Stamp::FIRST };
        for NullMessage { from, batch, promise } in null_messages.drain(..) {
            let input = inputs.iter_mut().find(|input| input.from == from).expect("only neighbours promise");
            input.batches_received += 1;
            input.latest_batch = input.latest_batch.max(batch);
            input.latest_promise = input.latest_promise.max(promise);
            if input.batches_received == input.latest_batch
                || sabotage::is(Sabotage::NullMessagesIgnoreTransit)
            {
                input.lbts = input.latest_promise;
            }
        }
        inputs.iter().map(|input| input.lbts).min().unwrap_or(Stamp::NEVER)
    }

    /// The null messages to send, and to whom, now that nothing before `floor` will run or be undone here.
    /// What has been sent and is still here is not before `held`.
    /// `is_wanted` is told a neighbour and whether there is news. It must agree where envelopes go.
    pub fn promise(
        &mut self,
        floor: &Stamp,
        held: Stamp,
        mut is_wanted: impl FnMut(usize, bool) -> bool,
        null_messages: &mut Vec<(usize, NullMessage)>,
    ) {
        for output in &mut self.outputs {
            let promise = floor.after(output.lookahead).min(held);
            // News of a later generation alone could go back and forth for ever.
            if is_wanted(output.to, promise.time() > output.promise.time() && promise.time() > floor.time()) {
                (output.batches, output.promise) = (output.batches + 1, promise);
                null_messages
                    .push((output.to, NullMessage { from: self.worker, batch: output.batches, promise }));
            }
        }
    }
}
