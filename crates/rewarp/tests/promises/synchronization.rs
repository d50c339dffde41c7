//! What each mode does and does not do on the way to the answer.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use rewarp::{Context, Data, Lookahead, Mode, Progress, Report, Simulation, StopReason, Synchronization};
use rewarp_testing::time_limit;
use serde::{Deserialize, Serialize};

use crate::harness::{Script, everywhere, failure, script};

fn hop<S: Data>(cx: &mut Context<Script<S, ()>>) {
    let (to, delay) = (cx.random_lp(), 1.0 + cx.rng().exponential(1.0));
    cx.send(to, delay, ());
}

/// Events hop among LPs that count them, with a lookahead of 1.
fn hopping(handle: fn(&mut u64, &(), &mut Context<Script<u64, ()>>)) -> Script<u64, ()> {
    let mut model = script(16, |cx| (hop(cx), 0).1, handle);
    model.lookahead = |_| Lookahead::new(1.0);
    model
}

fn count(events: &mut u64, (): &(), cx: &mut Context<Script<u64, ()>>) {
    *events += 1;
    hop(cx);
}

/// Runs on four workers: real ones, then under a few adversaries.
fn runs<S: Data>(model: &Script<S, ()>, mode: Mode, end: f64) -> Vec<Report<Script<S, ()>>> {
    let _limit = time_limit();
    let simulation = || Simulation::new(model).mode(mode).threads(4).end(end);
    let simulations = [simulation()].into_iter().chain((0..8).map(|seed| simulation().adversary(seed)));
    simulations.map(|simulation| simulation.run().unwrap()).collect()
}

#[test]
fn conservative_lps_save_no_state_and_run_each_event_once() {
    static CALLS: AtomicU64 = AtomicU64::new(0);
    #[derive(Debug, Serialize, Deserialize)]
    struct Unique;
    impl Clone for Unique {
        fn clone(&self) -> Self {
            panic!("a state was saved")
        }
    }
    let mut model =
        script(16, |cx| (hop(cx), Unique).1, |_, (), cx| _ = (hop(cx), CALLS.fetch_add(1, SeqCst)));
    model.lookahead = |_| Lookahead::new(1.0);
    let events: Vec<_> = runs(&model, Mode::Conservative, 200.0).iter().map(|report| report.events).collect();
    assert!(events.iter().all(|events| events.unsaved == events.committed && events.rolled_back == 0));
    assert_eq!(CALLS.load(SeqCst), events.iter().map(|events| events.committed).sum::<u64>());
}

fn count_and_stop(events: &mut u64, (): &(), cx: &mut Context<Script<u64, ()>>) {
    count(events, &(), cx);
    writeln!(cx, "{}", cx.now());
    if *events == 30 {
        cx.stop();
    }
}

#[test]
fn a_stop_is_exact_whether_or_not_the_model_announces_it() {
    let mut model = hopping(count_and_stop);
    let replayed = |model: &Script<u64, ()>| {
        let outcome = everywhere(model, |simulation| simulation);
        let report = outcome.report.unwrap();
        assert_eq!((report.stop_reason, report.states.iter().max()), (StopReason::Requested, Some(&30)));
        assert_eq!(outcome.output.lines().count() as u64, report.events.committed);
        let _limit = time_limit();
        let run = |seed| {
            let simulation = Simulation::new(model).mode(Mode::Conservative).output(std::io::sink());
            simulation.adversary(seed).run().unwrap().events.replayed
        };
        (0..8).map(run).max().unwrap()
    };
    assert!(replayed(&model) > 100, "no run overshot and started again");
    model.calls_stop = Some(true);
    assert_eq!(replayed(&model), 0);
    model.calls_stop = Some(false);
    assert!(failure(&model).ends_with("it asked to stop, but `Model::calls_stop` says that none does"));
}

#[test]
fn state_is_saved_only_once_the_lps_of_a_worker_are_done() {
    let mut model = hopping(count);
    model.is_done = |&events| events >= 100;
    assert_eq!(everywhere(&model, |simulation| simulation).report.unwrap().states.iter().min(), Some(&100));
    for Report { events, .. } in runs(&model, Mode::Conservative, f64::INFINITY) {
        assert!(events.unsaved >= 1600 && events.replayed == 0, "{events:?}");
    }
}

/// Which of the LPs ran an event that was rolled back, in a mixed run under the adversary.
fn speculators(choice: fn(usize, &u64) -> Option<Synchronization>, from: f64) -> Vec<usize> {
    thread_local!(static CALLS: Cell<([u64; 16], f64)> = Cell::default());
    let mut model = hopping(|events, (), cx| {
        count(events, &(), cx);
        let (mut calls, from) = CALLS.get();
        calls[cx.id()] += u64::from(*events as f64 > from);
        CALLS.set((calls, from));
    });
    model.synchronization = choice;
    CALLS.set(([0; 16], from));
    let (_limit, mut committed) = (time_limit(), [0; 16]);
    for seed in 0..20 {
        let states =
            Simulation::new(&model).mode(Mode::Mixed).end(300.0).adversary(seed).run().unwrap().states;
        committed.iter_mut().zip(states).for_each(|(sum, events)| *sum += events - from as u64);
    }
    (0..16).filter(|&lp| CALLS.get().0[lp] > committed[lp]).collect()
}

