//! The adversary's choices of pace and plan, with no regard for speed and none for the clock.

use std::sync::Arc;

use crate::control::{Pace, Pilot, Plan, Planner, Status, Survey, Traits, Watch};
use crate::kernel::Directory;
use crate::settings::Settings;
use crate::{Error, Mode, Rng};

/// So many rounds without a commit can only be a livelock in the engine.
const MAX_IDLE_ROUNDS: u32 = 10_000;

/// Draws whatever part of the pace is not set.
pub(crate) struct ErraticPilot {
    rng: Rng,
    settings: Settings,
    committed: u64,
    idle_rounds: u32,
}

impl ErraticPilot {
    pub fn new(seed: u64, settings: &Settings) -> Self {
        Self { rng: Rng::new(seed, 1), settings: settings.clone(), committed: 0, idle_rounds: 0 }
    }
}

impl Pilot for ErraticPilot {
    fn follow(&mut self, status: &Status) {
        let has_advanced = std::mem::replace(&mut self.committed, status.counts.committed) < self.committed;
        self.idle_rounds = if has_advanced { 0 } else { self.idle_rounds + 1 };
        assert!(self.idle_rounds < MAX_IDLE_ROUNDS, "the workers are livelocked at time {}", status.time);
    }

    fn steer(&mut self, status: &Status, watch: &mut Watch) -> Result<Option<Pace>, Error> {
        if watch.is_due() {
            watch.require_fit()?;
        }
        if watch.is_interrupted(status.progress()) {
            return Ok(None);
        }
        let retreats = self.rng.chance(0.03);
        let mut up_to = |power: u32| {
            let most = 1 << self.rng.range(0..=power);
            self.rng.range(1..=most)
        };
        Ok(Some(Pace {
            window: self.settings.window.unwrap_or_else(|| if retreats { 0 } else { up_to(7) }),
            lead: up_to(7),
            gvt_period: self.settings.gvt_period.unwrap_or_else(|| up_to(5)),
            slice: up_to(5),
            hesitation: up_to(1) - 1,
            is_elastic: self.settings.window.is_none() && up_to(1) > 1,
            checkpoint_interval: Some(up_to(4)),
        }))
    }
}

/// Ends legs at random. It moves LPs by their made-up loads, and in auto mode draws each leg's plan.
pub(crate) struct ErraticPlanner {
    rng: Rng,
    mode: Mode,
    workers: usize,
    ranks: usize,
    balances: bool,
    /// The chance that a round ends the leg.
    restlessness: f64,
    /// Whether the leg is a parallel one.
    has_rounds: bool,
}

impl ErraticPlanner {
    pub fn new(seed: u64, settings: &Settings, traits: Traits) -> Self {
        let (mode, workers) = (settings.mode, settings.workers(traits.addresses));
        let (rng, balances) = (Rng::new(seed, 2), settings.balance);
        let restlessness = if balances || mode == Mode::Auto { 0.05 } else { 0.0 };
        Self { rng, mode, workers, ranks: settings.ranks, balances, restlessness, has_rounds: false }
    }
}

impl Planner for ErraticPlanner {
    fn plan(&mut self, balanced: Option<Directory>) -> Plan {
        // Legs grow longer, so that a long run does not spend its time between them.
        self.restlessness *= 0.9;
        let mut plan = Plan::new(self.mode, self.workers);
        if self.mode == Mode::Auto {
            let modes = [Mode::Optimistic, Mode::Optimistic, Mode::Mixed, Mode::Conservative, Mode::Serial];
            let workers = if self.rng.chance(0.5) {
                self.workers
            } else {
                self.ranks * self.rng.range(1..=self.workers / self.ranks)
            };
            plan = Plan::new(modes[self.rng.range(0..modes.len())], workers);
            plan.events = 1 + self.rng.exponential(1.0 / self.restlessness) as u64;
        }
        self.has_rounds = plan.mode != Mode::Serial;
        plan.directory = balanced.filter(|directory| directory.workers() == plan.workers).map(Arc::new);
        plan
    }

    fn advise(&mut self, _: &Status, _: &mut Watch) -> Option<Survey> {
        // A serial leg asks by the wall clock, so it must draw nothing.
        let goes_on = !self.has_rounds || !self.rng.chance(self.restlessness);
        // Timed events run one at a time, which would leave the fast paths and batches untested.
        let is_detailed = self.balances && self.has_rounds && self.rng.chance(0.3);
        goes_on.then_some(Survey { number: 0, is_detailed })
    }
}
