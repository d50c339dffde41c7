//! The runs of a check.

use std::io;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::auditor::{Auditor, Diagnosis};
use super::coverage::{Checked, Kinds};
use super::mismatch::Problem;
use super::rollback::check_rollbacks;
use crate::base::{Error, Location, Mismatch, Mode, Settings, StopReason, Strategy, Time};
use crate::net::cluster::Cluster;
use crate::runtime::{AnyModel, AuditHook, Hooks, Outcome, SerialLoop, run};
use crate::snapshot::Reader;

/// The last run starts this long after the first, so that a clock of whole seconds has moved.
const CLOCK_TICK: Duration = Duration::from_secs(1);

/// The rest of a run is cut into so many parts, and the first events of each but the first are compared.
const PARTS: u32 = 10;

/// The time that running from one stretch to the next may take in all, and that after which no more stretches begin.
const SKIPPING_TIME: Duration = Duration::from_secs(5);
const SPREADING_TIME: Duration = Duration::from_secs(20);

pub(crate) fn check(model: &dyn AnyModel, settings: &Settings) -> Result<Checked, Error> {
    let mut outcome = cover(model, settings);
    if let (Err(Error::Mismatch(mismatch)), Some(front_end)) = (&mut outcome, model.describe().front_end)
        && let Some(advice) = front_end.advice(mismatch.advice == super::mismatch::FAULT)
    {
        mismatch.advice = advice;
    }
    outcome
}

fn cover(model: &dyn AnyModel, settings: &Settings) -> Result<Checked, Error> {
    let mut settings = settings.clone();
    if let Some(snapshot) = settings.resume.as_ref().map(Reader::open).transpose()? {
        snapshot.header.complete(&mut settings);
    }
    let kinds = Kinds::new(model.event_kinds(), model.describe().front_end.is_some());
    let mut checked = compare_runs(model, &settings, kinds, CLOCK_TICK)?;
    if checked.total.is_some() || settings.check_events.is_some() {
        return Ok(checked);
    }
    // Later stretches start from snapshots, which a model that runs well on one rank need not survive.
    match spread(model, &settings, &mut checked) {
        Err(Error::Fault(fault)) if fails_by(model, &settings, fault.time) => Err(Error::Fault(fault)),
        Err(Error::Mismatch(mismatch))
            if mismatch.advice != super::mismatch::FAULT
                || fails_by(model, &settings, mismatch.time.unwrap_or(0.0)) =>
        {
            Err(Error::Mismatch(mismatch))
        }
        _ => Ok(checked),
    }
}

/// Whether an unbroken run has a fault up to `time`. If not, the snapshots have lost something, such as a skipped field.
fn fails_by(model: &dyn AnyModel, settings: &Settings, time: Time) -> bool {
    let end = time.next_up();
    let settings = Settings {
        end,
        is_end_set: true,
        snapshot: Some(Location::Memory(Arc::default())),
        ..settings.for_check()
    };
    let hooks = Hooks { has_side_effects: false, ..Hooks::new(Box::new(io::sink())) };
    matches!(run(model, &settings, hooks, &Cluster::lone()), Err(Error::Fault(_)))
}

/// Compares stretches of the rest of the run. With no end time, each starts twice as late as the last has ended.
fn spread(model: &dyn AnyModel, settings: &Settings, checked: &mut Checked) -> Result<(), Error> {
    let (started, first, end) = (Instant::now(), checked.reached, settings.end);
    let (mut from, mut left, mut total) = (settings.clone(), SKIPPING_TIME, 0);
    for part in 1..=PARTS {
        let time = match end.is_finite() {
            true if part == PARTS => end,
            true => {
                (first + (end - first) / f64::from(PARTS) * f64::from(part)).max(checked.reached.next_up())
            }
            false => (2.0 * checked.reached).next_up(),
        };
        let (snapshot, skipping) = (Location::Memory(Arc::default()), Instant::now());
        let outcome = skip(model, &from, time.min(end), &snapshot, skipping + left)?;
        (left, total) = (left.saturating_sub(skipping.elapsed()), total + own_events(&outcome));
        match outcome.stop_reason {
            StopReason::Interrupted => {}
            StopReason::EndTime if time < end => {}
            _ => {
                checked.total = Some(total);
                break;
            }
        }
        from = Settings {
            resume: Some(snapshot),
            is_branch: false,
            injections: Vec::new(),
            is_end_set: true,
            check_events: Some(checked.committed.div_ceil(PARTS.into())),
            ..from
        };
        if outcome.final_time < checked.reached {
            break;
        }
        let stretch = compare_runs(model, &from, checked.kinds, Duration::ZERO)?;
        checked.later_events += stretch.committed;
        checked.later_stretches += 1;
        checked.rolled_back += stretch.rolled_back;
        (checked.reached, checked.kinds) = (stretch.reached, stretch.kinds);
        checked.total = stretch.total.map(|rest| total + rest);
        if checked.total.is_some() || left.is_zero() || started.elapsed() > SPREADING_TIME {
            break;
        }
    }
    Ok(())
}

