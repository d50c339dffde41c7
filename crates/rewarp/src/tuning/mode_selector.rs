//! Auto mode and load balancing, by trial.
//!
//! No formula predicts what threads gain on a given model and machine, so plans compete. The incumbent
//! runs, and now and then a challenger takes over until it is clear which commits faster. A trial that lost
//! much is not repeated for long, which keeps the cost of trying to a small share of the run.

#[cfg(test)]
#[path = "mode_selector_tests.rs"]
mod tests;

use std::sync::Arc;
use std::time::Instant;

use super::candidates::{Candidate, PAYBACK, Record, candidates};
use super::memory::Pressure;
use super::meter::{INTERVAL, Meter, Reading, Stretch};
use super::monitor::Monitor;
use super::planner::{Measurement, ModelTraits, Plan, Planner};
use super::throttle::Status;
use crate::base::{Directory, Mode, Settings, Time};

/// An interval has at least this many events for each worker.
const INTERVAL_EVENTS: f64 = 16.0;

/// The length of a close trial, in the shortest intervals. It doubles for a challenger's first few defeats.
const TRIAL_INTERVALS: u32 = 20;

/// A close trial is won by this margin, since another may undo it, and changing epochs is not free.
const MARGIN: f64 = 0.03;

/// The most that a trial may lose, as a share of the time that is left.
const MAX_LOSS: f64 = 0.05;

/// A challenger may lose as much as this many changes of epoch cost.
const LOSS_IN_BREAKS: f64 = 6.0;

/// LPs are moved if the busiest worker is this far above the mean load over a whole measurement of so many
/// intervals, or clearly further over fewer.
const EXCESS: f64 = 0.35;
const MEASURED_INTERVALS: u32 = 24;

/// The least that speculation adds to the cost of an event. It can win back no more than the waits.
const SPECULATION_SECONDS: f64 = 20e-9;

/// Speculation is not tried if conservative work, with that added, would fill this share of the time.
const SATURATED: f64 = 0.85;

/// Serial is measured first, while most models are still filling up and quick. So in its first trial a
/// parallel plan needs only this share of that rate, if its workers are this busy with useful work.
const FIRST_TRIAL_BAR: f64 = 0.75;
const BUSY: f64 = 0.6;

/// A guess at what it costs to change epochs, for each LP and pending event, and besides.
const MOVE_SECONDS: f64 = 50e-9;
const BREAK_SECONDS: f64 = 200e-6;

pub(crate) struct ModeSelector {
    candidates: Vec<Candidate>,
    incumbent: usize,
    trial: Option<Trial>,
    /// How new placements have fared; `None` if LPs must stay where they are.
    balancing: Option<Record>,
    meter: Meter,
    measurement: Measurement,
    /// The intervals so far of a plain measurement, or those left of a detailed one.
    measured_intervals: u32,
    measured_seconds: f64,
    /// The incumbent's rate must rest on so many intervals before it is challenged.
    intervals_between_trials: u32,
    addresses: u32,
    started: Instant,
    end: Time,
}

struct Trial {
    candidate: usize,
    start: Reading,
    /// A placement that is on trial too.
    directory: Option<Arc<Directory>>,
}

/// What an interval shows.
struct Estimate {
    now: Reading,
    /// The seconds that the run is expected to go on for.
    seconds_left: f64,
    break_seconds: f64,
    is_imbalanced: bool,
    /// The share of their time that workers spend on events that commit.
    utilisation: f64,
}

impl ModeSelector {
    pub fn new(settings: &Settings, traits: ModelTraits, cores: usize, started: Instant) -> Self {
        Self {
            candidates: candidates(settings, traits, cores),
            incumbent: 0,
            trial: None,
            balancing: settings.balance.then(Record::default),
            meter: Meter::new(),
            measurement: Measurement::default(),
            measured_intervals: 0,
            measured_seconds: 0.0,
            intervals_between_trials: 2,
            addresses: traits.addresses,
            started,
            end: settings.end,
        }
    }

    fn running(&self) -> &Plan {
        &self.candidates[self.trial.as_ref().map_or(self.incumbent, |trial| trial.candidate)].plan
    }

    fn incumbent_rate(&self) -> f64 {
        self.candidates[self.incumbent].record.rate
    }

