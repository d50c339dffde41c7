//! Auto mode and load balancing, by trial.
//!
//! No formula predicts what threads gain on a given model and machine, so plans compete. The champion
//! runs, and now and then a rival takes over until it is clear which commits faster. A trial that lost
//! much is not repeated for long, which keeps the cost of trying to a small share of the run.

mod field;
mod meter;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Instant;

use super::{Plan, Planner, Pressure, Status, Survey, Traits, Watch};
use crate::kernel::Directory;
use crate::settings::Settings;
use crate::{Mode, Time};
use field::{Contender, Record, THRIFT};
use meter::{BOUT, Mark, Meter, Stretch};

/// A bout has at least this many events for each worker.
const BOUT_EVENTS: f64 = 16.0;

/// The length of a close trial, in the shortest bouts. It doubles for a rival's first few defeats.
const TRIAL_BOUTS: u32 = 20;

/// A close trial is won by this margin, since another may undo it, and changing legs is not free.
const MARGIN: f64 = 0.03;

/// The most that a trial may lose, as a share of the time that is left.
const STAKE: f64 = 0.05;

/// A rival may lose as much as this many changes of leg cost.
const PATIENCE: f64 = 6.0;

/// LPs are moved if the busiest worker is this far above the mean load over a whole survey of so many
/// bouts, or clearly further over fewer.
const EXCESS: f64 = 0.35;
const SURVEY_BOUTS: u32 = 24;

/// The least that speculation adds to the cost of an event. It can win back no more than the waits.
const SPECULATION_SECONDS: f64 = 20e-9;

/// Speculation is not tried if conservative work, with that added, would fill this share of the time.
const SATURATED: f64 = 0.85;

/// Serial is measured first, while most models are still filling up and quick. So in its first trial a
/// parallel plan needs only this share of that rate, if its workers are this busy with useful work.
const HANDICAP: f64 = 0.75;
const BUSY: f64 = 0.6;

/// A guess at what it costs to change legs, for each LP and pending event, and besides.
const MOVE_SECONDS: f64 = 50e-9;
const BREAK_SECONDS: f64 = 200e-6;

pub(crate) struct Strategist {
    contenders: Vec<Contender>,
    champion: usize,
    trial: Option<Trial>,
    /// How new placements have fared; `None` if LPs must stay where they are.
    balancing: Option<Record>,
    meter: Meter,
    survey: Survey,
    /// The bouts so far of a plain survey, or those left of a detailed one.
    survey_bouts: u32,
    survey_seconds: f64,
    /// The champion's rate must rest on so many bouts before it is challenged.
    bouts_between_trials: u32,
    addresses: u32,
    started: Instant,
    end: Time,
}

struct Trial {
    contender: usize,
    start: Mark,
    /// A placement that is on trial too.
    directory: Option<Arc<Directory>>,
}

/// What a bout shows.
struct Findings {
    now: Mark,
    /// The seconds that the run is expected to go on for.
    outlook: f64,
    break_seconds: f64,
    is_lopsided: bool,
    /// The share of their time that workers spend on events that commit.
    utilisation: f64,
}

impl Strategist {
    pub fn new(settings: &Settings, traits: Traits, cores: usize, started: Instant) -> Self {
        Self {
            contenders: field::field(settings, traits, cores),
            champion: 0,
            trial: None,
            balancing: settings.balance.then(Record::default),
            meter: Meter::new(),
            survey: Survey::default(),
            survey_bouts: 0,
            survey_seconds: 0.0,
            bouts_between_trials: 2,
            addresses: traits.addresses,
            started,
            end: settings.end,
        }
    }

    fn running(&self) -> &Plan {
        &self.contenders[self.trial.as_ref().map_or(self.champion, |trial| trial.contender)].plan
    }

    fn champion_rate(&self) -> f64 {
        self.contenders[self.champion].record.rate
    }

