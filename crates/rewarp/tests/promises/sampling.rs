//! Samples, the conditions that they check, and the warm-up.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::LazyLock;

use rewarp::sharing::{Accumulator, Globals, Level, Summary};
use rewarp::{Mode, Simulation, StopReason};
use rewarp_testing::time_limit;

use crate::harness::{Script, everywhere, script};

static GLOBALS: LazyLock<(Globals, Accumulator<Summary>, Accumulator<Level>)> = LazyLock::new(|| {
    let mut globals = Globals::new();
    let (times, level) = (globals.summary("times"), globals.level("level"));
    (globals, times, level)
});

/// Each LP gets a token at every whole time from 1 on, and counts those after the warm-up.
fn ring() -> Script<u64, ()> {
    let mut model = script(
        4,
        |cx| {
            cx.send(cx.id(), 1.0, ());
            0
        },
        |count: &mut u64, (), cx| {
            *count += u64::from(cx.is_warm());
            cx.add(GLOBALS.1, cx.now());
            cx.add(GLOBALS.2, 1.0);
            cx.send((cx.id() + 1) % 4, 1.0, ());
        },
    );
    model.globals = Some(&GLOBALS.0);
    model
}

#[test]
fn a_condition_over_all_lps_ends_the_run_at_its_sample() {
    let mut model = ring();
    model.finish = |_, cx| write!(cx, "{} ", cx.now());
    let outcome = everywhere(&model, |simulation| {
        simulation.on_sample(2.5, |_, sample| {
            if sample.states.iter().sum::<u64>() >= 20 { Break(()) } else { Continue(()) }
        })
    });
    let report = outcome.report.unwrap();
    assert_eq!(
        (report.stop_reason, report.final_time, report.states),
        (StopReason::Condition, 7.0, vec![7; 4])
    );
    assert_eq!(outcome.output, "7.5 7.5 7.5 7.5 ");
}

#[test]
fn samples_fall_on_the_times_that_a_user_would_write() {
    let (_limit, model, mut times) = (time_limit(), ring(), Vec::new());
    let note = |time, _: &_| {
        times.push(time);
        Continue(())
    };
    Simulation::new(&model).end(0.7).on_sample(0.1, note).run().unwrap();
    assert_eq!(times, [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]);
}

#[test]
fn endless_samples_between_two_events_can_be_interrupted() {
    let (_limit, model) = (time_limit(), ring());
    let simulation = Simulation::new(&model).on_sample(1e-300, |_, _| Continue(()));
    let report = simulation
        .on_progress(|progress| if progress.time > 5e-300 { Break(()) } else { Continue(()) })
        .run();
    assert_eq!(report.unwrap().stop_reason, StopReason::Interrupted);
}

#[test]
fn a_fault_in_a_sample_says_so() {
    let mut model = ring();
    model.finish = |&count, _| assert!(count != 2, "two");
    let outcome = everywhere(&model, |simulation| simulation.end(9.0).on_sample(3.0, |_, _| Continue(())));
    let message = outcome.report.unwrap_err().to_string();
    assert!(message.starts_with("LP 0 failed at time 3: while being sampled,"), "{message}");
}

#[test]
fn a_warm_up_is_left_out_of_accumulators_and_is_part_of_a_snapshot() {
    let (model, folder) = (ring(), tempfile::tempdir().unwrap());
    let whole = everywhere(&model, |simulation| simulation.warm_up(3.0).end(5.0)).report.unwrap();
    let (times, level) = (whole.globals.statistic(GLOBALS.1), whole.globals.statistic(GLOBALS.2));
    assert_eq!((times.count, times.mean, level.last, level.mean), (8, Some(3.5), 16.0, 14.0));
    assert_eq!(whole.states, [2; 4]);

    let (_limit, path) = (time_limit(), folder.path().join("snapshot"));
    Simulation::new(&model).warm_up(3.0).end(3.5).snapshot(&path).run().unwrap();
    let resumed = || Simulation::new(&model).mode(Mode::Optimistic).resume(&path).end(5.0);
    assert_eq!(resumed().run().unwrap().digest, whole.digest);
    assert!(resumed().warm_up(1.0).run().unwrap_err().to_string().ends_with("has warm-up 3, not 1"));
}