/// Runs serially and unchecked up to `end`, or until the deadline, and leaves a snapshot.
fn skip(
    model: &dyn AnyModel,
    from: &Settings,
    end: Time,
    snapshot: &Location,
    deadline: Instant,
) -> Result<Outcome, Error> {
    let settings = Settings { end, is_end_set: true, snapshot: Some(snapshot.clone()), ..from.for_check() };
    let on_progress =
        move |_| if Instant::now() < deadline { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    let hooks = Hooks {
        has_side_effects: false,
        on_progress: Some(Box::new(on_progress)),
        ..Hooks::new(Box::new(io::sink()))
    };
    Ok(run(model, &settings, hooks, &Cluster::lone())?.expect("a lone rank is the root"))
}

/// Those since any snapshot.
fn own_events(outcome: &Outcome) -> u64 {
    outcome.events.committed - outcome.profile.resumed.committed
}

/// Compares one stretch. Its last run starts at least `pause` after its first.
fn compare_runs(
    model: &dyn AnyModel,
    settings: &Settings,
    kinds: Kinds,
    pause: Duration,
) -> Result<Checked, Error> {
    let description = model.describe();
    settings.for_check().check(description.lps, "the setting ")?;
    // The reverse handler is checked even where a run would copy instead.
    let reversing = Settings { recovery: Strategy::Reverse, ..settings.clone() };
    let is_free = settings.recovery == Strategy::Auto && settings.checkpoint_interval.is_none();
    let settings = if is_free && description.saving.undoes { &reversing } else { settings };
    let (started, mut auditor) = (Instant::now(), Auditor::new(settings.check_events, kinds));
    let mut pass = |serial_loop: Option<SerialLoop>, settings: Settings, problem: Diagnosis| {
        auditor.begin(problem);
        let on_audit: Option<AuditHook> = Some(Box::new(|stamp, effects| auditor.audit(stamp, effects)));
        let hooks =
            Hooks { has_side_effects: false, on_audit, serial_loop, ..Hooks::new(Box::new(io::sink())) };
        Ok::<_, Error>(run(model, &settings, hooks, &Cluster::lone())?.expect("a lone rank is the root"))
    };
    let serial = settings.for_check();
    let check_rollbacks: SerialLoop = if description.saving.shares_checkpoints {
        check_rollbacks::<true>
    } else {
        check_rollbacks::<false>
    };
    let first = pass(Some(check_rollbacks), serial.clone(), Problem::Unrepeatable)?;
    let mut repeat = |settings: Settings, problem: Diagnosis| match pass(None, settings, problem)? {
        again if again.results.digest() == first.results.digest() => {
            Ok(again.events.rolled_back - again.profile.resumed.rolled_back)
        }
        _ => Err(Mismatch::of_results()),
    };
    repeat(serial.clone(), Problem::DiffersBetweenRuns)?;

    let seed = settings.adversary.unwrap_or(1);
    let hostile = |mode, nth: u64| Settings {
        mode,
        adversary: Some(seed.wrapping_add(nth)),
        ranks: settings.ranks,
        ..serial.clone()
    };
    let coasting =
        Settings { recovery: Strategy::Periodic, threads: Some(3), ..hostile(Mode::Optimistic, 1) };
    let any = if settings.mode == Mode::Serial { Mode::Auto } else { settings.mode };
    let mut rolled_back = 0;
    for settings in [hostile(Mode::Optimistic, 0), coasting, hostile(any, 2)] {
        rolled_back += repeat(settings, Problem::DiffersInParallel)?;
    }

    std::thread::sleep(pause.saturating_sub(started.elapsed()));
    repeat(serial, Problem::DiffersBetweenRuns)?;
    let committed = own_events(&first);
    Ok(Checked {
        committed,
        rolled_back,
        digest: first.digest,
        later_events: 0,
        later_stretches: 0,
        reached: first.final_time,
        end: settings.end,
        total: (!auditor.has_stopped_the_run()).then_some(committed),
        kinds: auditor.kinds,
    })
}
