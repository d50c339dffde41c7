//! The adversary's choices of parameters and plan, with no regard for speed and none for the clock.

use std::sync::Arc;

use super::monitor::Monitor;
use super::planner::{Measurement, ModelTraits, Plan, Planner};
use super::throttle::{Status, Throttle, ThrottleParameters};
use crate::base::{Directory, Error, Mode, Rng, Settings};

/// So many rounds without a commit can only be a livelock in the engine.
const MAX_IDLE_ROUNDS: u32 = 10_000;

/// Draws whatever part of the parameters is not set.
pub(crate) struct RandomThrottle {
    rng: Rng,
    settings: Settings,
    committed: u64,
    idle_rounds: u32,
}

impl RandomThrottle {
    pub fn new(seed: u64, settings: &Settings) -> Self {
        Self { rng: Rng::new(seed, 1), settings: settings.clone(), committed: 0, idle_rounds: 0 }
    }
}

impl Throttle for RandomThrottle {
    fn follow(&mut self, status: &Status) {
        let has_advanced = std::mem::replace(&mut self.committed, status.counts.committed) < self.committed;
        self.idle_rounds = if has_advanced { 0 } else { self.idle_rounds + 1 };
        assert!(self.idle_rounds < MAX_IDLE_ROUNDS, "the workers are livelocked at time {}", status.time);
    }

    fn next_parameters(
        &mut self,
        status: &Status,
        monitor: &mut Monitor,
    ) -> Result<Option<ThrottleParameters>, Error> {
        if monitor.is_due() {
            monitor.require_fit()?;
        }
        if monitor.is_interrupted(status.progress()) {
            return Ok(None);
        }
        let rolls_back = self.rng.chance(0.03);
        let mut up_to = |power: u32| {
            let most = 1 << self.rng.range(0..=power);
            self.rng.range(1..=most)
        };
        Ok(Some(ThrottleParameters {
            window: self.settings.window.unwrap_or_else(|| if rolls_back { 0 } else { up_to(7) }),
            lead: up_to(7),
            gvt_period: self.settings.gvt_period.unwrap_or_else(|| up_to(5)),
            poll_period: up_to(5),
            speculation_delay: up_to(1) - 1,
            is_elastic: self.settings.window.is_none() && up_to(1) > 1,
            checkpoint_interval: Some(up_to(4)),
        }))
    }
}

/// Ends epochs at random. It moves LPs by their made-up loads, and in auto mode draws each epoch's plan.
pub(crate) struct RandomPlanner {
    rng: Rng,
    mode: Mode,
    workers: usize,
    ranks: usize,
    balances: bool,
    /// The chance that a round ends the epoch.
    end_chance: f64,
    /// Whether the epoch is a parallel one.
    has_rounds: bool,
}

impl RandomPlanner {
    pub fn new(seed: u64, settings: &Settings, traits: ModelTraits) -> Self {
        let (mode, workers) = (settings.mode, settings.workers(traits.addresses));
        let (rng, balances) = (Rng::new(seed, 2), settings.balance);
        let end_chance = if balances || mode == Mode::Auto { 0.05 } else { 0.0 };
        Self { rng, mode, workers, ranks: settings.ranks, balances, end_chance, has_rounds: false }
    }
}

impl Planner for RandomPlanner {
    fn plan(&mut self, balanced: Option<Directory>) -> Plan {
        // Epochs grow longer, so that a long run does not spend its time between them.
        self.end_chance *= 0.9;
        let mut plan = Plan::new(self.mode, self.workers);
        if self.mode == Mode::Auto {
            let modes = [Mode::Optimistic, Mode::Optimistic, Mode::Mixed, Mode::Conservative, Mode::Serial];
            let workers = if self.rng.chance(0.5) {
                self.workers
            } else {
                self.ranks * self.rng.range(1..=self.workers / self.ranks)
            };
            plan = Plan::new(modes[self.rng.range(0..modes.len())], workers);
            plan.events = 1 + self.rng.exponential(1.0 / self.end_chance) as u64;
        }
        self.has_rounds = plan.mode != Mode::Serial;
        plan.directory = balanced.filter(|directory| directory.workers() == plan.workers).map(Arc::new);
        plan
    }

    fn advise(&mut self, _: &Status, _: &mut Monitor) -> Option<Measurement> {
        // A serial epoch asks by the wall clock, so it must draw nothing.
        let goes_on = !self.has_rounds || !self.rng.chance(self.end_chance);
        // Timed events run one at a time, which would leave the fast paths and batches untested.
        let is_detailed = self.balances && self.has_rounds && self.rng.chance(0.3);
        goes_on.then_some(Measurement { number: 0, is_detailed })
    }
}
