//! Sees each committed event of each run of a check, in order.

use std::collections::HashMap;
use std::fmt::Debug;
use std::time::{Duration, Instant};

use super::mismatch::{Problem, Scene, difference};
use crate::base::{Effects, Error, Fingerprint, LpId, Mismatch, Stamp};

/// By default a check covers so many events, or as many as its first run has had after so long.
const EVENTS: u64 = 50_000;
const TIME_LIMIT: Duration = Duration::from_secs(3);

pub(super) type Diagnosis = fn(&'static str) -> Problem;

pub(super) struct Auditor {
    /// The fingerprints of the first run: of each LP's initialisation, then of each event.
    reference: Vec<Fingerprint>,
    position: usize,
    /// How many events to check, and how many this run has had.
    limit: u64,
    events: u64,
    /// Whether the limit is fixed, and if not, when the first run's first event was.
    is_limit_fixed: bool,
    started: Option<Instant>,
    /// Each LP's latest state in this run.
    states: HashMap<LpId, Box<dyn Debug + Send>>,
    /// What a difference in this run means.
    problem: Diagnosis,
}

impl Auditor {
    pub fn new(limit: Option<u64>) -> Self {
        Self {
            reference: Vec::new(),
            position: 0,
            limit: limit.unwrap_or(EVENTS),
            is_limit_fixed: limit.is_some(),
            started: None,
            events: 0,
            states: HashMap::new(),
            problem: Problem::Unrepeatable,
        }
    }

    pub(super) fn begin(&mut self, problem: Diagnosis) {
        (self.position, self.events, self.problem) = (0, 0, problem);
        self.is_limit_fixed |= !self.reference.is_empty();
        self.states.clear();
    }

    /// Compares an event with the first run's. Makes the last one to be checked stop the run.
    pub fn audit(&mut self, stamp: &Stamp, effects: &mut Effects) -> Result<(), Error> {
        let Some(audit) = effects.audit.take() else { return Ok(()) };
        if self.position == self.reference.len() {
            self.reference.push(audit.fingerprint);
        }
        let what = difference(&audit.fingerprint, &self.reference[self.position]);
        let problem = what.map(self.problem).or_else(|| effects.failure.clone().map(Problem::Fault));
        if let Some(problem) = problem {
            let before = self.states.get(&effects.lp).map(|state| state as &dyn Debug);
            let event = effects.event().map(|event| event as &dyn Debug);
            let scene = Scene {
                lp: effects.lp,
                time: stamp.time(),
                event,
                before,
                after: &audit.state,
                instead: None,
            };
            return Err(Mismatch::at(scene, problem));
        }
        self.states.insert(effects.lp, audit.state);
        (self.position, self.events) = (self.position + 1, self.events + u64::from(effects.event.is_some()));
        if !self.is_limit_fixed
            && self.events > 0
            && self.started.get_or_insert_with(Instant::now).elapsed() > TIME_LIMIT
        {
            self.limit = self.events;
        }
        effects.stop |= self.events == self.limit;
        Ok(())
    }
}
