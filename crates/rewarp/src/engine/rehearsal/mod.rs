//! The first run of a check: serial, but each event is run, undone and run again.

mod batches;
mod understudies;

use std::collections::BTreeMap;
use std::fmt::Debug;

use super::{Halt, Run, World};
use crate::check::{Mismatch, Problem, Scene};
use crate::control::digest_lp;
use crate::execution::{Rules, Runtime};
use crate::kernel::{AnyEffects, Around, Envelope, Executor, Fingerprint};
use crate::sharing::Desk;
use crate::{Error, Model, Synchronization};
use batches::Backlog;
use understudies::Understudies;

pub(super) fn run<'a, M: Model, X: Runtime<M> + 'a>(
    run: &mut Run<'a, '_, M, X>,
    world: World<'a, X>,
) -> Result<(World<'a, X>, Halt), Error> {
    let (mut lps, mut queue, mut runtime) = run.unpack(world);
    // An audit would end each batch after its first event.
    let mut batcher = (run.build)(Rules { records_events: false, audits: false, ..run.rules.clone() });
    *batcher.desk() = Desk::serial(runtime.desk().commons.clone(), true);
    let mut backlogs = BTreeMap::new();
    while run.sequencer.stop_reason().is_none()
        && queue.peek().is_some_and(|next| next.stamp.time() < run.settings.end)
        && let Some(next) = queue.pop()
    {
        let (lp, others) = Around::split(&mut lps, next.to as usize);
        let mut others = Understudies::new(others);
        let is_repeatable = runtime.synchronization(lp, &next) != Some(Synchronization::NeverSpeculate);
        let before = (is_repeatable && X::inspect(lp, &next).is_some()).then(|| lp.clone());
        let effects = match &before {
            Some(before) => rehearse(&mut runtime, lp, &mut others, before, &next, run.policy.undoes)?,
            None => others.run(&mut runtime, lp, &next),
        };
        others.settle();
        // By the time of its batch, an event would no longer find what it read.
        let has_read = runtime.desk().touches.iter().any(|touch| touch.read.is_some());
        let single = (X::BATCHES && !has_read).then(|| batches::fingerprint(&runtime, lp, &next, &effects));
        runtime.desk().settle();
        run.record.counts.add_serial(1, next.stamp.time());
        queue.push_all(runtime.outbox().sends());
        if let Some(effects) = effects {
            run.sequencer.apply(&next.stamp, *effects)?;
        }
        // A message that cannot be in a batch ends the backlog.
        let (address, mut is_due) = (next.to, true);
        if let (Some(before), Some(single)) = (before, single) {
            let backlog = backlogs.entry(address).or_insert_with(|| Backlog::new(before));
            backlog.push(next, single);
            is_due = backlog.is_full();
        }
        if is_due && let Some(backlog) = backlogs.remove(&address) {
            backlog.check(&mut batcher)?;
        }
        if run.watch.tick(1) {
            run.watch.require_fit()?;
        }
    }
    backlogs.values().try_for_each(|backlog| backlog.check(&mut batcher))?;
    Ok((World::new(lps, queue.into_events(), runtime), Halt::Over(run.sequencer.stop_reason())))
}

fn digest<M: Model, X: Runtime<M>>(lp: &X::Lp, event: &Envelope<X::Message>) -> Option<u64> {
    X::inspect(lp, event).and_then(|(id, lp, _)| digest_lp::<M>(id, lp).ok())
}

fn fingerprint<E>(effects: &AnyEffects<E>) -> Option<Fingerprint> {
    Some(effects.as_ref()?.audit.as_ref()?.fingerprint)
}

/// `instead` should be like one of the other two.
fn mismatch<M: Model, X: Runtime<M>>(
    problem: Problem,
    next: &Envelope<X::Message>,
    [before, after]: [&X::Lp; 2],
    instead: Option<&X::Lp>,
) -> Error {
    let (lp, _, event) = X::inspect(before, next).expect("only the model's events are rehearsed");
    let [before, after, instead] =
        [Some(before), Some(after), instead].map(|lp| Some(&X::inspect(lp?, next)?.1.state as &dyn Debug));
    let scene = Scene {
        lp,
        time: next.stamp.time(),
        event: Some(event),
        before,
        after: after.unwrap_or(&"removed"),
        instead,
    };
    Mismatch::at(scene, problem)
}

/// Runs an event twice, and leaves the sends of the second time in the outbox.
fn rehearse<M: Model, X: Runtime<M>>(
    runtime: &mut X,
    lp: &mut X::Lp,
    others: &mut Understudies<X::Lp>,
    before: &X::Lp,
    next: &Envelope<X::Message>,
    undoes: bool,
) -> Result<AnyEffects<M::Event>, Error> {
    let start = digest::<M, X>(before, next);
    let (first, undo) =
        if undoes { runtime.execute_undoably(lp, next) } else { (others.run(runtime, lp, next), None) };
    if first.as_ref().is_some_and(|effects| effects.failure.is_some()) {
        return Ok(first);
    }
    runtime.discard();
    if digest::<M, X>(before, next) != start {
        return Err(mismatch::<M, X>(Problem::SharedWithClone, next, [before, lp], Some(before)));
    }
    let (after, is_reversed) = (lp.clone(), undo.is_some());
    match undo {
        Some(undo) => {
            if let Err(cause) = runtime.undo(lp, next, undo) {
                return Err(mismatch::<M, X>(Problem::ReversePanics(cause), next, [before, &after], None));
            }
            if digest::<M, X>(lp, next) != start {
                return Err(mismatch::<M, X>(Problem::WrongReverse, next, [before, &after], Some(lp)));
            }
        }
        None => *lp = before.clone(),
    }
    let second = others.run(runtime, lp, next);
    let Some(what) =
        fingerprint(&second).zip(fingerprint(&first)).and_then(|(second, first)| second.difference(&first))
    else {
        return Ok(second);
    };
    runtime.discard();
    let from_checkpoint = fingerprint(&others.run(runtime, &mut before.clone(), next));
    let problem = match is_reversed {
        true if from_checkpoint == fingerprint(&first) => Problem::ReverseMissesHiddenData,
        true if from_checkpoint == fingerprint(&second)
            && is_forward_steady(runtime, before, next, &first) =>
        {
            Problem::ForwardDiffers
        }
        _ => Problem::Unrepeatable(what),
    };
    Err(mismatch::<M, X>(problem, next, [before, &after], Some(lp)))
}

fn is_forward_steady<X: Executor>(
    runtime: &mut X,
    before: &X::Lp,
    next: &Envelope<X::Message>,
    first: &AnyEffects<X::Event>,
) -> bool {
    runtime.discard();
    fingerprint(&runtime.execute_undoably(&mut before.clone(), next).0) == fingerprint(first)
}
