//! One run of a random model, with settings drawn from the same seed.

use std::ops::ControlFlow;
use std::path::PathBuf;

use super::blueprint::{Blueprint, pick};
use super::model::{Change, Event, RandomModel, State, kind};
use crate::base::{Sampling, Settings};
use crate::net::emulator::MailCosts;
use crate::runtime::Emulation;
use crate::{
    Digest, EventCounts, LpId, Mode, Model, Placement, Rng, SendPolicy, Simulation, StopReason, Strategy,
    Time,
};

/// All that a run shows of itself, timing apart.
#[derive(Debug, PartialEq)]
pub struct Answer {
    pub report: Result<Summary, String>,
    pub output: String,
    pub commits: Vec<(Time, u32, LpId, LpId, Event)>,
    pub samples: Vec<(Time, Digest)>,
}

impl Answer {
    pub fn final_time(&self) -> Time {
        self.report.as_ref().map_or(0.0, |summary| summary.final_time)
    }
}

#[derive(Debug, PartialEq)]
pub struct Summary {
    pub digest: Digest,
    pub stop_reason: StopReason,
    pub final_time: Time,
    pub committed: u64,
    pending: u64,
    dropped: u64,
    pub states: Vec<State>,
    pub spawned: Vec<(LpId, State)>,
    results: Vec<u64>,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub kind: u8,
    pub model_seed: u64,
    /// A hook holds every event's effects back, so most cases go without.
    pub has_hook: bool,
    /// The run is interrupted after so many events.
    pub event_limit: u64,
    pub settings: Settings,
    pub output_file: Option<PathBuf>,
    /// The ranks of an emulated machine.
    pub emulated: Option<usize>,
    pub change: Change,
}

impl Case {
    pub fn serial(seed: u64) -> Self {
        let (end, rng) = (Blueprint::new(seed).end, &mut Rng::new(seed, u64::MAX - 3));
        let span = Some(end).filter(|end| end.is_finite() && *end > 0.0);
        let sampling = span
            .filter(|_| rng.chance(0.2))
            .map(|span| Sampling { period: span / pick(rng, &[1.0, 2.5, 8.0]), is_wanted: true });
        let settings = Settings {
            mode: Mode::Serial,
            seed,
            sampling,
            keeps_profile: rng.chance(0.2),
            ..Settings::new(end)
        };
        Self {
            kind: ((seed >> 2) % 5) as u8,
            model_seed: seed,
            has_hook: seed.is_multiple_of(4),
            event_limit: u64::MAX,
            settings,
            output_file: None,
            emulated: None,
            change: Change::None,
        }
    }

    /// Draws every setting that must not matter.
    pub fn parallel(seed: u64, workers: &[usize]) -> Self {
        let (mut case, rng) = (Self::serial(seed), &mut Rng::new(seed, u64::MAX - 1));
        let settings = &mut case.settings;
        settings.mode = pick(rng, &[Mode::Optimistic, Mode::Conservative, Mode::Mixed, Mode::Auto]);
        settings.threads = Some(pick(rng, workers));
        settings.placement = pick(rng, &[Placement::Model, Placement::Block, Placement::RoundRobin]);
        settings.balance = rng.chance(0.5);
        settings.bucket_size = pick(rng, &[1, 4, 256]);
        settings.window = pick(rng, &[None, None, None, Some(1), Some(10), Some(u32::MAX)]);
        settings.gvt_period = pick(rng, &[None, None, Some(1), Some(1000)]);
        use Strategy::*;
        settings.recovery = pick(rng, &[Auto, Copy, Periodic, Adaptive, Incremental, Reverse]);
        if matches!(settings.recovery, Auto | Periodic | Incremental) {
            settings.checkpoint_interval = pick(rng, &[None, None, Some(1), Some(3), Some(1000)]);
        }
        case
    }

    pub fn under_adversary(seed: u64) -> Self {
        let mut case = Self::parallel(seed, &[1, 2, 2, 3, 3, 4, 8, 8, 1 + (seed >> 8) as usize % 64, 64]);
        case.settings.adversary = Some(seed);
        case
    }

