//! The plans that compete, and when each may be tried.

use std::time::{Duration, Instant};

use super::meter::Stretch;
use super::planner::{ModelTraits, Plan};
use crate::base::{Mode, Settings};

/// After a trial, its plan waits this many times as long as the trial lost.
pub(super) const PAYBACK: f64 = 50.0;

/// It waits only this many times, for each defeat, if the incumbent has since become the slower.
const SHORT_PAYBACK: f64 = 4.0;

/// A model that fills up slows down by this much in any mode, which is no reason to go back to serial.
const SLOWDOWN: f64 = 0.5;

/// A plan that was slower also rests this long, doubled for each defeat in a row, up to a limit.
const REST: Duration = Duration::from_millis(100);
const MAX_DOUBLINGS: u32 = 8;

pub(super) struct Candidate {
    pub plan: Plan,
    pub record: Record,
}

/// How a plan fared when it last ran.
#[derive(Clone, Copy, Default)]
pub(super) struct Record {
    /// Events per second.
    pub rate: f64,
    /// In a row.
    pub defeats: u32,
    last_defeat: Option<Defeat>,
}

#[derive(Clone, Copy)]
struct Defeat {
    at: Instant,
    trial: Stretch,
    winning_rate: f64,
}

impl Record {
    pub fn lose(&mut self, at: Instant, trial: Stretch, winning_rate: f64) {
        self.defeats += 1;
        self.last_defeat = Some(Defeat { at, trial, winning_rate });
    }

    pub fn has_lost(&self) -> bool {
        self.last_defeat.is_some()
    }

    /// Whether the plan may be tried against an incumbent that now runs at `rate`. Going there and
    /// back takes two changes of epoch, at what they cost now.
    pub fn is_due(&self, now: Instant, rate: f64, mode: Mode, break_seconds: f64) -> bool {
        let Some(Defeat { at, trial, winning_rate }) = self.last_defeat else { return true };
        // If the incumbent has slowed too, it was the model or the machine, and less was lost than it seemed.
        let lost = trial.seconds_lost(winning_rate.min(rate)).max(break_seconds) + 2.0 * break_seconds;
        let has_rested = now - at >= REST * (1 << self.defeats.min(MAX_DOUBLINGS)) / 2;
        let waited = (now - at).as_secs_f64();
        (has_rested && waited >= PAYBACK * lost)
            || (self.rate * if mode == Mode::Serial { SLOWDOWN } else { 1.0 } > rate
                && waited >= SHORT_PAYBACK * f64::from(self.defeats) * lost)
    }
}

/// The plans that the settings allow, in the order in which they are first tried.
pub(super) fn candidates(settings: &Settings, traits: ModelTraits, cores: usize) -> Vec<Candidate> {
    let (workers, ranks) = (settings.workers(traits.addresses), settings.ranks);
    let candidate = |mode, workers| Candidate { plan: Plan::new(mode, workers), record: Record::default() };
    if settings.mode != Mode::Auto {
        return vec![candidate(settings.mode, workers)];
    }
    let modes = [
        (Mode::Conservative, traits.has_lookahead),
        (Mode::Mixed, traits.has_choices),
        (Mode::Optimistic, true),
    ];
    let sizes = std::iter::successors(Some(cores.min(workers / ranks)), |threads| Some(threads / 2));
    let parallel =
        sizes.map(|threads| threads * ranks).take_while(|&workers| workers > 1).flat_map(|workers| {
            modes.into_iter().filter(|(_, may_win)| *may_win).map(move |(mode, _)| candidate(mode, workers))
        });
    // Serial mode makes no batches, so even one worker may beat it.
    let lone = (traits.has_batches && ranks == 1).then(|| candidate(Mode::Conservative, 1));
    // On a cluster the model may not fit on one rank.
    let serial = (ranks == 1).then(|| candidate(Mode::Serial, 1));
    serial.into_iter().chain(parallel).chain(lone).collect()
}
