//! Auto mode and the revision of placements, by trial.
//!
//! No formula predicts what threads gain on a given model and machine, so plans compete. The incumbent
//! runs, and now and then a challenger takes over until it is clear which commits faster. A trial that lost
//! much is not repeated for long, which keeps the cost of trying to a small share of the run.

#[cfg(test)]
#[path = "mode_selector_tests.rs"]
mod tests;

use std::time::Instant;

use super::candidates::{Candidate, Record, candidates};
use super::estimate::{Estimate, Room};
use super::meter::{INTERVAL, Meter, Reading, Stretch};
use super::monitor::Monitor;
use super::planner::{Measurement, ModelTraits, Placer, Plan, Planner};
use super::reason::comparison;
use super::throttle::Status;
use super::trial::{Trial, Verdict};
use crate::base::{Mode, Settings, Time};
use crate::placement::Observation;

/// An interval has at least this many events for each worker.
const INTERVAL_EVENTS: f64 = 16.0;

/// The load is measured over so many intervals at a time.
const MEASURED_INTERVALS: u32 = 48;

/// A placement is looked at again if the busiest worker is this far above the mean load over a whole measurement, or
/// clearly further over less. Otherwise that waits until the run is so many times as old as at the last look.
const EXCESS: f64 = 0.15;
const AGEING: f64 = 6.0;

/// LPs are observed for so many intervals, or until each has had so many events on average, within these bounds.
const OBSERVED_INTERVALS: (u32, u32) = (3, 16);
const OBSERVED_EVENTS: (u64, u64, u64) = (16, 20_000, 250_000);

/// The share of the time that is left which may go on finding a placement.
const PLACING_SHARE: f64 = 0.04;

/// That time is a guess from the latest interval, and counts for no more than so many times the age of the run.
const TRUSTED_AGES: f64 = 200.0;

/// The least that speculation adds to the cost of an event. It can win back no more than the waits.
const SPECULATION_SECONDS: f64 = 20e-9;

/// Speculation is not tried if conservative work, with that added, would fill this share of the time.
const SATURATED: f64 = 0.85;

pub(crate) struct ModeSelector {
    candidates: Vec<Candidate>,
    incumbent: usize,
    stage: Stage,
    /// How new placements have fared; `None` if LPs must stay where they are.
    placing: Option<Record>,
    /// The latest, and the age of the run when they were made.
    observations: Vec<Observation>,
    observed_at: f64,
    /// The workers, and those used, for which a placement has been sought from them.
    searched: Vec<(usize, usize)>,
    meter: Meter,
    measurement: Measurement,
    /// The intervals so far of this measurement.
    measured: (u32, f64),
    /// The incumbent's rate must rest on so many intervals before it is challenged.
    intervals_between_trials: u32,
    estimate: Option<Estimate>,
    has_lacked_room: bool,
    has_variables: bool,
    addresses: u32,
    ranks: usize,
    started: Instant,
    end: Time,
}

enum Stage {
    Running,
    /// The incumbent runs, and is observed for the placement of a candidate. That may be itself.
    Observing {
        candidate: usize,
        intervals: u32,
        events: f64,
    },
    /// The epoch is ending, for a trial of this candidate.
    Due(usize),
    Trying(Trial),
}

impl ModeSelector {
    pub fn new(settings: &Settings, traits: ModelTraits, cores: usize, started: Instant) -> Self {
        let candidates = candidates(settings, traits, cores);
        let first_parallel = candidates.iter().position(|candidate| candidate.plan.used > 1);
        let observing = |candidate| Stage::Observing { candidate, intervals: 0, events: 0.0 };
        Self {
            stage: first_parallel.filter(|_| settings.balance).map_or(Stage::Running, observing),
            candidates,
            incumbent: 0,
            placing: settings.balance.then(Record::default),
            observations: Vec::new(),
            observed_at: 0.0,
            searched: Vec::new(),
            meter: Meter::new(),
            measurement: Measurement::default(),
            measured: (0, 0.0),
            intervals_between_trials: 2,
            estimate: None,
            has_lacked_room: false,
            has_variables: false,
            addresses: traits.addresses,
            ranks: settings.ranks,
            started,
            end: settings.end,
        }
    }

    fn running(&self) -> &Candidate {
        &self.candidates
            [if let Stage::Trying(trial) = &self.stage { trial.candidate } else { self.incumbent }]
    }

    fn incumbent_rate(&self) -> f64 {
        self.candidates[self.incumbent].record.rate
    }