    /// Says whether the epoch goes on.
    fn observe(&mut self, now: Reading, status: &Status, may_try: bool) -> bool {
        let enough = INTERVAL_EVENTS * self.running().workers as f64;
        let Some(interval) = self.meter.interval(now, enough, self.incumbent_rate()) else { return true };
        if self.measurement.is_detailed {
            self.measured_intervals -= 1;
            return self.measured_intervals > 0;
        }
        self.measured_intervals += 1;
        self.measured_seconds += interval.seconds;
        let estimate = self.estimate(now, interval, status);
        if self.meter.intervals == 0 || self.measured_intervals >= MEASURED_INTERVALS {
            self.restart_measurement(false);
        }
        if let Some(trial) = self.trial.take() {
            return self.decide_trial(trial, &estimate);
        }
        if self.meter.intervals > 0 {
            self.candidates[self.incumbent].record.rate = self.meter.rate;
        }
        let is_worth_a_trial = may_try
            && self.meter.intervals >= self.intervals_between_trials
            && estimate.seconds_left > PAYBACK * estimate.break_seconds;
        !is_worth_a_trial || self.challenge(&estimate)
    }

    fn estimate(&self, now: Reading, interval: Stretch, status: &Status) -> Estimate {
        let left = (self.end - now.time) / interval.time * interval.seconds;
        let excess = EXCESS * (f64::from(MEASURED_INTERVALS) / f64::from(self.measured_intervals)).sqrt();
        Estimate {
            now,
            // Where the time left is not known, the time so far is the best guess at it.
            seconds_left: if left.is_finite() { left } else { (now.at - self.started).as_secs_f64() },
            break_seconds: BREAK_SECONDS + MOVE_SECONDS * (f64::from(self.addresses) + status.pending as f64),
            utilisation: status.load.mean() / self.measured_seconds,
            is_imbalanced: self.balancing.is_some() && status.load.imbalance() > 1.0 + excess,
        }
    }

    /// The longer that it took to see an uneven load, the longer it takes to see where that lies.
    fn restart_measurement(&mut self, is_detailed: bool) {
        self.measurement = Measurement { number: self.measurement.number.wrapping_add(1), is_detailed };
        self.measured_seconds = 0.0;
        self.measured_intervals =
            if is_detailed { (self.meter.intervals.min(MEASURED_INTERVALS) / 2).max(1) } else { 0 };
    }

    /// Starts a trial, if one is due. Says whether the epoch goes on.
    fn challenge(&mut self, estimate: &Estimate) -> bool {
        let (start, rate) = (estimate.now, self.incumbent_rate());
        if estimate.is_imbalanced
            && self.balancing.is_some_and(|record| {
                record.is_due(start.at, rate, self.running().mode, estimate.break_seconds)
            })
        {
            self.trial = Some(Trial { candidate: self.incumbent, start, directory: None });
            self.restart_measurement(true);
            return true;
        }
        let ours = self.running().workers;
        // Waits must be seen over a while, and be long enough to pay for speculation.
        let best_speculative_share = estimate.utilisation + SPECULATION_SECONDS * rate / ours as f64;
        let is_saturated = self.running().mode == Mode::Conservative
            && (self.measured_intervals < MEASURED_INTERVALS / 2 || best_speculative_share > SATURATED);
        let is_due = |&index: &usize| {
            let Candidate { plan, record } = &self.candidates[index];
            // A parallel incumbent meets only plans of a like size and serial, so that few are tried in all.
            let (fewer, more) = (ours.min(plan.workers), ours.max(plan.workers));
            let is_futile = is_saturated && plan.workers == ours;
            index != self.incumbent
                && (fewer == 1 || more / 2 <= fewer)
                && !is_futile
                && record.is_due(start.at, rate, plan.mode, estimate.break_seconds)
        };
        let challenger = (0..self.candidates.len())
            .filter(is_due)
            .min_by_key(|&index| self.candidates[index].record.defeats);
        self.trial = challenger.map(|candidate| Trial { candidate, start, directory: None });
        self.trial.is_none()
    }