    pub fn on_ranks(seed: u64) -> Self {
        let (mut case, rng) = (Self::parallel(seed, &[1, 1, 2, 3, 10]), &mut Rng::new(seed, u64::MAX - 2));
        let settings = &mut case.settings;
        settings.ranks = pick(rng, &[2, 2, 3, 4, 11]);
        settings.sends = pick(rng, &[SendPolicy::Eager, SendPolicy::Lazy, SendPolicy::Safe]);
        settings.adversary = Some(seed);
        case
    }

    pub fn emulated(seed: u64) -> Self {
        let Self { settings, .. } = Self::on_ranks(seed);
        let mode = if settings.mode == Mode::Auto { Mode::Optimistic } else { settings.mode };
        let emulated = Some(if seed.is_multiple_of(3) { 1 } else { settings.ranks });
        Self {
            settings: Settings { mode, adversary: None, ranks: 1, ..settings },
            emulated,
            ..Self::serial(seed)
        }
    }

    pub fn answer(&self) -> Answer {
        self.run().0
    }

    /// The answer, and the counts and migrations of a run that did not fail.
    pub fn run(&self) -> (Answer, Option<(EventCounts, u64)>) {
        match self.kind {
            kind::PLAIN => self.run_kind::<{ kind::PLAIN }>(),
            kind::BATCHING => self.run_kind::<{ kind::BATCHING }>(),
            kind::RETRACTING_AND_SPAWNING => self.run_kind::<{ kind::RETRACTING_AND_SPAWNING }>(),
            kind::BORROWING => self.run_kind::<{ kind::BORROWING }>(),
            _ => self.run_kind::<{ kind::ALL_MESSAGES }>(),
        }
    }

    fn run_kind<const KIND: u8>(&self) -> (Answer, Option<(EventCounts, u64)>) {
        let (model, mut output, mut commits) =
            (RandomModel::<KIND>::new(self.model_seed).with(self.change), Vec::new(), Vec::new());
        let mut samples = Vec::new();
        let mut emulation = self.emulated.map(|ranks| Emulation::new(ranks, MailCosts::default()));
        let mut simulation = Simulation::new(&model).output(&mut output).on_progress(|progress| {
            if progress.committed >= self.event_limit {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        if let Some(path) = &self.output_file {
            simulation = simulation.output_file(path);
        }
        if self.has_hook {
            simulation = simulation
                .on_commit(|c| commits.push((c.time, c.generation, c.sender, c.lp, c.event.clone())));
        }
        simulation.hooks.on_sample = Some(Box::new(|time, sample| {
            samples.push((time, sample.digest));
            ControlFlow::Continue(())
        }));
        (simulation.settings, simulation.hooks.emulation) = (self.settings.clone(), emulation.as_mut());
        let mut profile = None;
        let report = simulation.run().map_err(|error| error.to_string()).map(|report| {
            let EventCounts { committed, executed, rolled_back, pending, dropped, .. } = report.events;
            assert_eq!(executed - rolled_back, committed);
            let crate::Report { digest, stop_reason, final_time, states, spawned, results, .. } = report;
            if !RandomModel::<KIND>::SPAWNS {
                assert_eq!(states.iter().map(|state| state.events).sum::<u64>(), committed);
            }
            let unrepeatable = (0..).zip(&states).filter(|(lp, _)| model.blueprint.is_unrepeatable(*lp));
            let calls = model.unrepeatable_calls.load(std::sync::atomic::Ordering::Relaxed);
            let events = unrepeatable.map(|(_, state)| state.events).sum::<u64>();
            assert!(
                calls == events || (calls < events && self.settings.resume.is_some()),
                "an LP was run ahead"
            );
            assert!(self.settings.sends != SendPolicy::Safe || report.events.remote_anti_messages == 0);
            profile = Some((report.events, report.migrations));
            Summary { digest, stop_reason, final_time, committed, pending, dropped, states, spawned, results }
        });
        assert!(!model.has_met_torn_state.into_inner());
        output.extend(self.output_file.iter().flat_map(|path| std::fs::read(path).unwrap()));
        (Answer { report, output: String::from_utf8(output).unwrap(), commits, samples }, profile)
    }
}