    /// Says whether the epoch goes on.
    fn follow(&mut self, now: Reading, status: &Status, room: Room) -> bool {
        if let Stage::Trying(trial) = &mut self.stage {
            trial.moving.get_or_insert_with(|| now.since(&trial.start).seconds);
        }
        let (workers, weight) = (self.running().plan.used as f64, self.running().weight);
        if let Some(interval) =
            self.meter.interval(now, INTERVAL_EVENTS * workers, self.incumbent_rate() / weight)
        {
            self.measured = (self.measured.0 + 1, self.measured.1 + interval.seconds);
            let age = (now.at - self.started).as_secs_f64();
            let mut estimate = Estimate::new(now, interval, status, self.addresses, self.end, age);
            estimate.symptoms.utilisation = status.load.mean() / self.measured.1;
            estimate.symptoms.round_events /= workers;
            self.estimate = Some(estimate);
            let goes_on = self.conclude_interval(&estimate, interval, room);
            if self.meter.intervals == 0 || self.measured.0 >= MEASURED_INTERVALS {
                self.restart_measurement();
            }
            return goes_on;
        }
        // A challenger may be so slow that even one interval is too much.
        match (&self.stage, self.estimate) {
            (Stage::Trying(trial), Some(estimate))
                if trial.is_too_costly(now, &self.meter, weight, &estimate) =>
            {
                self.reject(&Estimate { now, ..estimate })
            }
            _ => true,
        }
    }

    fn conclude_interval(&mut self, estimate: &Estimate, interval: Stretch, room: Room) -> bool {
        let (weight, rate) = (self.running().weight, self.running().weight * self.meter.rate);
        if let Stage::Trying(trial) = &self.stage {
            return match trial.verdict(&self.meter, weight, estimate) {
                Some(Verdict::Won) => self.accept(rate, estimate),
                Some(Verdict::Lost) => self.reject(estimate),
                None => true,
            };
        }
        let record = &mut self.candidates[self.incumbent].record;
        if self.meter.intervals > 0 {
            (record.rate, record.symptoms) = (rate, estimate.symptoms);
        }
        // Threads and moves take memory of their own.
        self.has_lacked_room |= room == Room::None;
        let may_try = room != Room::None && estimate.is_worth_a_trial() && self.meter.intervals > 0;
        // Ranks start in parallel. If they thrash, each moment before serial is tried may be nearly all lost.
        let is_untried = |other: &Candidate| other.plan.mode == Mode::Serial && !other.record.has_lost();
        let serial = self.candidates.iter().position(is_untried).filter(|&serial| serial != self.incumbent);
        let is_urgent = may_try && self.ranks > 1 && room == Room::Ample && estimate.symptoms.is_thrashing();
        match &mut self.stage {
            _ if let Some(serial) = serial.filter(|_| is_urgent) => self.stage = Stage::Due(serial),
            Stage::Observing { candidate, intervals, events } => {
                (*intervals, *events) = (*intervals + 1, *events + interval.events);
                let (each, least, most) = OBSERVED_EVENTS;
                let has_enough = *events >= (each * u64::from(self.addresses)).clamp(least, most) as f64;
                if *intervals >= if has_enough { OBSERVED_INTERVALS.0 } else { OBSERVED_INTERVALS.1 }
                    && self.meter.intervals > 0
                {
                    (self.stage, self.observed_at) =
                        (if may_try { Stage::Due(*candidate) } else { Stage::Running }, estimate.age);
                }
            }
            _ if may_try && self.meter.intervals >= self.intervals_between_trials => {
                self.challenge(estimate, room)
            }
            _ => {}
        }
        !matches!(self.stage, Stage::Due(_))
    }

    fn restart_measurement(&mut self) {
        (self.measurement.number, self.measured) = (self.measurement.number.wrapping_add(1), (0, 0.0));
    }

