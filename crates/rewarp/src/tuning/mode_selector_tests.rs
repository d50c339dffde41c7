//! The mode selector against a made-up machine and clock.

use std::sync::Arc;
use std::time::Duration;

use super::*;
use crate::base::{Counts, Directory};
use crate::tuning::Load;
use crate::{Mode, Rng};

const SECONDS: f64 = 20.0;

/// A plan's events per second at some second of the run, and its busiest worker's load over the others'.
type Machine = fn(&Plan, f64) -> (f64, f64);

/// It always has a new placement for a plan that has none.
struct Willing;

impl Placer for Willing {
    fn revise(&mut self, plan: &Plan, _: &[Observation], _: f64) -> Option<Arc<Directory>> {
        (plan.directory.is_none() && plan.used > 1).then(|| Arc::new(Directory::blocks(1000, plan.workers)))
    }
}

/// Events per second over a whole run on sixteen cores, with noise, and a cost for each new epoch.
fn achieved(mode: Mode, machine: Machine) -> f64 {
    with_noise(mode, machine, 0.3)
}

fn with_noise(mode: Mode, machine: Machine, noise: f64) -> f64 {
    run(&Settings { mode, threads: Some(16), ..Settings::new(Time::INFINITY) }, SECONDS, machine, noise).0
}