    /// Says whether the leg goes on.
    fn observe(&mut self, now: Mark, status: &Status, may_try: bool) -> bool {
        let enough = BOUT_EVENTS * self.running().workers as f64;
        let Some(bout) = self.meter.bout(now, enough, self.champion_rate()) else { return true };
        if self.survey.is_detailed {
            self.survey_bouts -= 1;
            return self.survey_bouts > 0;
        }
        self.survey_bouts += 1;
        self.survey_seconds += bout.seconds;
        let findings = self.findings(now, bout, status);
        if self.meter.bouts == 0 || self.survey_bouts >= SURVEY_BOUTS {
            self.restart_survey(false);
        }
        if let Some(trial) = self.trial.take() {
            return self.judge(trial, &findings);
        }
        if self.meter.bouts > 0 {
            self.contenders[self.champion].record.rate = self.meter.rate;
        }
        let is_worth_a_trial = may_try
            && self.meter.bouts >= self.bouts_between_trials
            && findings.outlook > THRIFT * findings.break_seconds;
        !is_worth_a_trial || self.challenge(&findings)
    }

    fn findings(&self, now: Mark, bout: Stretch, status: &Status) -> Findings {
        let left = (self.end - now.time) / bout.time * bout.seconds;
        let excess = EXCESS * (f64::from(SURVEY_BOUTS) / f64::from(self.survey_bouts)).sqrt();
        Findings {
            now,
            // Where the time left is not known, the time so far is the best guess at it.
            outlook: if left.is_finite() { left } else { (now.at - self.started).as_secs_f64() },
            break_seconds: BREAK_SECONDS + MOVE_SECONDS * (f64::from(self.addresses) + status.pending as f64),
            utilisation: status.load.mean() / self.survey_seconds,
            is_lopsided: self.balancing.is_some() && status.load.imbalance() > 1.0 + excess,
        }
    }

    /// The longer that it took to see an uneven load, the longer it takes to see where that lies.
    fn restart_survey(&mut self, is_detailed: bool) {
        self.survey = Survey { number: self.survey.number.wrapping_add(1), is_detailed };
        self.survey_seconds = 0.0;
        self.survey_bouts = if is_detailed { (self.meter.bouts.min(SURVEY_BOUTS) / 2).max(1) } else { 0 };
    }

    /// Starts a trial, if one is due. Says whether the leg goes on.
    fn challenge(&mut self, findings: &Findings) -> bool {
        let (start, rate) = (findings.now, self.champion_rate());
        if findings.is_lopsided
            && self.balancing.is_some_and(|record| {
                record.is_due(start.at, rate, self.running().mode, findings.break_seconds)
            })
        {
            self.trial = Some(Trial { contender: self.champion, start, directory: None });
            self.restart_survey(true);
            return true;
        }
        let ours = self.running().workers;
        // Waits must be seen over a while, and be long enough to pay for speculation.
        let best_speculative_share = findings.utilisation + SPECULATION_SECONDS * rate / ours as f64;
        let is_saturated = self.running().mode == Mode::Conservative
            && (self.survey_bouts < SURVEY_BOUTS / 2 || best_speculative_share > SATURATED);
        let is_due = |&index: &usize| {
            let Contender { plan, record } = &self.contenders[index];
            // A parallel champion meets only plans of a like size and serial, so that few are tried in all.
            let (fewer, more) = (ours.min(plan.workers), ours.max(plan.workers));
            let is_futile = is_saturated && plan.workers == ours;
            index != self.champion
                && (fewer == 1 || more / 2 <= fewer)
                && !is_futile
                && record.is_due(start.at, rate, plan.mode, findings.break_seconds)
        };
        let rival = (0..self.contenders.len())
            .filter(is_due)
            .min_by_key(|&index| self.contenders[index].record.defeats);
        self.trial = rival.map(|contender| Trial { contender, start, directory: None });
        self.trial.is_none()
    }

