//! The plans that compete, and when each may be tried.

use std::iter::successors;
use std::time::{Duration, Instant};

use super::estimate::{Estimate, PAYBACK};
use super::meter::Stretch;
use super::planner::{ModelTraits, Plan};
use super::reason::Symptoms;
use crate::base::{Mode, Settings};

/// A plan waits only this many times as long as its trial lost, for each defeat, if the incumbent has since become the slower.
const SHORT_PAYBACK: f64 = 4.0;

/// A model that fills up slows down by this much in any mode, which is no reason to go back to serial.
const SLOWDOWN: f64 = 0.5;

/// A plan that was slower also rests this long, doubled for each defeat in a row, up to a limit.
const REST: Duration = Duration::from_millis(100);
const MAX_DOUBLINGS: u32 = 8;

/// A mode that was asked for gives way only to a serial run that is this many times as fast.
const FALLBACK_HANDICAP: f64 = 2.0;

pub(super) struct Candidate {
    pub plan: Plan,
    pub record: Record,
    /// What its rates are multiplied by, to compare them.
    pub weight: f64,
    /// Whether it has fewer ranks or another mode than were asked for.
    pub is_fallback: bool,
}

/// How a plan fared when it last ran.
#[derive(Clone, Copy, Default)]
pub(super) struct Record {
    /// Events per second, weighted.
    pub rate: f64,
    pub symptoms: Symptoms,
    /// In a row.
    pub defeats: u32,
    /// Whether its rate is from before the model had filled up, and so did not count against the winner's.
    pub is_outdated: bool,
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
        (self.defeats, self.is_outdated) = (self.defeats + 1, false);
        self.last_defeat = Some(Defeat { at, trial, winning_rate });
    }

    pub fn has_lost(&self) -> bool {
        self.last_defeat.is_some()
    }

    /// Its weighted rate over the winner's, at its last defeat.
    pub fn ratio(&self) -> Option<f64> {
        self.last_defeat.map(|defeat| self.rate / defeat.winning_rate)
    }

    /// Whether the plan may be tried against an incumbent that now runs at `rate`. Going there and
    /// back takes two changes of epoch, at what they cost now.
    pub fn is_due(&self, estimate: &Estimate, rate: f64, mode: Mode) -> bool {
        let (now, break_seconds) = (estimate.now.at, estimate.break_seconds);
        let Some(Defeat { at, trial, winning_rate }) = self.last_defeat else { return true };
        // If the incumbent has slowed too, it was the model or the machine, and less was lost than it seemed.
        let lost = trial.seconds_lost(winning_rate.min(rate)).max(break_seconds) + 2.0 * break_seconds;
        let has_rested = now - at >= REST * (1 << self.defeats.min(MAX_DOUBLINGS)) / 2;
        // Near the end of a run, a win would have no time to repay another trial.
        let waited = (now - at).as_secs_f64().min(estimate.seconds_left);
        // One defeat says little if the workers were busy, or some never got going. The model may have been
        // filling up, or the machine shared.
        let is_doubtful = self.defeats == 1
            && mode != Mode::Serial
            && (self.symptoms.is_busy() || self.symptoms.is_lopsided());
        (has_rested && waited >= if is_doubtful { SHORT_PAYBACK } else { PAYBACK } * lost)
            || (self.rate * if mode == Mode::Serial { SLOWDOWN } else { 1.0 } > rate
                && waited >= SHORT_PAYBACK * f64::from(self.defeats) * lost)
    }
}

/// The plans that the settings allow, in the order in which they are first tried.
pub(super) fn candidates(settings: &Settings, traits: ModelTraits, cores: usize) -> Vec<Candidate> {
    let (workers, ranks) = (settings.workers(traits.addresses), settings.ranks);
    let candidate = |plan: Plan| {
        let is_fallback = plan.used < ranks.max(plan.workers);
        Candidate { plan, record: Record::default(), weight: 1.0, is_fallback }
    };
    let serial = candidate(Plan::new(Mode::Serial, 1));
    if settings.mode != Mode::Auto {
        let speculates = matches!(settings.mode, Mode::Optimistic | Mode::Mixed);
        let fallback = Candidate { weight: 1.0 / FALLBACK_HANDICAP, is_fallback: true, ..serial };
        let fallback =
            (speculates && settings.balance && settings.may_turn_serial && workers > 1).then_some(fallback);
        return [candidate(Plan::new(settings.mode, workers))].into_iter().chain(fallback).collect();
    }
    let modes = [
        (Mode::Conservative, traits.has_lookahead),
        (Mode::Mixed, traits.has_choices),
        (Mode::Optimistic, true),
    ];
    let (threads, halves) = (cores.min(workers / ranks), |most: usize| {
        successors(Some(most), |n| Some(n / 2).filter(|&n| n > 0))
    });
    let fewer_threads = halves(threads).map(|threads| (threads * ranks, threads * ranks));
    let fewer_ranks =
        halves(ranks).skip(1).map(|busy| (threads * ranks, threads * busy)).filter(|_| settings.balance);
    let parallel =
        fewer_threads.chain(fewer_ranks).filter(|&(_, used)| used > 1).flat_map(|(workers, used)| {
            let modes = modes.into_iter().filter(|(_, may_win)| *may_win);
            modes.map(move |(mode, _)| candidate(Plan { used, ..Plan::new(mode, workers) }))
        });
    if ranks > 1 {
        // LPs start on all ranks, since they may not fit on one.
        return parallel.chain(settings.balance.then_some(serial)).collect();
    }
    // Serial mode makes no batches, so even one worker may beat it.
    let lone = traits.has_batches.then(|| candidate(Plan::new(Mode::Conservative, 1)));
    [serial].into_iter().chain(parallel).chain(lone).collect()
}