/// Also gives the selector's reason.
fn run(settings: &Settings, seconds: f64, machine: Machine, noise: f64) -> (f64, Option<String>) {
    let (traits, start) = (
        ModelTraits { addresses: 1000, has_lookahead: true, has_choices: false, has_batches: false },
        Instant::now(),
    );
    let (mut selector, mut rng) = (ModeSelector::new(settings, traits, 16, start), Rng::new(1, 0));
    let (mut plan, mut second, mut events) = (selector.plan(&mut Willing), 0.0, 0.0);
    while second < seconds {
        let (rate, skew) = machine(&plan, second);
        (second, events) = (second + 1e-3, events + 1e-3 * rate * rng.range(1.0 - noise..=1.0 + noise));
        let mut status = Status::new(0.0, Counts::default(), Counts::default(), 1000);
        // The seconds are so few that no worker looks busy.
        status.load = Load::of_worker(1e-9 * skew);
        (1..plan.workers).for_each(|_| status.load.merge(Load::of_worker(1e-9)));
        let now =
            Reading { at: start + Duration::from_secs_f64(second), time: 0.0, committed: events as u64 };
        if !selector.follow(now, &status, Room::Ample) {
            (plan, second) = (selector.plan(&mut Willing), second + 1e-3);
        }
    }
    (events / seconds, selector.reason())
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
fn a_run_that_ends_before_a_trial_does_not_blame_memory() {
    let settings = Settings { threads: Some(16), ..Settings::new(Time::INFINITY) };
    let reason = run(&settings, 1e-3, |_, _| (1e6, 1.0), 0.0).1.unwrap();
    assert!(reason.contains("too short") && !reason.contains("memory"), "{reason}");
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

#[test]
fn a_hopeless_trial_costs_a_short_run_little_and_is_explained() {
    let settings = Settings { threads: Some(2), ..Settings::new(Time::INFINITY) };
    let (rate, reason) =
        run(&settings, 1.0, |plan, _| (if plan.workers == 1 { 1e4 } else { 10.0 }, 1.0), 0.0);
    assert!(rate > 0.95e4, "{rate}");
    assert!(
        reason
            .unwrap()
            .starts_with("serial won: conservative on 2 workers ran at 0.00 of the winner's rate (")
    );
}

#[test]
fn ranks_are_left_idle_where_fewer_are_faster() {
    let settings = Settings { threads: Some(1), ranks: 8, ..Settings::new(Time::INFINITY) };
    let (rate, reason) =
        run(&settings, SECONDS, |plan, _| ([1e6, 3e6, 2e6, 1.5e6][plan.used.ilog2() as usize], 1.0), 0.1);
    assert!(rate > 0.93 * 3e6 && reason.unwrap().contains("on 2 of 8 workers won"), "{rate}");
    let hot: Machine = |plan, _| (if plan.used == 1 { 1e6 } else { 2e4 }, 1.0);
    assert!(run(&settings, SECONDS, hot, 0.1).0 > 0.9e6);
    assert!(run(&Settings { balance: false, ..settings }, SECONDS, hot, 0.1).0 < 3e4);
}

#[test]
fn a_mode_that_was_asked_for_turns_serial_only_while_that_is_far_faster() {
    assert!(achieved(Mode::Optimistic, |plan, _| (if plan.workers == 1 { 1e6 } else { 1e4 }, 1.0)) > 0.9e6);
    assert!(
        achieved(Mode::Optimistic, |plan, _| (if plan.workers == 1 { 1e6 } else { 0.8e6 }, 1.0)) < 0.82e6
    );
    let settings = Settings { mode: Mode::Optimistic, threads: Some(2), ..Settings::new(Time::INFINITY) };
    let reason =
        run(&settings, 1.0, |plan, _| (if plan.workers == 1 { 1e6 } else { 0.8e6 }, 1.0), 0.0).1.unwrap();
    assert!(reason.ends_with("and needs 2 to replace a mode that was asked for"), "{reason}");
    let machine: Machine = |plan, second| match plan.workers {
        1 => (1e6, 1.0),
        _ => (if second < 1.0 { 1e4 } else { 4e6 }, 1.0),
    };
    assert!(achieved(Mode::Optimistic, machine) > 3e6);
}

#[test]
fn a_plan_whose_workers_were_busy_or_lopsided_soon_gets_a_second_trial_and_no_third() {
    let (start, trial) = (Instant::now(), Stretch { seconds: 0.02, events: 1e4, ..Stretch::default() });
    let is_due = |(utilisation, imbalance), defeats, seconds_left| {
        let mut record = Record::default();
        (record.symptoms.utilisation, record.symptoms.imbalance) = (utilisation, imbalance);
        (0..defeats).for_each(|_| record.lose(start, trial, 1e6));
        let (now, symptoms) =
            (Reading { at: start + Duration::from_millis(300), time: 0.0, committed: 0 }, record.symptoms);
        let estimate = Estimate { now, age: 0.3, seconds_left, break_seconds: 1e-3, pending: 1.0, symptoms };
        record.is_due(&estimate, 1e6, Mode::Optimistic)
    };
    for symptoms in [(0.8, 1.0), (0.01, 2.0)] {
        assert!(is_due(symptoms, 1, 9.0) && !is_due(symptoms, 2, 9.0));
        assert!(!is_due(symptoms, 1, 0.01), "the run is nearly over");
    }
    assert!(!is_due((0.3, 1.2), 1, 9.0));
}

#[test]
fn a_serial_trial_is_not_lost_while_its_lps_are_still_being_gathered() {
    let settings = Settings { threads: Some(1), ranks: 2, ..Settings::new(Time::INFINITY) };
    let traits = ModelTraits { addresses: 10, has_lookahead: false, has_choices: false, has_batches: false };
    let start = Instant::now();
    let mut selector = ModeSelector::new(&settings, traits, 2, start);
    let (mut plan, mut committed, mut moving) = (selector.plan(&mut Willing), 0, 0);
    for step in 1..=60 {
        if moving > 0 {
            moving -= 1;
            continue;
        }
        committed += [5000, 1000][plan.used - 1];
        let status = Status::new(0.0, Counts::default(), Counts::default(), 10);
        let now = Reading { at: start + Duration::from_millis(step), time: 0.0, committed };
        if !selector.follow(now, &status, Room::Ample) {
            (plan, moving) = (selector.plan(&mut Willing), 10);
        }
    }
    assert_eq!(selector.candidates[selector.incumbent].plan.mode, Mode::Serial);
}

#[test]
fn busy_workers_that_are_slower_win_no_trial() {
    let settings = Settings { threads: Some(2), ..Settings::new(Time::INFINITY) };
    let traits = ModelTraits { addresses: 10, has_lookahead: true, has_choices: false, has_batches: false };
    let start = Instant::now();
    let mut selector = ModeSelector::new(&settings, traits, 2, start);
    selector.end = 1000.0;
    let (mut plan, mut committed) = (selector.plan(&mut Willing), 0);
    for step in 1..=90 {
        committed += [10_000, 9000][plan.used - 1];
        let mut status = Status::new(0.0, Counts::default(), Counts::default(), 10);
        status.load = Load::of_worker(0.9 * (selector.measured.1 + 2e-3));
        let now = Reading { at: start + Duration::from_millis(step), time: step as f64, committed };
        if !selector.follow(now, &status, Room::Ample) {
            plan = selector.plan(&mut Willing);
        }
        assert_eq!(selector.incumbent, 0, "after {step} ms");
    }
    assert!(selector.candidates[1].record.has_lost());
}

#[test]
fn busy_workers_with_shared_variables_meet_a_serial_run_once() {
    let settings = Settings { mode: Mode::Optimistic, threads: Some(2), ..Settings::new(Time::INFINITY) };
    let traits =
        ModelTraits { addresses: 1000, has_lookahead: false, has_choices: false, has_batches: false };
    let serial_steps = |has_variables: bool, serial_rate: u64| {
        let start = Instant::now();
        let mut selector = ModeSelector::new(&settings, traits, 2, start);
        let (mut plan, mut committed, mut serial_steps) = (selector.plan(&mut Willing), 0, 0);
        if has_variables {
            selector.expect_variables();
        }
        for step in 1..=2000 {
            committed += [serial_rate, 1000][plan.used - 1];
            serial_steps += u32::from(plan.used == 1);
            let mut status =
                Status::new(0.0, Counts::default(), Counts { committed, ..Counts::default() }, 1000);
            (status.load, status.rounds) = (Load::of_worker(0.9 * (selector.measured.1 + 2e-3)), step);
            let now = Reading { at: start + Duration::from_millis(step), time: 0.0, committed };
            if !selector.follow(now, &status, Room::Ample) {
                plan = selector.plan(&mut Willing);
            }
        }
        serial_steps
    };
    assert_eq!(serial_steps(false, 5000), 0);
    assert!(serial_steps(true, 5000) > 1700 && (1..30).contains(&serial_steps(true, 500)));
}

/// Serial is timed first, while the model is nearly empty and far quicker than it will be.
#[test]
fn a_model_that_fills_up_is_not_judged_by_its_empty_start() {
    let settings = Settings { threads: Some(2), ..Settings::new(Time::INFINITY) };
    let traits =
        ModelTraits { addresses: 1000, has_lookahead: false, has_choices: false, has_batches: false };
    let start = Instant::now();
    let mut selector = ModeSelector::new(&settings, traits, 2, start);
    let (mut plan, mut committed, mut serial_steps) = (selector.plan(&mut Willing), 0, 0);
    for step in 1..=100 {
        committed += if step < 10 { 5000 } else { [3000, 4000][plan.used - 1] };
        serial_steps += u32::from(plan.used == 1);
        let mut status = Status::new(0.0, Counts::default(), Counts::default(), 100 * step.min(40));
        status.load = Load::of_worker(0.9 * (selector.measured.1 + 2e-3));
        let now = Reading { at: start + Duration::from_millis(step), time: step as f64, committed };
        selector.end = 1000.0;
        if !selector.follow(now, &status, Room::Ample) {
            plan = selector.plan(&mut Willing);
        }
    }
    assert!(serial_steps < 20, "{serial_steps} ms of the first 100 were serial");
    let reason = selector.reason().unwrap();
    assert!(reason.ends_with("but that was while the model was filling up"), "{reason}");
}
