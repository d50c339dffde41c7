//! Runs each LP's events again in batches, and compares.

use super::{digest, mismatch};
use crate::check::Problem;
use crate::control::hash;
use crate::execution::Runtime;
use crate::kernel::{AnyEffects, Envelope, Executor, Fingerprint};
use crate::{Error, Model};

/// An LP's events are cut into batches of each of these lengths in turn. Workers offer none longer.
const LENGTHS: [usize; 5] = [1, 2, 3, 8, 256];

/// The fingerprint of one event or of a batch, with no audit to give it.
pub(super) fn fingerprint<M: Model, X: Runtime<M>>(
    runtime: &X,
    lp: &X::Lp,
    last: &Envelope<X::Message>,
    effects: &AnyEffects<M::Event>,
) -> Fingerprint {
    let effects =
        effects.as_ref().map(|effects| (&effects.output[..], effects.stop, effects.failure.is_some()));
    let effects = hash(&effects.unwrap_or_default()).unwrap_or(0);
    Fingerprint { state: digest::<M, X>(lp, last).unwrap_or(0), sends: runtime.hash_sends(), effects }
}

/// One LP's latest events, as they ran one by one.
pub(super) struct Backlog<X: Executor> {
    /// The LP before them.
    start: X::Lp,
    events: Vec<Envelope<X::Message>>,
    fingerprints: Vec<Fingerprint>,
}

impl<X: Executor> Backlog<X> {
    pub fn new(start: X::Lp) -> Self {
        Self { start, events: Vec::new(), fingerprints: Vec::new() }
    }

    pub fn push(&mut self, event: Envelope<X::Message>, fingerprint: Fingerprint) {
        self.events.push(event);
        self.fingerprints.push(fingerprint);
    }

    pub fn is_full(&self) -> bool {
        self.events.len() == LENGTHS[LENGTHS.len() - 1]
    }

    /// Fails at the earliest event with which a batch goes wrong.
    pub fn check<M: Model>(&self, batcher: &mut X) -> Result<(), Error>
    where
        X: Runtime<M>,
    {
        let failures = LENGTHS.into_iter().filter_map(|length| self.first_failure(length, batcher));
        match failures.min_by_key(|&(_, first, last)| (last, last - first)) {
            Some((lp, first, last)) => Err(self.diagnose(&lp, first, last, batcher)),
            None => Ok(()),
        }
    }

    /// The first batch that goes wrong, cut as short as it can be: the LP before it, and its two ends.
    fn first_failure<M: Model>(&self, length: usize, batcher: &mut X) -> Option<(X::Lp, usize, usize)>
    where
        X: Runtime<M>,
    {
        let (mut lp, mut first) = (self.start.clone(), 0);
        while first < self.events.len() {
            let before = lp.clone();
            let (last, difference, _) =
                self.offer(&mut lp, first, (first + length).min(self.events.len()) - 1, batcher);
            if difference.is_some() {
                let shortest = (first..last)
                    .find(|&last| self.offer(&mut before.clone(), first, last, batcher).1.is_some());
                return Some((before, first, shortest.unwrap_or(last)));
            }
            first = last + 1;
        }
        None
    }

    /// Gives the last event that the batch took, how it differs from the single events, and its effects.
    fn offer<M: Model>(
        &self,
        lp: &mut X::Lp,
        first: usize,
        last: usize,
        batcher: &mut X,
    ) -> (usize, Option<&'static str>, AnyEffects<M::Event>)
    where
        X: Runtime<M>,
    {
        let mut starts = Vec::new();
        batcher.discard();
        let effects = batcher.execute_batch(lp, &self.events[first..=last], &mut starts);
        let last = first + starts.len() - 1;
        let sends =
            self.fingerprints[first..=last].iter().fold(0_u64, |sum, single| sum.wrapping_add(single.sends));
        let expected = Fingerprint { sends, ..self.fingerprints[last] };
        (last, fingerprint(batcher, lp, &self.events[last], &effects).difference(&expected), effects)
    }

    fn diagnose<M: Model>(&self, before: &X::Lp, first: usize, last: usize, batcher: &mut X) -> Error
    where
        X: Runtime<M>,
    {
        // Other LPs have run since, so the cause may be something that they share with this one.
        let mut alone = before.clone();
        for (event, expected) in self.events[first..=last].iter().zip(&self.fingerprints[first..]) {
            batcher.discard();
            let (before, effects) = (alone.clone(), batcher.execute(&mut alone, event));
            if let Some(what) = fingerprint(batcher, &alone, event, &effects).difference(expected) {
                return mismatch::<M, X>(Problem::Unrepeatable(what), event, [&before, &alone], None);
            }
        }
        let mut batched = before.clone();
        let (_, difference, effects) = self.offer(&mut batched, first, last, batcher);
        let problem = match (effects.and_then(|effects| effects.failure), difference) {
            (Some(cause), _) => Problem::Fault(format!("in `Model::handle_batch`, {cause}")),
            (None, Some(what)) => Problem::BatchDiffers(last + 1 - first, what),
            (None, None) => Problem::Unrepeatable("outcome"),
        };
        mismatch::<M, X>(problem, &self.events[last], [before, &alone], Some(&batched))
    }
}
