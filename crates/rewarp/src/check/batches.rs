//! Runs each LP's events again in batches, and compares.

use super::mismatch::{Problem, difference};
use super::rollback::Rerun;
use crate::base::{AnyEffects, Error, Fingerprint, hash};
use crate::runtime::{Opaque, Stepper};

/// An LP's events are cut into batches of each of these lengths in turn. Workers offer none longer.
const LENGTHS: [usize; 5] = [1, 2, 3, 8, 256];

/// The fingerprint of one event or of a batch, with no audit to give it.
pub(super) fn unaudited_fingerprint(
    stepper: &dyn Stepper,
    lp: &Opaque,
    last: &Opaque,
    effects: &AnyEffects,
) -> Fingerprint {
    let effects =
        effects.as_ref().map(|effects| (&effects.output[..], effects.stop, effects.failure.is_some()));
    let effects = hash(&effects.unwrap_or_default()).unwrap_or(0);
    Fingerprint { state: stepper.digest(lp, last).unwrap_or(0), sends: stepper.trace().0, effects }
}

/// One LP's latest events, as they ran one by one.
pub(super) struct Backlog {
    /// The LP before them.
    start: Opaque,
    events: Vec<Rerun>,
    fingerprints: Vec<Fingerprint>,
}

impl Backlog {
    pub fn new(start: Opaque) -> Self {
        Self { start, events: Vec::new(), fingerprints: Vec::new() }
    }

    /// Says whether it is full.
    pub fn push(&mut self, event: Rerun, fingerprint: Fingerprint) -> bool {
        self.events.push(event);
        self.fingerprints.push(fingerprint);
        self.events.len() == LENGTHS[LENGTHS.len() - 1]
    }

    /// Fails at the earliest event with which a batch goes wrong.
    pub fn check(&self, stepper: &mut dyn Stepper) -> Result<(), Error> {
        stepper.set_audits(false);
        let failures = LENGTHS.into_iter().filter_map(|length| self.first_failure(length, stepper));
        if let Some((lp, first, last)) = failures.min_by_key(|&(_, first, last)| (last, last - first)) {
            return Err(self.diagnose(&lp, first, last, stepper));
        }
        stepper.discard();
        stepper.set_audits(true);
        Ok(())
    }

    /// The first batch that goes wrong, cut as short as it can be: the LP before it, and its two ends.
    fn first_failure(&self, length: usize, stepper: &mut dyn Stepper) -> Option<(Opaque, usize, usize)> {
        let (mut lp, mut first) = (stepper.copy(&self.start), 0);
        while first < self.events.len() {
            let before = stepper.copy(&lp);
            let (last, what, _) =
                self.offer(&mut lp, first, (first + length).min(self.events.len()) - 1, stepper);
            if what.is_some() {
                let shortest = (first..last)
                    .find(|&last| self.offer(&mut stepper.copy(&before), first, last, stepper).1.is_some());
                return Some((before, first, shortest.unwrap_or(last)));
            }
            first = last + 1;
        }
        None
    }

    /// Gives the last event that the batch took, how it differs from the single events, and its effects.
    fn offer(
        &self,
        lp: &mut Opaque,
        first: usize,
        last: usize,
        stepper: &mut dyn Stepper,
    ) -> (usize, Option<&'static str>, AnyEffects) {
        stepper.discard();
        let (count, effects) =
            stepper.execute_batch(lp, &mut self.events[first..=last].iter().map(|rerun| &rerun.event));
        let last = first + count - 1;
        let sends =
            self.fingerprints[first..=last].iter().fold(0_u64, |sum, single| sum.wrapping_add(single.sends));
        let batch = unaudited_fingerprint(stepper, lp, &self.events[last].event, &effects);
        (last, difference(&batch, &Fingerprint { sends, ..self.fingerprints[last] }), effects)
    }

    fn diagnose(&self, before: &Opaque, first: usize, last: usize, stepper: &mut dyn Stepper) -> Error {
        // Other LPs have run since, so the cause may be something that they share with this one.
        let mut alone = stepper.copy(before);
        for (rerun, expected) in self.events[first..=last].iter().zip(&self.fingerprints[first..]) {
            stepper.discard();
            let (before, (effects, _)) =
                (stepper.copy(&alone), stepper.execute(&mut alone, &rerun.event, false));
            if let Some(what) =
                difference(&unaudited_fingerprint(stepper, &alone, &rerun.event, &effects), expected)
            {
                return rerun.mismatch(stepper, Problem::Unrepeatable(what), [&before, &alone], None);
            }
        }
        let mut batched = stepper.copy(before);
        let (_, what, effects) = self.offer(&mut batched, first, last, stepper);
        let problem = match (effects.and_then(|effects| effects.failure), what) {
            (Some(cause), _) => Problem::Fault(format!("in `Model::handle_batch`, {cause}")),
            (None, Some(what)) => Problem::BatchDiffers(last + 1 - first, what),
            (None, None) => Problem::Unrepeatable("outcome"),
        };
        self.events[last].mismatch(stepper, problem, [before, &alone], Some(&batched))
    }
}
