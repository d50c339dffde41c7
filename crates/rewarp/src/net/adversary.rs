//! Steps all workers on one thread, in the worst ways that a seed can think of.
//!
//! Two cores never show the interleavings of sixty-four. The adversary starves workers, lets others
//! race ahead, holds mail back, delivers it out of order, and changes the throttle at every round
//! (`tuning/random.rs`).

use std::time::Duration;

use super::gateway::Gateway;
use super::link::{Link, StateMachine, Step};
use super::mail::Mail;
use crate::base::{Error, Rng};
use crate::tuning::Stopwatch;

/// Runs the workers, which are numbered from `first`, until they finish. Gives the mail that is left for each.
pub(crate) fn run(
    workers: &mut [impl StateMachine],
    first: usize,
    gateway: Option<Gateway>,
    seed: u64,
) -> Result<Vec<Vec<Mail>>, Error> {
    let in_transit = workers.iter().map(|_| Vec::new()).collect();
    let mut network = Network {
        rng: Rng::new(seed, 0),
        in_transit,
        first,
        gateway,
        receiver: 0,
        delivery: 1.0,
        clock: Duration::ZERO,
    };
    let mut steps = vec![Step::Busy; workers.len()];
    while steps.iter().any(|&step| step != Step::Finished) {
        let has_moved = network.exchange();
        let can_move = |worker: &usize| match steps[*worker] {
            Step::Busy => true,
            Step::Waiting => !network.in_transit[*worker].is_empty(),
            Step::Finished => false,
        };
        let mut awake: Vec<_> = (0..workers.len()).filter(can_move).collect();
        match &network.gateway {
            Some(gateway) => gateway.idle(u32::from(awake.is_empty() && !has_moved)),
            None => assert!(!awake.is_empty(), "the workers are deadlocked under adversary {seed}"),
        }
        if awake.is_empty() {
            continue;
        }

        // For a while, a few workers, or most, take turns while the rest are starved.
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
    let Network { mut in_transit, gateway, .. } = network;
    if let Some(gateway) = gateway {
        gateway.close(&mut |place, mail| dispatch(mail, &mut in_transit[place]))?;
    }
    Ok(in_transit)
}

struct Network<'c> {
    rng: Rng,
    /// By receiver.
    in_transit: Vec<Vec<Mail>>,
    first: usize,
    gateway: Option<Gateway<'c>>,
    /// The worker being stepped.
    receiver: usize,
    /// The chance that a batch arrives when its receiver looks.
    delivery: f64,
    clock: Duration,
}

/// Control travels apart from events, so that either can overtake the other.
fn dispatch(mail: &mut Mail, in_transit: &mut Vec<Mail>) {
    let nothing = mail.empty();
    let control = Mail { control: std::mem::take(&mut mail.control), ..mail.empty() };
    in_transit
        .extend([control, std::mem::replace(mail, nothing)].into_iter().filter(|mail| !mail.is_empty()));
}

impl Network<'_> {
    /// Mail from other ranks is delayed and reordered as all other is.
    fn exchange(&mut self) -> bool {
        let deliver = &mut |place: usize, mail: &mut Mail| dispatch(mail, &mut self.in_transit[place]);
        self.gateway.as_mut().is_some_and(|gateway| gateway.exchange(deliver))
    }
}

impl Link for Network<'_> {
    fn send(&mut self, to: usize, mail: &mut Mail) {
        match self.in_transit.get_mut(to.wrapping_sub(self.first)) {
            Some(in_transit) => dispatch(mail, in_transit),
            None => self.gateway.as_ref().expect("the worker is on another rank").remote_queue.post(to, mail),
        }
    }

    fn receive(&mut self, inbox: &mut Mail) {
        for mut mail in self.in_transit[self.receiver].extract_if(.., |_| self.rng.chance(self.delivery)) {
            inbox.append(&mut mail);
        }
    }
}

impl Stopwatch for Network<'_> {
    fn clock(&mut self) -> Duration {
        self.clock += Duration::from_micros(1 << self.rng.range(0..15));
        self.clock
    }
}