    /// Prepares a trial, if one is due.
    fn challenge(&mut self, estimate: &Estimate, room: Room) {
        let (rate, ours) = (self.incumbent_rate(), &self.candidates[self.incumbent]);
        let symptoms = estimate.symptoms;
        // Waits must be seen over a while, and be long enough to pay for speculation.
        let best_speculative_share =
            symptoms.utilisation + SPECULATION_SECONDS * rate / ours.plan.used as f64;
        let is_saturated = ours.plan.mode == Mode::Conservative
            && (self.measured.0 < MEASURED_INTERVALS / 4 || best_speculative_share > SATURATED);
        let is_due = |&index: &usize| {
            let Candidate { plan, record, weight, is_fallback } = &self.candidates[index];
            // A parallel incumbent meets only plans of a like size and serial, so that few are tried in all.
            let (fewer, more) = (ours.plan.used.min(plan.used), ours.plan.used.max(plan.used));
            let is_futile = is_saturated && plan.used == ours.plan.used;
            let is_wanted = match room {
                _ if !is_fallback => true,
                Room::Ample if *weight == 1.0 => true,
                // Versions may cost many times what an event does, and workers that keep them look busy.
                Room::Ample if self.has_variables && !record.has_lost() => true,
                Room::Ample | Room::ToGather => symptoms.is_thrashing(),
                _ => false,
            };
            index != self.incumbent
                && (fewer == 1 || more / 2 <= fewer)
                && is_wanted
                && !is_futile
                && record.is_due(estimate, rate, plan.mode)
        };
        // Where workers thrash, one alone is the likeliest cure.
        let order = |&index: &usize| {
            let Candidate { plan, record, .. } = &self.candidates[index];
            (record.defeats, !(symptoms.is_thrashing() && plan.mode == Mode::Serial))
        };
        let challenger = (0..self.candidates.len()).filter(is_due).min_by_key(order);
        let excess = EXCESS * (f64::from(MEASURED_INTERVALS) / f64::from(self.measured.0)).sqrt();
        let is_placement_due = ours.plan.used > 1
            && (symptoms.imbalance > 1.0 + excess || estimate.age > AGEING * self.observed_at)
            && self.placing.is_some_and(|record| record.is_due(estimate, rate, ours.plan.mode));
        self.stage = match challenger.or(is_placement_due.then_some(self.incumbent)) {
            // A trial from serial needs a placement that is up to date.
            Some(candidate)
                if self.placing.is_some()
                    && self.candidates[candidate].plan.used > 1
                    && (candidate == self.incumbent
                        || (ours.plan.used == 1 && estimate.age > 2.0 * self.observed_at)) =>
            {
                Stage::Observing { candidate, intervals: 0, events: 0.0 }
            }
            Some(candidate) => Stage::Due(candidate),
            None => Stage::Running,
        };
    }

    fn record_of(&mut self, candidate: usize) -> &mut Record {
        match &mut self.placing {
            Some(record) if candidate == self.incumbent => record,
            _ => &mut self.candidates[candidate].record,
        }
    }

    /// Ends a trial and its epoch.
    fn reject(&mut self, estimate: &Estimate) -> bool {
        let weight = self.running().weight;
        if let Stage::Trying(trial) = std::mem::replace(&mut self.stage, Stage::Running) {
            let whole = trial.stretch(estimate.now, weight);
            let (rate, bar) = (whole.rate().max(weight * self.meter.best_rate()), self.incumbent_rate());
            let record = self.record_of(trial.candidate);
            (record.rate, record.symptoms) = (rate, estimate.symptoms);
            record.lose(estimate.now.at, Stretch { seconds: whole.seconds + trial.placing, ..whole }, bar);
        }
        self.intervals_between_trials = 8;
        false
    }

    /// Ends a trial, whose epoch goes on.
    fn accept(&mut self, rate: f64, estimate: &Estimate) -> bool {
        let Stage::Trying(trial) = std::mem::replace(&mut self.stage, Stage::Running) else { return true };
        let loser = &mut self.candidates[self.incumbent].record;
        // What a short trial of the old plan would be like.
        let seconds = 3.0 * INTERVAL.as_secs_f64();
        let rematch = Stretch { seconds, events: seconds * loser.rate, ..Stretch::default() };
        loser.lose(estimate.now.at, rematch, rate);
        loser.is_outdated = trial.is_first && loser.rate > rate;
        if trial.candidate == self.incumbent {
            self.placing.iter_mut().for_each(|record| record.defeats = 0);
            self.share_placement(&trial.plan);
        }
        self.incumbent = trial.candidate;
        let winner = &mut self.candidates[self.incumbent].record;
        (winner.rate, winner.defeats) = (rate, 0);
        true
    }

    /// Gives all candidates with a plan's workers its placement.
    fn share_placement(&mut self, plan: &Plan) {
        let is_peer =
            |peer: &&mut Candidate| (peer.plan.workers, peer.plan.used) == (plan.workers, plan.used);
        self.candidates
            .iter_mut()
            .filter(is_peer)
            .for_each(|peer| peer.plan.directory = plan.directory.clone());
    }

