//! Runs each LP's events again in batches, and compares.

use super::{digest, mismatch};
use crate::check::Problem;
use crate::execution::Runtime;
use crate::kernel::{AnyEffects, Envelope, Executor};
use crate::{Error, Model};

/// Batches are tried with up to this many events.
const LONGEST_BATCH: usize = 8;

/// What one event or a batch has done. The hashes of sends add up.
#[derive(Clone, PartialEq)]
pub(super) struct Outcome {
    state: Option<u64>,
    sends: u64,
    effects: (String, bool, Option<String>),
}

pub(super) fn outcome<M: Model, X: Runtime<M>>(
    runtime: &mut X,
    lp: &X::Lp,
    last: &Envelope<X::Message>,
    effects: &AnyEffects<M::Event>,
) -> Outcome {
    let effects =
        effects.as_ref().map(|effects| (effects.output.clone(), effects.stop, effects.failure.clone()));
    Outcome {
        state: digest::<M, X>(lp, last),
        sends: runtime.hash_sends(),
        effects: effects.unwrap_or_default(),
    }
}

/// One LP's latest events, to be run again as batches.
pub(super) struct Backlog<X: Executor>(Vec<Step<X>>);

struct Step<X: Executor> {
    before: Option<X::Lp>,
    event: Envelope<X::Message>,
    outcome: Outcome,
}

impl<X: Executor> Backlog<X> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    /// Says whether the backlog is to be checked now. A message that cannot be in a batch ends it.
    pub fn push(&mut self, before: Option<X::Lp>, event: Envelope<X::Message>, outcome: Outcome) -> bool {
        let is_last = before.is_none();
        self.0.push(Step { before, event, outcome });
        is_last || self.0.len() == LONGEST_BATCH
    }

    /// Offers the events from each of them on, shortest batches first. `now` is the LP after them all.
    pub fn check<M: Model>(self, batcher: &mut X, now: &X::Lp) -> Result<(), Error>
    where
        X: Runtime<M>,
    {
        let (mut befores, mut events, mut outcomes) = (Vec::new(), Vec::new(), Vec::new());
        for Step { before, event, outcome } in self.0 {
            let Some(before) = before else { break };
            befores.push(before);
            events.push(event);
            outcomes.push(outcome);
        }
        for (first, offered) in
            (0..events.len()).flat_map(|last| (0..=last).rev().map(move |first| (first, last)))
        {
            let (mut lp, mut starts) = (befores[first].clone(), Vec::new());
            let effects = batcher.execute_batch(&mut lp, &events[first..=offered], &mut starts);
            let last = first + starts.len() - 1;
            let sends =
                outcomes[first..=last].iter().fold(0_u64, |sum, outcome| sum.wrapping_add(outcome.sends));
            if outcome(batcher, &lp, &events[last], &effects) != (Outcome { sends, ..outcomes[last].clone() })
            {
                // Other LPs have run since, so the cause may be something that they share with this one.
                let mut alone = befores[first].clone();
                for (index, event) in events.iter().enumerate().take(last + 1).skip(first) {
                    batcher.outbox().sends().clear();
                    let (before, effects) = (alone.clone(), batcher.execute(&mut alone, event));
                    if outcome(batcher, &alone, event, &effects) != outcomes[index] {
                        let after = befores.get(index + 1).unwrap_or(now);
                        return Err(mismatch::<M, X>(Problem::Unrepeatable, event, [&before, after, &alone]));
                    }
                }
                return Err(mismatch::<M, X>(
                    Problem::BatchDiffers(starts.len()),
                    &events[last],
                    [&befores[first], &alone, &lp],
                ));
            }
            batcher.outbox().sends().clear();
        }
        Ok(())
    }
}
