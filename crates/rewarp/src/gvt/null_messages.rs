//! Null messages. A worker promises each neighbour to send it nothing before some stamp.
//!
//! A promise arrives in one hop, where a GVT round takes several, and it holds back only the workers
//! that the sender can reach. Promises alone would creep through idle time, and stand still at zero
//! lookahead, so the rounds go on beside them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::base::sabotage::Sabotage;
use crate::base::{Stamp, Time, limit, sabotage};

/// A worker listens to at most so many others: those with the least lookahead to it. GVT rounds bound the rest, at
/// less cost. Unit tests have few workers.
const MAX_NEIGHBOURS: usize = limit(16, 4);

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

    /// The workers that one listens to, and the least lookahead from all others. `nearest` have the least general lookahead.
    fn neighbours(&self, to: usize, nearest: &[usize]) -> (Vec<usize>, Time) {
        let candidates: BTreeSet<_> = nearest.iter().chain(self.links[to].keys()).copied().collect();
        let mut senders: Vec<_> = candidates.into_iter().map(|from| (self.between(from, to), from)).collect();
        senders.sort_by(|a, b| a.0.total_cmp(&b.0));
        let rest = senders.get(MAX_NEIGHBOURS).map_or(Time::INFINITY, |sender| sender.0);
        (senders.iter().take_while(|sender| sender.0 < rest).map(|sender| sender.1).collect(), rest)
    }

    /// The null messages of some of the workers.
    pub fn null_messages(&self, own: Range<usize>) -> Vec<NullMessages> {
        let mut nearest: Vec<_> = (0..self.general.len()).collect();
        nearest.sort_by(|&a, &b| self.general[a].total_cmp(&self.general[b]));
        // One may be the receiver itself, and one more gives the lookahead of the rest.
        nearest.truncate(MAX_NEIGHBOURS + 2);
        let silent = |worker: usize| NullMessages {
            worker,
            lookahead: if self.general.len() > 1 { self.general[worker] } else { Time::INFINITY },
            outputs: Vec::new(),
            inputs: Vec::new(),
            from_others: Time::INFINITY,
        };
        let mut all: Vec<_> = own.clone().map(silent).collect();
        for to in 0..self.general.len() {
            for (&from, &lookahead) in self.links[to].range(own.clone()).filter(|(from, _)| **from != to) {
                all[from - own.start].lookahead = all[from - own.start].lookahead.min(lookahead);
            }
            let (neighbours, rest) = self.neighbours(to, &nearest);
            for &from in neighbours.iter().filter(|from| own.contains(from)) {
                let lookahead = self.between(from, to);
                all[from - own.start].outputs.push(Output {
                    to,
                    lookahead,
                    batches: 0,
                    promise: Stamp::FIRST,
                });
            }
            if let Some(receiver) = all.get_mut(to.wrapping_sub(own.start)) {
                (receiver.inputs, receiver.from_others) =
                    (neighbours.into_iter().map(Input::new).collect(), rest);
            }
        }
        all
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
    inputs: Vec<Input>,
    /// The least lookahead from the workers that it does not listen to.
    from_others: Time,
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
    /// Takes the null messages that came with the mail. Gives a stamp before which no more will come, if all that
    /// was sent before the time `arrived_before` is in.
    pub fn receive(&mut self, null_messages: &mut Vec<NullMessage>, arrived_before: Time) -> Stamp {
        let inputs = &mut self.inputs;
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
        inputs
            .iter()
            .map(|input| input.lbts)
            .fold(Stamp::at(arrived_before).after(self.from_others), Stamp::min)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worker_that_all_can_reach_still_listens_to_its_nearest() {
        let mut graph = LookaheadGraph::new(100);
        (0..100).for_each(|from| graph.link_to_all(from, 50.0));
        (0..100).for_each(|from| graph.link(from, (from + 1) % 100, 1.0));
        let (mut all, mut promises) = (graph.null_messages(7..9), Vec::new());
        let mut promise = |all: &mut [NullMessages], time| {
            all[0].promise(&Stamp::at(time), Stamp::NEVER, |_, is_news| is_news, &mut promises);
            let (receivers, mut promises): (Vec<_>, Vec<_>) = promises.drain(..).unzip();
            (receivers, all[1].receive(&mut promises, 5.0).time())
        };
        assert_eq!((promise(&mut all, 20.0), promise(&mut all, 90.0)), ((vec![8], 21.0), (vec![8], 55.0)));
        assert_eq!(all[0].lookahead, 1.0);
    }
}
