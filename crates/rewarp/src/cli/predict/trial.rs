//! One of the runs behind a prediction.

use std::io;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::base::{EmulatedClock, Settings, system};
use crate::cli::driver::Driver;
use crate::cli::process::signals;
use crate::net::cluster::Cluster;
use crate::net::emulator::MailCosts;
use crate::runtime::{self, CriticalPath, Emulation, Hooks, Outcome};
use crate::{Error, Mode, Progress, StopReason, Time};

/// An emulated run may take this many times as long as the serial one may.
const EMULATION_SLOWDOWN: f64 = 4.0;

/// The critical path is sought for no longer than this. Its ratio to the work soon settles.
const PATH_SECONDS: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Trial {
    Serial,
    CriticalPath,
    Machine { ranks: usize, threads: usize, mode: Mode },
}

/// What a trial has found. Only its own fields are filled in.
#[derive(Default, Serialize, Deserialize)]
pub struct Finding {
    /// The events that had committed, and the seconds that they had taken, from the start to where it stopped.
    pub course: Vec<(u64, f64)>,
    pub final_time: Time,
    /// The digest, if it has run to the model's end.
    pub digest: Option<String>,
    pub workers: Vec<WorkerTime>,
    pub limit: Option<f64>,
    /// Each with its share of the work.
    pub hot_lp: Option<(u32, f64)>,
    pub hot_variable: Option<(String, f64)>,
}

/// The shares of its time that a worker has spent. The rest has gone on mail.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct WorkerTime {
    pub committed: f64,
    pub rolled_back: f64,
    pub waiting: f64,
}

impl Trial {
    /// A serial run stops after so many `seconds`, and another after so many `events`.
    pub fn run(
        self,
        model: Driver,
        settings: &Settings,
        costs: MailCosts,
        (seconds, events): (f64, u64),
    ) -> Result<Finding, Error> {
        let (ranks, threads, mode, seconds) = match self {
            Self::Serial => (1, 1, Mode::Serial, seconds),
            Self::CriticalPath => (1, 1, Mode::Optimistic, seconds.min(PATH_SECONDS)),
            Self::Machine { ranks, threads, mode } => (ranks, threads, mode, EMULATION_SLOWDOWN * seconds),
        };
        let settings = Settings {
            mode,
            threads: Some(threads),
            balance: settings.balance && ranks * threads > 1,
            may_turn_serial: false,
            keeps_profile: false,
            ..settings.for_check()
        };
        let mut emulation = Emulation::new(ranks, costs);
        emulation.critical_path = (self == Self::CriticalPath).then(CriticalPath::default);
        let (clock, mut course, mut started) = (emulation.clock.clone(), vec![(0, 0.0)], None);
        let on_progress = |progress: Progress| {
            let elapsed = started.get_or_insert_with(Instant::now).elapsed();
            let time = if self == Self::Serial { elapsed } else { clock.elapsed() };
            course.push((progress.committed, time.as_secs_f64()));
            let is_over = elapsed.as_secs_f64() > seconds || progress.committed > events;
            if is_over || signals::has_seen_signal() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let hooks = Hooks {
            has_side_effects: false,
            on_progress: Some(Box::new(on_progress)),
            emulation: (self != Self::Serial).then_some(&mut emulation),
            ..Hooks::new(Box::new(io::sink()))
        };
        let (start, had) = (Instant::now(), system::thread_time());
        let outcome =
            runtime::run(model.0, &settings, hooks, &Cluster::lone())?.expect("a lone rank is the root");
        let is_whole = outcome.stop_reason != StopReason::Interrupted;
        // A C model may have gone on serially.
        let total = (clock.elapsed() + outcome.profile.serial_time).as_secs_f64();
        if is_whole {
            course.push((outcome.profile.processed, total));
        }
        // Time that other programs have taken is left out, as the emulator leaves it out.
        if let Some((has, had)) = system::thread_time().zip(had).filter(|_| self == Self::Serial) {
            let share = (has - had).div_duration_f64(start.elapsed()).min(1.0);
            course.iter_mut().for_each(|point| point.1 *= share);
        }
        let path = emulation.critical_path.unwrap_or_default();
        Ok(Finding {
            course,
            final_time: outcome.final_time,
            digest: is_whole.then(|| outcome.digest.to_string()),
            workers: worker_times(&outcome, &emulation.waited, &clock),
            limit: (path.length > 0.0).then(|| path.work / path.length),
            hot_lp: path.hottest_lp().filter(|&(lp, _)| (lp as usize) < model.lps()),
            hot_variable: path
                .hottest_variable()
                .map(|(variable, share)| (model.variable_name(variable), share)),
        })
    }
}

fn worker_times(outcome: &Outcome, waited: &[Duration], clock: &EmulatedClock) -> Vec<WorkerTime> {
    let share = |time: Duration| time.div_duration_f64(clock.elapsed());
    let times = outcome.profile.workers.iter().zip(waited).map(|(worker, &waited)| {
        let waiting = share(waited);
        // Short slices are only sampled, so their sum may be off.
        let busy = share(worker.busy).min(1.0 - waiting);
        let rolled_back =
            busy * worker.rolled_back as f64 / (worker.committed + worker.rolled_back).max(1) as f64;
        WorkerTime { committed: busy - rolled_back, rolled_back, waiting }
    });
    times.collect()
}