    /// Decides a trial, if it can. Says whether the leg goes on.
    fn judge(&mut self, trial: Trial, findings: &Findings) -> bool {
        let Meter { bouts, rate, warm_rate, .. } = self.meter;
        let (whole, bar) = (findings.now.since(&trial.start), self.champion_rate());
        let (lost, doubt) = (whole.seconds_lost(bar), self.meter.doubt().max(MARGIN));
        let most_bouts = TRIAL_BOUTS << self.record_of(&trial).defeats.min(3);
        let is_long = bouts >= 2 && whole.seconds >= (BOUT * most_bouts).as_secs_f64();
        let is_favoured = self.contenders[self.champion].plan.mode == Mode::Serial
            && trial.contender > 0
            && !self.record_of(&trial).has_lost()
            && bouts >= 2
            && findings.utilisation > BUSY
            && !findings.is_lopsided;
        let needed = match (is_favoured, is_long) {
            (true, _) => HANDICAP,
            (false, true) => 1.0 + MARGIN.max(doubt / 2.0),
            (false, false) => 1.0 + doubt,
        };
        if rate > bar * needed {
            self.crown(trial, rate, findings);
            return true;
        }
        // One bad bout may be the machine's doing, so the last of the warm-up counts too.
        let best = rate.max(warm_rate.filter(|_| bouts < 2).unwrap_or(0.0));
        let is_dear = lost > STAKE * findings.outlook + findings.break_seconds + BOUT.as_secs_f64();
        // Going back has its price too, so a rival gets until it has lost as much.
        let has_had_its_chance = lost > PATIENCE * findings.break_seconds;
        // A draw loses nothing, but keeps other rivals waiting.
        let is_drawn = is_long && whole.seconds > THRIFT * findings.break_seconds;
        let is_beaten =
            is_dear || is_drawn || (has_had_its_chance && (is_long || best < bar * (1.0 - doubt)));
        // Uneven load may be all that holds a rival back.
        if findings.is_lopsided && bouts >= 2 && trial.directory.is_none() && trial.contender != self.champion
        {
            self.restart_survey(true);
        } else if is_beaten {
            let record = self.record_of(&trial);
            record.rate = best;
            record.lose(findings.now.at, whole, bar);
            self.bouts_between_trials = 6;
            return false;
        }
        self.trial = Some(trial);
        true
    }

    fn record_of(&mut self, trial: &Trial) -> &mut Record {
        match &mut self.balancing {
            Some(record) if trial.contender == self.champion => record,
            _ => &mut self.contenders[trial.contender].record,
        }
    }

    fn crown(&mut self, trial: Trial, rate: f64, findings: &Findings) {
        let loser = &mut self.contenders[self.champion].record;
        // What a short trial of the old plan would be like.
        let seconds = 3.0 * BOUT.as_secs_f64();
        let rematch = Stretch { seconds, events: seconds * loser.rate, ..Stretch::default() };
        loser.lose(findings.now.at, rematch, rate);
        self.champion = trial.contender;
        let winner = &mut self.contenders[self.champion].record;
        (winner.rate, winner.defeats) = (rate, 0);
        if let Some(directory) = trial.directory {
            let peers = self.contenders.iter_mut().filter(|peer| peer.plan.workers == directory.workers());
            peers.for_each(|peer| peer.plan.directory = Some(directory.clone()));
            self.balancing.iter_mut().for_each(|record| record.defeats = 0);
        }
    }
}

impl Planner for Strategist {
    fn plan(&mut self, balanced: Option<Directory>) -> Plan {
        self.meter.restart();
        if let Some(trial) = &mut self.trial {
            trial.directory = balanced.map(Arc::new).or(trial.directory.take());
        }
        self.carry_on()
    }

    /// The meter runs on, since samples may come more often than a trial needs.
    fn carry_on(&mut self) -> Plan {
        self.restart_survey(false);
        let mut plan = self.running().clone();
        plan.directory = self.trial.as_ref().and_then(|trial| trial.directory.clone()).or(plan.directory);
        plan
    }

    fn advise(&mut self, status: &Status, watch: &mut Watch) -> Option<Survey> {
        let now = Mark { at: watch.now(), time: status.time, committed: status.progress().committed };
        if self.contenders.len() > 1 {
            watch.look_by(now.at + BOUT);
        }
        // Threads and moves take memory of their own.
        self.observe(now, status, watch.last_pressure == Pressure::Low).then_some(self.survey)
    }
}
