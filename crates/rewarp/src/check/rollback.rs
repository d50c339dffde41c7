//! The first run of a check: serial, but each event is run, undone and run again.

use std::collections::BTreeMap;

use super::batches::{Backlog, unaudited_fingerprint};
use super::details::{differing_sends, with_details};
use super::mismatch::{Problem, Scene, difference};
use crate::base::{AnyEffects, Error, Fingerprint, Mismatch, Stamp, Time};
use crate::runtime::{Next, Opaque, Stepper};

/// A [`SerialLoop`](crate::runtime::SerialLoop). With `BATCHES`, it also runs each LP's events again in batches.
pub(super) fn check_rollbacks<const BATCHES: bool>(
    stepper: &mut dyn Stepper,
    end: Time,
    undoes: bool,
    commit: &mut dyn FnMut(Stamp, AnyEffects) -> Result<bool, Error>,
) -> Result<(), Error> {
    let (mut backlogs, mut goes_on) = (BTreeMap::new(), true);
    while goes_on && let Some(Next { stamp, address, mut lp, event, is_repeatable }) = stepper.next(end) {
        let before = (is_repeatable && stepper.inspect(&lp, &event).is_some()).then(|| stepper.copy(&lp));
        let subject = Rerun { stamp, event };
        let effects = match &before {
            Some(before) => subject.run_twice(stepper, &mut lp, before, undoes)?,
            None => stepper.execute(&mut lp, &subject.event, false).0,
        };
        // By the time of its batch, an event would no longer find what it read.
        let single = (BATCHES && !stepper.trace().1)
            .then(|| unaudited_fingerprint(stepper, &lp, &subject.event, &effects));
        stepper.commit(address, lp);
        goes_on = commit(stamp, effects)?;
        // A message that cannot be in a batch ends the backlog.
        let is_due = before.zip(single).is_none_or(|(before, single)| {
            backlogs.entry(address).or_insert_with(|| Backlog::new(before)).push(subject, single)
        });
        if is_due && let Some(backlog) = backlogs.remove(&address) {
            backlog.check(stepper)?;
        }
    }
    backlogs.values().try_for_each(|backlog| backlog.check(stepper))
}

fn fingerprint(effects: &AnyEffects) -> Option<Fingerprint> {
    Some(effects.as_ref()?.audit.as_ref()?.fingerprint)
}

fn sends(effects: &AnyEffects) -> &[String] {
    effects.as_ref().and_then(|effects| effects.audit.as_ref()).map_or(&[], |audit| &audit.sends)
}

/// An event that is run more than once.
pub(super) struct Rerun {
    pub stamp: Stamp,
    pub event: Opaque,
}

impl Rerun {
    /// `instead` should be like one of the other two LPs.
    pub fn mismatch(
        &self,
        stepper: &dyn Stepper,
        problem: Problem,
        [before, after]: [&Opaque; 2],
        instead: Option<&Opaque>,
    ) -> Error {
        let (lp, _, event) =
            stepper.inspect(before, &self.event).expect("only the model's events are run again");
        let [before, after, instead] =
            [Some(before), Some(after), instead].map(|lp| Some(stepper.inspect(lp?, &self.event)?.1));
        Mismatch::at(
            Scene {
                lp,
                time: self.stamp.time(),
                event: Some(event),
                before,
                after: after.unwrap_or(&"removed"),
                instead,
            },
            problem,
        )
    }

    /// Leaves the sends of the second time with the stepper.
    fn run_twice(
        &self,
        stepper: &mut dyn Stepper,
        lp: &mut Opaque,
        before: &Opaque,
        undoes: bool,
    ) -> Result<AnyEffects, Error> {
        let (event, start) = (&self.event, stepper.digest(before, &self.event));
        let (first, is_reversed) = stepper.execute(lp, event, undoes);
        if first.as_ref().is_some_and(|effects| effects.failure.is_some()) {
            return Ok(first);
        }
        stepper.discard();
        if stepper.digest(before, event) != start {
            return Err(self.mismatch(stepper, Problem::SharedWithClone, [before, lp], Some(before)));
        }
        let (after, first, first_effects) = (stepper.copy(lp), fingerprint(&first), first);
        if !is_reversed {
            *lp = stepper.copy(before);
        } else if let Err(cause) = stepper.undo(lp, event) {
            return Err(self.mismatch(stepper, Problem::ReversePanics(cause), [before, &after], None));
        } else if stepper.digest(lp, event) != start {
            return Err(self.mismatch(stepper, Problem::WrongReverse, [before, &after], Some(lp)));
        }
        let second = stepper.execute(lp, event, false).0;
        let Some(what) =
            fingerprint(&second).zip(first).and_then(|(second, first)| difference(&second, &first))
        else {
            return Ok(second);
        };
        let mut from_checkpoint = |undoably| {
            stepper.discard();
            fingerprint(&stepper.execute(&mut stepper.copy(before), event, undoably).0)
        };
        let problem = match from_checkpoint(false) {
            again if is_reversed && again == first => Problem::ReverseMissesHiddenData,
            again if is_reversed && again == fingerprint(&second) && from_checkpoint(true) == first => {
                Problem::ForwardDiffers
            }
            _ => Problem::Unrepeatable(what),
        };
        let details = differing_sends(sends(&first_effects), sends(&second));
        Err(with_details(self.mismatch(stepper, problem, [before, &after], Some(lp)), details))
    }
}
