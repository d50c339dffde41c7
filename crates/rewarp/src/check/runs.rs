//! The runs of a check.

use std::io;
use std::time::{Duration, Instant};

use super::auditor::{Auditor, Diagnosis};
use super::mismatch::Problem;
use super::rollback::check_rollbacks;
use crate::base::{Digest, Error, Mismatch, Mode, Settings, Strategy};
use crate::net::cluster::Cluster;
use crate::runtime::{AnyModel, AuditHook, Hooks, SerialLoop, run};

/// The last run starts this long after the first, so that a clock of whole seconds has moved.
const CLOCK_TICK: Duration = Duration::from_secs(1);

/// What a [check](crate::Simulation::check) that passed has covered.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Checked {
    /// The events that were compared, from the first on.
    pub committed: u64,
    /// How many of them the runs under the adversary rolled back, in all.
    pub rolled_back: u64,
    /// The digest of the run up to there.
    pub digest: Digest,
}

pub(crate) fn check(model: &dyn AnyModel, settings: &Settings) -> Result<Checked, Error> {
    let mut outcome = compare_runs(model, settings);
    if let (Err(Error::Mismatch(mismatch)), Some(front_end)) = (&mut outcome, model.describe().front_end)
        && let Some(advice) = front_end.advice(mismatch.advice == super::mismatch::FAULT)
    {
        mismatch.advice = advice;
    }
    outcome
}

fn compare_runs(model: &dyn AnyModel, settings: &Settings) -> Result<Checked, Error> {
    let description = model.describe();
    settings.for_check().check(description.lps, "the setting ")?;
    // The reverse handler is checked even where a run would copy instead.
    let reversing = Settings { recovery: Strategy::Reverse, ..settings.clone() };
    let is_free = settings.recovery == Strategy::Auto && settings.checkpoint_interval.is_none();
    let settings = if is_free && description.saving.undoes { &reversing } else { settings };
    let (started, mut auditor) = (Instant::now(), Auditor::new(settings.check_events));
    let mut pass = |serial_loop: Option<SerialLoop>, settings: Settings, problem: Diagnosis| {
        auditor.begin(problem);
        let on_audit: Option<AuditHook> = Some(Box::new(|stamp, effects| auditor.audit(stamp, effects)));
        let hooks =
            Hooks { has_side_effects: false, on_audit, serial_loop, ..Hooks::new(Box::new(io::sink())) };
        let outcome = run(model, &settings, hooks, &Cluster::lone())?.expect("a lone rank is the root");
        Ok::<_, Error>((outcome.events, outcome.digest, outcome.results.digest()))
    };
    let serial = settings.for_check();
    let check_rollbacks: SerialLoop = if description.saving.shares_checkpoints {
        check_rollbacks::<true>
    } else {
        check_rollbacks::<false>
    };
    let (events, digest, results) = pass(Some(check_rollbacks), serial.clone(), Problem::Unrepeatable)?;
    let mut repeat = |settings: Settings, problem: Diagnosis| match pass(None, settings, problem)? {
        (events, _, again) if again == results => Ok(events.rolled_back),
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

    std::thread::sleep(CLOCK_TICK.saturating_sub(started.elapsed()));
    repeat(serial, Problem::DiffersBetweenRuns)?;
    Ok(Checked { committed: events.committed, rolled_back, digest })
}
