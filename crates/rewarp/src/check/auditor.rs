//! Sees each committed event of each run of a check, in order.

use std::collections::HashMap;
use std::fmt::Debug;
use std::time::{Duration, Instant};

use super::coverage::Kinds;
use super::details::{differing_fields, differing_sends, with_details};
use super::mismatch::{Problem, Scene, difference};
use crate::base::{Effects, Error, Fingerprint, LpId, Mismatch, Stamp, shortened};

/// By default a check covers so many events, or as many as its first run has had after so long.
const EVENTS: u64 = 50_000;
const TIME_LIMIT: Duration = Duration::from_secs(3);

/// So much of each state's `Debug` form is kept, for so many events, to show how a later run differs.
const DESCRIBED_BYTES: usize = 400;
const DESCRIBED_EVENTS: usize = 100_000;

pub(super) type Diagnosis = fn(&'static str) -> Problem;

pub(super) struct Auditor {
    /// The fingerprints of the first run: of each LP's initialisation, then of each event.
    reference: Vec<Fingerprint>,
    /// The state and the sends that go with the first of those.
    described: Vec<(String, Vec<String>)>,
    pub kinds: Kinds,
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
    pub fn new(limit: Option<u64>, kinds: Kinds) -> Self {
        Self {
            reference: Vec::new(),
            described: Vec::new(),
            kinds,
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

    pub fn has_stopped_the_run(&self) -> bool {
        self.events == self.limit
    }

    /// Compares an event with the first run's. Makes the last one to be checked stop the run.
    pub fn audit(&mut self, stamp: &Stamp, effects: &mut Effects) -> Result<(), Error> {
        let Some(audit) = effects.audit.take() else { return Ok(()) };
        if self.position == self.reference.len() {
            self.reference.push(audit.fingerprint);
            effects.event().into_iter().for_each(|event| self.kinds.note(event));
            if self.position < DESCRIBED_EVENTS {
                self.described.push((describe(&audit.state), audit.sends.clone()));
            }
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
            let details = self.described.get(self.position).map(|(state, sends)| {
                [differing_fields(state, &describe(&audit.state)), differing_sends(sends, &audit.sends)]
                    .concat()
            });
            return Err(with_details(Mismatch::at(scene, problem), details.unwrap_or_default()));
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

fn describe(state: &dyn Debug) -> String {
    shortened(format_args!("{state:?}"), DESCRIBED_BYTES)
}
