//! The mode selector against a made-up machine and clock.

use std::time::Duration;

use super::*;
use crate::base::Counts;
use crate::tuning::Load;
use crate::{Mode, Rng};

const SECONDS: f64 = 20.0;

/// A plan's events per second at some second of the run, and its busiest worker's load over the others'.
type Machine = fn(&Plan, f64) -> (f64, f64);

/// Events per second over a whole run on sixteen cores, with noise, and a cost for each new epoch.
fn achieved(mode: Mode, machine: Machine) -> f64 {
    with_noise(mode, machine, 0.3)
}

fn with_noise(mode: Mode, machine: Machine, noise: f64) -> f64 {
    let settings = Settings { mode, threads: Some(16), ..Settings::new(Time::INFINITY) };
    let (traits, start) = (
        ModelTraits { addresses: 1000, has_lookahead: true, has_choices: false, has_batches: false },
        Instant::now(),
    );
    let (mut selector, mut rng) = (ModeSelector::new(&settings, traits, 16, start), Rng::new(1, 0));
    let (mut plan, mut second, mut events) = (selector.plan(None), 0.0, 0.0);
    while second < SECONDS {
        let (rate, skew) = machine(&plan, second);
        (second, events) = (second + 1e-3, events + 1e-3 * rate * rng.range(1.0 - noise..=1.0 + noise));
        let mut status = Status::new(0.0, Counts::default(), Counts::default(), 1000);
        // The seconds are so few that no worker looks busy.
        status.load = Load::of_worker(1e-9 * skew);
        (1..plan.workers).for_each(|_| status.load.merge(Load::of_worker(1e-9)));
        let now =
            Reading { at: start + Duration::from_secs_f64(second), time: 0.0, committed: events as u64 };
        if !selector.observe(now, &status, true) {
            let balanced = selector.measurement.is_detailed.then(|| Directory::blocks(1000, plan.workers));
            (plan, second) = (selector.plan(balanced), second + 1e-3);
        }
    }
    events / SECONDS
}

#[test]
fn it_finds_the_best_mode_and_number_of_workers() {
    let machine: Machine = |plan, _| {
        let speed_up = [1.0, 1.6, 3.0, 2.2, 0.5][plan.workers.ilog2() as usize];
        (1e6 * speed_up * if plan.mode == Mode::Conservative { 0.6 } else { 1.0 }, 1.0)
    };
    assert!(achieved(Mode::Auto, machine) > 0.93 * 3e6);
}

#[test]
fn trying_costs_little_where_threads_are_hopeless() {
    assert!(achieved(Mode::Auto, |plan, _| (if plan.workers == 1 { 1e6 } else { 1e3 }, 1.0)) > 0.9e6);
}

#[test]
fn it_goes_down_to_one_worker_when_threads_stop_paying() {
    let machine: Machine = |plan, second| match plan.workers {
        1 => (1e6, 1.0),
        _ => (if second < 2.0 { 2e6 } else { 1e5 }, 1.0),
    };
    assert!(achieved(Mode::Auto, machine) > 0.85 * 1.1e6);
}

#[test]
fn it_finds_a_plan_that_wins_only_once_it_is_balanced() {
    let machine: Machine = |plan, _| match (plan.workers, &plan.directory) {
        (1, _) => (1e6, 1.0),
        (_, None) => (0.9e6, 1000.0),
        (workers, Some(_)) => (0.5e6 * workers as f64, 1.0),
    };
    assert!(achieved(Mode::Auto, machine) > 0.9 * 8e6 && achieved(Mode::Optimistic, machine) > 0.9 * 8e6);
}

#[test]
fn it_goes_back_on_a_move_that_does_harm() {
    assert!(
        achieved(Mode::Optimistic, |plan, _| (if plan.directory.is_some() { 1e5 } else { 1e6 }, 3.0))
            > 0.95e6
    );
}

#[test]
fn a_draw_does_not_keep_a_better_plan_from_its_trial() {
    let machine: Machine = |plan, _| match plan.mode {
        Mode::Serial => (1e6, 1.0),
        Mode::Conservative => (1.02e6, 1.0),
        _ => (2e6, 1.0),
    };
    assert!(with_noise(Mode::Auto, machine, 0.0) > 0.9 * 2e6);
}
