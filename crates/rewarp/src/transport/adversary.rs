//! Steps all workers on one thread, in the worst ways that a seed can think of.
//!
//! Two cores never show the interleavings of sixty-four. The adversary starves workers, lets others
//! race ahead, holds mail back, delivers it out of order, and changes the pace at every round
//! (`erratic.rs`).

use std::time::Duration;

use super::{Link, Remains, Stopwatch};
use crate::Rng;
use crate::engine::{Mail, Step, Worker};
use crate::kernel::Executor;

/// Runs the workers until they finish, and gives them back.
pub(crate) fn run<'r, 'a, X: Executor>(mut workers: Vec<Worker<'r, 'a, X>>, seed: u64) -> Remains<'r, 'a, X> {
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
    (workers, network.in_transit.into_iter().flatten().flat_map(|mail| mail.envelopes).collect())
}

struct Network<M, E> {
    rng: Rng,
    /// By receiver.
    in_transit: Vec<Vec<Mail<M, E>>>,
    /// The worker being stepped.
    receiver: usize,
    /// The chance that a batch arrives when its receiver looks.
    delivery: f64,
    clock: Duration,
}

impl<M, E> Link<M, E> for Network<M, E> {
    fn send(&mut self, to: usize, mail: &mut Mail<M, E>) {
        // Control travels apart from events, so that either can overtake the other.
        let control = Mail { control: std::mem::take(&mut mail.control), ..Mail::default() };
        self.in_transit[to]
            .extend([control, std::mem::take(mail)].into_iter().filter(|mail| !mail.is_empty()));
    }

    fn receive(&mut self, inbox: &mut Mail<M, E>) {
        for mut mail in self.in_transit[self.receiver].extract_if(.., |_| self.rng.chance(self.delivery)) {
            inbox.append(&mut mail);
        }
    }
}

impl<M, E> Stopwatch for Network<M, E> {
    fn clock(&mut self) -> Duration {
        self.clock += Duration::from_micros(1 << self.rng.range(0..15));
        self.clock
    }
}