    fn begin_trial(&mut self, candidate: usize, estimate: &Estimate, placer: &mut dyn Placer) {
        let (ours, mut plan) =
            (&self.candidates[self.incumbent].plan, self.candidates[candidate].plan.clone());
        let (is_revision, is_from_serial) = (candidate == self.incumbent, ours.mode == Mode::Serial);
        let size = (plan.workers, plan.used);
        let needs_placement = is_revision
            || (!self.searched.contains(&size)
                && (is_from_serial || (plan.used != ours.used && plan.directory.is_none())));
        self.searched.extend(needs_placement.then_some(size));
        let (before, seconds) =
            (Instant::now(), PLACING_SHARE * estimate.seconds_left.min(TRUSTED_AGES * estimate.age));
        let revised = needs_placement.then(|| placer.revise(&plan, &self.observations, seconds)).flatten();
        let (placing, bar) = (before.elapsed(), self.incumbent_rate());
        if is_revision && revised.is_none() {
            let spent = Stretch { seconds: placing.as_secs_f64(), ..Stretch::default() };
            self.record_of(candidate).lose(estimate.now.at, spent, bar);
            self.stage = Stage::Running;
            return;
        }
        plan.directory = revised.or(plan.directory);
        if !is_revision {
            self.share_placement(&plan);
        }
        let (record, is_auto) = (*self.record_of(candidate), self.candidates[self.incumbent].weight == 1.0);
        self.stage = Stage::Trying(Trial {
            candidate,
            plan,
            start: Reading { at: estimate.now.at + placing, ..estimate.now },
            placing: placing.as_secs_f64(),
            moving: None,
            bar,
            defeats: record.defeats,
            is_revision,
            is_first: is_from_serial && is_auto && self.ranks == 1 && !record.has_lost(),
            pending: estimate.pending,
        });
    }
}

impl Planner for ModeSelector {
    fn plan(&mut self, placer: &mut dyn Placer) -> Plan {
        if let (&Stage::Due(candidate), Some(estimate)) = (&self.stage, self.estimate) {
            self.begin_trial(candidate, &estimate, placer);
        }
        self.meter.restart();
        self.carry_on()
    }

    /// The meter runs on, since samples may come more often than a trial needs.
    fn carry_on(&mut self) -> Plan {
        self.restart_measurement();
        if let Stage::Trying(trial) = &self.stage { &trial.plan } else { &self.running().plan }.clone()
    }

    fn expect_variables(&mut self) {
        self.has_variables = true;
    }

    /// Samples may cut one observation into many.
    fn observe(&mut self, mut observations: Vec<Observation>) {
        if matches!(self.stage, Stage::Observing { .. } | Stage::Due(_)) {
            self.observations.append(&mut observations);
        }
    }

    fn reason(&self) -> Option<String> {
        let ours = &self.candidates[self.incumbent];
        let others = self.candidates.iter().enumerate().filter(|(index, _)| *index != self.incumbent);
        let compare = |(_, Candidate { plan, record, weight, .. }): (_, &Candidate)| {
            let text = comparison(plan, record.ratio()? / weight * ours.weight, record.symptoms);
            Some(match ours.weight / weight {
                _ if record.is_outdated => format!("{text}, but that was while the model was filling up"),
                ..=1.0 => text,
                needed => format!("{text}, and needs {needed} to replace a mode that was asked for"),
            })
        };
        let comparisons: Vec<_> = others.filter_map(compare).collect();
        match &self.candidates[..] {
            _ if !comparisons.is_empty() => Some(format!("{} won: {}", ours.plan, comparisons.join("; "))),
            [_] | [_, Candidate { weight: ..1.0, .. }] => None,
            _ if self.has_lacked_room => Some("memory was too tight for a trial of another plan".into()),
            _ => Some("the run was too short for a trial of another plan to pay".into()),
        }
    }

    fn forbid_threads(&mut self, ranks: usize) {
        self.candidates.retain(|candidate| candidate.plan.workers <= ranks);
        (self.incumbent, self.stage) = (0, Stage::Running);
    }

    fn advise(&mut self, status: &Status, monitor: &mut Monitor) -> Option<Measurement> {
        let now = Reading { at: monitor.now(), time: status.time, committed: status.progress().committed };
        if self.candidates.len() > 1 {
            monitor.look_within(INTERVAL);
        }
        let was_observing = matches!(self.stage, Stage::Observing { .. });
        let goes_on = self.follow(now, status, Room::new(monitor, self.ranks));
        self.measurement.is_detailed = matches!(self.stage, Stage::Observing { .. });
        if self.measurement.is_detailed && !was_observing {
            self.observations.clear();
            self.searched.clear();
        }
        goes_on.then_some(self.measurement)
    }
}
