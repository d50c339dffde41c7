//! The adversary's choices of parameters and plan, with no regard for speed and none for the clock.

use super::monitor::Monitor;
use super::planner::{Measurement, ModelTraits, Placer, Plan, Planner};
use super::throttle::{Status, Throttle, ThrottleParameters};
use crate::base::{Error, Mode, Rng, Settings};
use crate::placement::Observation;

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
        let reach = [0.0, 2.0, 32.0, f32::INFINITY][self.rng.range(0..12_usize).min(3)];
        let mut up_to = |power: u32| {
            let most = 1 << self.rng.range(0..=power);
            self.rng.range(1..=most)
        };
        Ok(Some(ThrottleParameters {
            window: self.settings.window.unwrap_or_else(|| if rolls_back { 0 } else { up_to(7) }),
            reach,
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
    is_detailed: bool,
    observations: Vec<Observation>,
}

impl RandomPlanner {
    pub fn new(seed: u64, settings: &Settings, traits: ModelTraits) -> Self {
        let (mode, workers) = (settings.mode, settings.workers(traits.addresses));
        let (rng, balances) = (Rng::new(seed, 2), settings.balance);
        let end_chance = if balances || mode == Mode::Auto { 0.05 } else { 0.0 };
        Self {
            rng,
            mode,
            workers,
            ranks: settings.ranks,
            balances,
            end_chance,
            has_rounds: false,
            is_detailed: balances,
            observations: Vec::new(),
        }
    }
}

impl Planner for RandomPlanner {
    fn plan(&mut self, placer: &mut dyn Placer) -> Plan {
        let (mut plan, observations) = (self.carry_on(), std::mem::take(&mut self.observations));
        if self.has_rounds {
            plan.directory = placer.revise(&plan, &observations, f64::INFINITY);
        }
        plan
    }

    fn observe(&mut self, observations: Vec<Observation>) {
        self.observations = observations;
    }

    fn carry_on(&mut self) -> Plan {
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
            if self.ranks > 1 && self.rng.chance(0.3) {
                plan.used = plan.workers.min(workers / self.ranks * self.rng.range(1..self.ranks));
            }
            plan.events = 1 + self.rng.exponential(1.0 / self.end_chance) as u64;
        }
        self.has_rounds = plan.mode != Mode::Serial;
        plan
    }

    fn advise(&mut self, _: &Status, _: &mut Monitor) -> Option<Measurement> {
        // A serial epoch asks by the wall clock, so it must draw nothing.
        let goes_on = !self.has_rounds || !self.rng.chance(self.end_chance);
        // Timed events run one at a time, which would leave the fast paths and batches untested.
        self.is_detailed ^=
            self.balances && self.has_rounds && self.rng.chance(if self.is_detailed { 0.2 } else { 0.1 });
        let is_detailed = self.is_detailed && self.has_rounds;
        goes_on.then_some(Measurement { number: 0, is_detailed })
    }
}
