//! Steps all workers on one thread, in the worst ways that a seed can think of.
//!
//! Two cores never show the interleavings of sixty-four. The adversary starves workers, lets others
//! race ahead, holds mail back, delivers it out of order, and changes the pace at every round.

use std::time::{Duration, Instant};

use super::Link;
use crate::engine::{Mail, Step, Worker};
use crate::services::{Pace, Pilot, Status, Watch};
use crate::settings::Settings;
use crate::{Error, Model, Rng};

/// So many rounds without a commit can only be a livelock in the engine.
const MAX_IDLE_ROUNDS: u32 = 10_000;

/// Runs the workers until they finish, and gives them back.
pub(crate) fn run<'r, 'a, M: Model>(
    mut workers: Vec<Worker<'r, 'a, M>>,
    seed: u64,
) -> Vec<Worker<'r, 'a, M>> {
    let in_transit = workers.iter().map(|_| Vec::new()).collect();
    let mut network =
        Network { rng: Rng::new(seed, 0), in_transit, receiver: 0, delivery: 1.0, clock: Duration::ZERO };
    let mut steps = vec![Step::Busy; workers.len()];
    while steps.iter().any(|&step| step != Step::Finished) {
        let can_move = |worker: &usize| match steps[*worker] {
            Step::Busy => true,
            Step::Waiting => !network.in_transit[*worker].is_empty(),
            Step::Finished => false,
        };
        let mut awake: Vec<_> = (0..workers.len()).filter(can_move).collect();
        assert!(!awake.is_empty(), "the workers are deadlocked under adversary {seed}");

        // One spell: a few workers, or most, take turns while the rest are starved.
        let rng = &mut network.rng;
        let (share, favourite) = (rng.uniform(), awake[rng.range(0..awake.len())]);
        awake.retain(|&worker| worker == favourite || rng.chance(share));
        network.delivery = [0.05, 0.3, 0.7, 1.0][rng.range(0..4_usize)];
        for _ in 0..rng.range(1..=8 * awake.len()) {
            let worker = awake[network.rng.range(0..awake.len())];
            if steps[worker] != Step::Finished {
                network.receiver = worker;
                steps[worker] = workers[worker].step(&mut network);
            }
        }
    }
    workers
}

struct Network<E> {
    rng: Rng,
    /// By receiver.
    in_transit: Vec<Vec<Mail<E>>>,
    /// The worker being stepped.
    receiver: usize,
    /// The chance that a batch arrives when its receiver looks.
    delivery: f64,
    clock: Duration,
}

impl<E> Link<E> for Network<E> {
    fn send(&mut self, to: usize, mail: &mut Mail<E>) {
        // Control travels apart from events, so that either can overtake the other.
        let control = Mail { control: std::mem::take(&mut mail.control), ..Mail::default() };
        self.in_transit[to]
            .extend([control, std::mem::take(mail)].into_iter().filter(|mail| !mail.is_empty()));
    }

    fn receive(&mut self, inbox: &mut Mail<E>) {
        for mut mail in self.in_transit[self.receiver].extract_if(.., |_| self.rng.chance(self.delivery)) {
            inbox.append(&mut mail);
        }
    }

    fn clock(&mut self) -> Duration {
        self.clock += Duration::from_micros(1 << self.rng.range(0..15));
        self.clock
    }
}

/// Draws whatever part of the pace is not set, with no regard for speed and none for the clock.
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
    fn steer(&mut self, status: &Status, watch: &mut Watch) -> Result<Option<Pace>, Error> {
        let has_advanced = std::mem::replace(&mut self.committed, status.counts.committed) < self.committed;
        self.idle_rounds = if has_advanced { 0 } else { self.idle_rounds + 1 };
        assert!(self.idle_rounds < MAX_IDLE_ROUNDS, "the workers are livelocked at time {}", status.time);
        if watch.is_due(Instant::now()) {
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
            gvt_period: self.settings.gvt_period.unwrap_or_else(|| up_to(5)),
            slice: up_to(5),
            checkpoint_interval: self.settings.checkpoint_interval.unwrap_or_else(|| up_to(4)),
        }))
    }
}
