//! Stopping is exact.

use std::ops::ControlFlow;

use rewarp::{Context, Mode, Model, Simulation, StopReason};
use rewarp_testing::time_limit;

use crate::harness::{Script, everywhere, report, script};

fn start<M: Model<Event = ()>>(cx: &mut Context<M>) -> u64 {
    cx.send(cx.id(), 1.0, ());
    0
}

/// Each LP counts its ticks at times 1, 2, 3 and so on.
fn clocks(lps: usize) -> Script<u64, ()> {
    script(lps, start, |ticks, (), cx| {
        *ticks += 1;
        cx.send(cx.id(), 1.0, ());
    })
}

#[test]
fn the_end_time_is_exclusive() {
    let mut model = clocks(3);
    model.finish = |ticks, cx| writeln!(cx, "{} {ticks} {}", cx.id(), cx.now());
    let outcome = everywhere(&model, |simulation| simulation.end(10.0));
    assert_eq!(outcome.output, "0 9 10\n1 9 10\n2 9 10\n");
    assert_eq!(outcome.report.unwrap().final_time, 9.0);
    assert_eq!(report(&model, 0.0).events.committed, 0);
}

#[test]
fn an_event_beyond_the_end_is_reported() {
    let model = script::<(), ()>(2, |cx| cx.send(0, [1.0, 50.0][cx.id()], ()), |(), (), _| {});
    let (cut, whole) = (report(&model, 10.0), report(&model, 100.0));
    assert_eq!((cut.stop_reason, cut.final_time, cut.events.pending), (StopReason::EndTime, 1.0, 1));
    assert_eq!((whole.stop_reason, whole.final_time, whole.events.pending), (StopReason::NoEvents, 50.0, 0));
}

#[test]
fn a_model_with_no_events_ends_at_once() {
    let report = report(&script::<(), ()>(5, |_| (), |(), (), _| {}), f64::INFINITY);
    assert_eq!((report.stop_reason, report.final_time, report.states.len()), (StopReason::NoEvents, 0.0, 5));
}

#[test]
fn the_first_of_two_stops_wins() {
    let model = script::<u64, ()>(
        2,
        |cx| {
            cx.send(cx.id(), [10.001, 10.0][cx.id()], ());
            0
        },
        |stops, (), cx| {
            *stops += 1;
            cx.send(0, 0.0, ());
            cx.stop();
        },
    );
    let report = report(&model, f64::INFINITY);
    assert_eq!((report.stop_reason, report.final_time), (StopReason::Requested, 10.0));
    assert_eq!((report.states, report.events.pending), (vec![0, 1], 2));
}

#[test]
fn a_stop_falls_between_events_of_one_time() {
    let model = script::<u64, ()>(4, start, |ticks, (), cx| {
        *ticks += 1;
        cx.send(cx.id(), 1.0, ());
        if (cx.id(), *ticks) == (1, 7) {
            cx.stop();
        }
    });
    assert_eq!(report(&model, f64::INFINITY).states, [7, 7, 6, 6]);
}

#[test]
fn the_done_condition_does_not_depend_on_the_gvt_period() {
    let mut model = script::<u64, ()>(8, start, |events, (), cx| {
        *events += 1;
        let (to, delay) = (cx.random_lp(), cx.rng().exponential(1.0));
        cx.send(to, delay, ());
    });
    model.is_done = |&events| events >= 100;
    for period in [1, 50, 100_000] {
        let report = everywhere(&model, |simulation| simulation.gvt_period(period)).report.unwrap();
        assert_eq!((report.stop_reason, report.states.iter().min()), (StopReason::AllDone, Some(&100)));
    }
}

#[test]
fn an_lp_may_cease_to_be_done() {
    let mut model = clocks(2);
    model.is_done = |&ticks| ticks == 3 || ticks >= 9;
    assert_eq!(report(&model, f64::INFINITY).states, [3, 3]);
    let mut model =
        script::<u64, ()>(2, |cx| start(cx) + 2 * cx.id() as u64, |ticks, (), cx| *ticks += 1 + start(cx));
    model.is_done = |&ticks| ticks == 3 || ticks >= 9;
    assert_eq!(report(&model, f64::INFINITY).states, [9, 10]);
}

#[test]
fn initialisation_can_end_the_run() {
    let mut model = clocks(3);
    model.is_done = |_| true;
    let done = report(&model, f64::INFINITY);
    assert_eq!((done.stop_reason, done.events.committed, done.events.pending), (StopReason::AllDone, 0, 3));
    let stopped = report(&script::<u64, ()>(3, |cx| (cx.stop(), start(cx)).1, |_, (), _| {}), f64::INFINITY);
    assert_eq!((stopped.stop_reason, stopped.events.pending), (StopReason::Requested, 3));
}

#[test]
fn an_interrupt_leaves_the_states_of_one_point_in_the_order() {
    let _limit = time_limit();
    for (mode, threads) in
        [(Mode::Serial, 1), (Mode::Optimistic, 2), (Mode::Conservative, 3), (Mode::Mixed, 5)]
    {
        let stop = |progress: rewarp::Progress| match progress.committed > 1000 {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        };
        let report = Simulation::new(&clocks(7)).mode(mode).threads(threads).on_progress(stop).run().unwrap();
        let committed = report.events.committed;
        assert_eq!((report.stop_reason, report.events.pending), (StopReason::Interrupted, 7));
        assert_eq!(report.states, (0..7).map(|lp| (committed + 6 - lp) / 7).collect::<Vec<_>>());
    }
}