#[test]
fn a_mixed_run_follows_the_models_choice_and_else_alternates() {
    use Synchronization::*;
    assert_eq!(speculators(|_, _| None, 0.0), [1, 3, 5, 7, 9, 11, 13, 15]);
    assert_eq!(speculators(|lp, _| Some(if lp < 3 { Optimistic } else { Conservative }), 0.0), [0, 1, 2]);
    let switching =
        |lp, &events: &u64| Some(if (lp < 3) == (events < 40) { Optimistic } else { Conservative });
    assert_eq!(speculators(switching, 80.0), (3..16).collect::<Vec<_>>());
}

#[test]
fn an_lp_that_must_never_speculate_runs_only_its_committed_events_in_every_mode() {
    static CALLS: AtomicU64 = AtomicU64::new(0);
    let mut model = hopping(|events, (), cx| {
        CALLS.fetch_add(u64::from(cx.id() == 5), SeqCst);
        count(events, &(), cx);
        if *events == 30 {
            cx.stop();
        }
    });
    model.synchronization = |lp, _| (lp == 5).then_some(Synchronization::NeverSpeculate);
    for mode in [Mode::Conservative, Mode::Optimistic, Mode::Mixed, Mode::Auto] {
        let committed: u64 = runs(&model, mode, 1000.0).iter().map(|report| report.states[5]).sum();
        assert_eq!(CALLS.swap(0, SeqCst), committed, "{mode:?}");
    }
}

#[test]
fn an_lp_may_refuse_to_speculate_from_the_middle_of_a_run() {
    let mut model = hopping(count);
    model.synchronization =
        |lp, &events| (lp % 2 == 0 && events > 3).then_some(Synchronization::NeverSpeculate);
    assert!(everywhere(&model, |simulation| simulation.end(100.0).window(50)).rolled_back > 0);
}

#[test]
fn a_quiet_spell_does_not_let_a_worker_get_far_ahead_of_an_interrupt() {
    // Nothing happens from 1 to 1,000. Then LP 0 is busy, while LP 1, which waits for nobody, has one far event.
    let mut model = script::<u64, ()>(
        2,
        |cx| (cx.send(cx.id(), 1.0, ()), 0).1,
        |events, (), cx| {
            *events += 1;
            let delays = if cx.id() == 0 { [999.0, 1e-3] } else { [1999.0, 1e6] };
            cx.send(cx.id(), delays[usize::from(*events > 1)], ());
        },
    );
    model.lookahead = |_| Lookahead::links([]);
    let _limit = time_limit();
    let patience = |progress: Progress| {
        if progress.time > 1001.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    for seed in 0..4 {
        let report = Simulation::new(&model)
            .mode(Mode::Conservative)
            .adversary(seed)
            .on_progress(patience)
            .run()
            .unwrap();
        assert!(report.final_time < 1010.0, "{}", report.final_time);
    }
}

#[test]
fn null_messages_carry_a_run_further_than_one_lookahead_in_a_round() {
    let mut model = script::<u64, ()>(
        2,
        |cx| (cx.send(cx.id(), 1.0, ()), 0).1,
        |events, (), cx| {
            *events += 1;
            cx.send(1 - cx.id(), 1.0, ());
        },
    );
    model.lookahead = |lp| Lookahead::links([(1 - lp, 1.0)]);
    let _limit = time_limit();
    let run = |seed| {
        Simulation::new(&model).mode(Mode::Conservative).balance(false).end(1000.0).adversary(seed).run()
    };
    // By rounds alone, each of the 999 steps would take two.
    assert!((0..4).all(|seed| run(seed).unwrap().gvt_rounds < 1800));
}

#[test]
fn auto_mode_is_the_default_and_keeps_to_the_threads_that_it_is_given() {
    let (_limit, model) = (time_limit(), hopping(count));
    let serial = Simulation::new(&model).end(300_000.0).threads(1).run().unwrap();
    assert_eq!((serial.mode, serial.usage.len(), serial.usage[0].mode), (Mode::Auto, 1, Mode::Serial));
    let auto = Simulation::new(&model).end(300_000.0).threads(2).run().unwrap();
    assert!(auto.digest == serial.digest && auto.usage.iter().all(|usage| usage.threads <= 2));
    assert_eq!(serial.mode_reason, None);
    // On one core there is nothing to choose.
    let has_cores = std::thread::available_parallelism().unwrap().get() > 1;
    assert_eq!(
        auto.mode_reason
            .is_some_and(|reason| reason.contains("of the winner's rate") || reason.contains("trial")),
        has_cores
    );
}