    /// Decides a trial, if it can. Says whether the epoch goes on.
    fn decide_trial(&mut self, trial: Trial, estimate: &Estimate) -> bool {
        let Meter { intervals, rate, warm_rate, .. } = self.meter;
        let (whole, bar) = (estimate.now.since(&trial.start), self.incumbent_rate());
        let (lost, doubt) = (whole.seconds_lost(bar), self.meter.doubt().max(MARGIN));
        let most_intervals = TRIAL_INTERVALS << self.record_of(&trial).defeats.min(3);
        let is_long = intervals >= 2 && whole.seconds >= (INTERVAL * most_intervals).as_secs_f64();
        let is_favoured = self.candidates[self.incumbent].plan.mode == Mode::Serial
            && trial.candidate > 0
            && !self.record_of(&trial).has_lost()
            && intervals >= 2
            && estimate.utilisation > BUSY
            && !estimate.is_imbalanced;
        let needed = match (is_favoured, is_long) {
            (true, _) => FIRST_TRIAL_BAR,
            (false, true) => 1.0 + MARGIN.max(doubt / 2.0),
            (false, false) => 1.0 + doubt,
        };
        if rate > bar * needed {
            self.accept(trial, rate, estimate);
            return true;
        }
        // One bad interval may be the machine's doing, so the last of the warm-up counts too.
        let best = rate.max(warm_rate.filter(|_| intervals < 2).unwrap_or(0.0));
        let is_costly =
            lost > MAX_LOSS * estimate.seconds_left + estimate.break_seconds + INTERVAL.as_secs_f64();
        // Going back has its price too, so a challenger gets until it has lost as much.
        let has_had_its_chance = lost > LOSS_IN_BREAKS * estimate.break_seconds;
        // A draw loses nothing, but keeps other challengers waiting.
        let is_drawn = is_long && whole.seconds > PAYBACK * estimate.break_seconds;
        let is_beaten =
            is_costly || is_drawn || (has_had_its_chance && (is_long || best < bar * (1.0 - doubt)));
        // Uneven load may be all that holds a challenger back.
        if estimate.is_imbalanced
            && intervals >= 2
            && trial.directory.is_none()
            && trial.candidate != self.incumbent
        {
            self.restart_measurement(true);
        } else if is_beaten {
            let record = self.record_of(&trial);
            record.rate = best;
            record.lose(estimate.now.at, whole, bar);
            self.intervals_between_trials = 6;
            return false;
        }
        self.trial = Some(trial);
        true
    }

    fn record_of(&mut self, trial: &Trial) -> &mut Record {
        match &mut self.balancing {
            Some(record) if trial.candidate == self.incumbent => record,
            _ => &mut self.candidates[trial.candidate].record,
        }
    }

    fn accept(&mut self, trial: Trial, rate: f64, estimate: &Estimate) {
        let loser = &mut self.candidates[self.incumbent].record;
        // What a short trial of the old plan would be like.
        let seconds = 3.0 * INTERVAL.as_secs_f64();
        let rematch = Stretch { seconds, events: seconds * loser.rate, ..Stretch::default() };
        loser.lose(estimate.now.at, rematch, rate);
        self.incumbent = trial.candidate;
        let winner = &mut self.candidates[self.incumbent].record;
        (winner.rate, winner.defeats) = (rate, 0);
        if let Some(directory) = trial.directory {
            let peers = self.candidates.iter_mut().filter(|peer| peer.plan.workers == directory.workers());
            peers.for_each(|peer| peer.plan.directory = Some(directory.clone()));
            self.balancing.iter_mut().for_each(|record| record.defeats = 0);
        }
    }
}

impl Planner for ModeSelector {
    fn plan(&mut self, balanced: Option<Directory>) -> Plan {
        self.meter.restart();
        if let Some(trial) = &mut self.trial {
            trial.directory = balanced.map(Arc::new).or(trial.directory.take());
        }
        self.carry_on()
    }

    fn forbid_threads(&mut self, ranks: usize) {
        self.candidates.retain(|candidate| candidate.plan.workers <= ranks);
        (self.incumbent, self.trial) = (0, None);
    }

    /// The meter runs on, since samples may come more often than a trial needs.
    fn carry_on(&mut self) -> Plan {
        self.restart_measurement(false);
        let mut plan = self.running().clone();
        plan.directory = self.trial.as_ref().and_then(|trial| trial.directory.clone()).or(plan.directory);
        plan
    }

    fn advise(&mut self, status: &Status, monitor: &mut Monitor) -> Option<Measurement> {
        let now = Reading { at: monitor.now(), time: status.time, committed: status.progress().committed };
        if self.candidates.len() > 1 {
            monitor.look_by(now.at + INTERVAL);
        }
        // Threads and moves take memory of their own.
        self.observe(now, status, monitor.last_pressure == Pressure::Low).then_some(self.measurement)
    }
}
