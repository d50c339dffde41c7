//! Finds where a model breaks the rules that parallel runs rely on.
//!
//! The model runs several times, each in a way that exposes one kind of fault, and every event is
//! compared with the same event of the first run. The first run is a rehearsal (`engine/rehearsal/`).

mod auditor;
mod mismatch;

use std::time::{Duration, Instant};

use crate::control::{Hooks, hash};
use crate::recovery::Policy;
use crate::settings::Settings;
use crate::{Digest, Error, Mode, Model, Report, Strategy, engine};
pub(crate) use auditor::Auditor;
use auditor::Diagnosis;
pub use mismatch::Mismatch;
pub(crate) use mismatch::{Problem, Scene};

/// The last run starts this long after the first, so that a clock of whole seconds has moved.
const CLOCK_TICK: Duration = Duration::from_secs(1);

type Runner<M> = fn(&M, &Settings, Hooks<M>) -> Result<Report<M>, Error>;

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

pub(crate) fn check<M: Model>(model: &M, settings: &Settings) -> Result<Checked, Error> {
    settings.for_check().check(model.lps(), "the setting ")?;
    // The reverse handler is checked even where a run would copy instead.
    let reversing = Settings { recovery: Strategy::Reverse, ..settings.clone() };
    let is_free = settings.recovery == Strategy::Auto && settings.checkpoint_interval.is_none();
    let settings = if is_free && Policy::new(model, &reversing).is_ok() { &reversing } else { settings };
    let (started, mut auditor) = (Instant::now(), Auditor::new(settings.check_events));
    let mut pass = |run: Runner<M>, settings: Settings, problem: Diagnosis| {
        auditor.begin(problem);
        let hooks = Hooks { auditor: Some(&mut auditor), ..Hooks::new(std::io::sink()) };
        let report = run(model, &settings, hooks)?;
        Ok::<_, Error>((report.events, report.digest, hash(&report.results).ok()))
    };
    let serial = settings.for_check();
    let (events, digest, results) = pass(engine::rehearse, serial.clone(), Problem::Unrepeatable)?;
    let mut repeat = |settings: Settings, problem: Diagnosis| match pass(engine::run, settings, problem)? {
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
