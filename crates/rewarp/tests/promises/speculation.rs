//! Speculation is invisible.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use rewarp::{Mode, Rng, Simulation};
use rewarp_testing::{isolated, time_limit};

use crate::harness::{Script, everywhere, report, script};

fn await_flag(flag: &AtomicBool) {
    while !flag.load(SeqCst) {
        std::thread::yield_now();
    }
}

#[test]
fn a_panic_on_an_impossible_state_leaves_no_trace() {
    static PANICS: AtomicU64 = AtomicU64::new(0);
    static HAS_PANICKED: AtomicBool = AtomicBool::new(true);
    // LP 0 is slow to send the key that LP 1 needs at time 2.
    let model = script::<u64, bool>(
        2,
        |cx| {
            cx.send(cx.id(), 1.0 + cx.id() as f64, false);
            0
        },
        |keys, &is_key, cx| match (cx.id(), is_key) {
            (0, _) => {
                await_flag(&HAS_PANICKED);
                cx.send(1, 0.5, true);
            }
            (_, true) => *keys += 1,
            (_, false) if *keys > 0 => {}
            (_, false) => {
                writeln!(cx, "there is no key");
                cx.stop();
                cx.send(99, -1.0, false);
                PANICS.fetch_add(1, SeqCst);
                HAS_PANICKED.store(true, SeqCst);
                panic!("there is no key");
            }
        },
    );
    let printed = isolated(|| {
        let outcome = everywhere(&model, |simulation| simulation);
        assert_eq!((outcome.report.unwrap().states, outcome.output), (vec![0, 1], String::new()));
        assert!(PANICS.load(SeqCst) > 0);
        HAS_PANICKED.store(false, SeqCst);
        assert_eq!(Simulation::new(&model).mode(Mode::Optimistic).threads(2).run().unwrap().states, [0, 1]);
    });
    if let Some(printed) = printed {
        assert_eq!(String::from_utf8_lossy(&printed.stderr), "");
        assert!(!String::from_utf8_lossy(&printed.stdout).contains("no key"));
    }
}

#[test]
fn a_rollback_of_three_events_is_counted() {
    static HAS_RUN_THREE: AtomicBool = AtomicBool::new(false);
    let model = script::<Vec<f64>, ()>(
        2,
        |cx| {
            let times: &[f64] = if cx.id() == 0 { &[0.5, 1.0] } else { &[1.2, 2.0, 3.0, 4.0] };
            times.iter().for_each(|&time| cx.send_at(cx.id(), time, ()));
            Vec::new()
        },
        |seen, (), cx| {
            seen.push(cx.now());
            if cx.now() == 4.0 {
                HAS_RUN_THREE.store(true, SeqCst);
            } else if cx.now() == 1.0 {
                await_flag(&HAS_RUN_THREE);
                cx.send_at(1, 1.5, ());
            }
        },
    );
    let _limit = time_limit();
    for (interval, replayed) in [(1, 0), (100, 1)] {
        HAS_RUN_THREE.store(false, SeqCst);
        let report = Simulation::new(&model)
            .mode(Mode::Optimistic)
            .threads(2)
            .window(100)
            .checkpoint_interval(interval)
            .run()
            .unwrap();
        let events = report.events;
        assert_eq!(report.states[1], [1.2, 1.5, 2.0, 3.0, 4.0]);
        assert_eq!((events.executed, events.rolled_back, events.committed, events.rollbacks), (10, 3, 7, 1));
        assert_eq!(events.replayed, replayed);
    }
}

/// The number of draws depends on the state, and the state is the generator's own.
fn gambler() -> Script<(u64, Rng), ()> {
    script(
        6,
        |cx| {
            cx.send(cx.id(), 1.0, ());
            (0, cx.rng().clone())
        },
        |(hash, rng), (), cx| {
            *hash = hash.wrapping_mul(31).wrapping_add(cx.now().to_bits() >> 20);
            for _ in 0..*hash % 5 {
                cx.rng().normal(0.0, 1.0);
            }
            let (to, delay) = (cx.random_lp(), cx.rng().exponential(1.0));
            cx.send(to, delay, ());
            writeln!(cx, "{} {}", cx.now(), cx.id());
            *rng = cx.rng().clone();
        },
    )
}

#[test]
fn generators_are_rewound_and_output_appears_once_in_order() {
    let outcome = everywhere(&gambler(), |simulation| simulation.end(50.0));
    let times: Vec<f64> =
        outcome.output.lines().map(|line| line.split(' ').next().unwrap().parse().unwrap()).collect();
    assert!(outcome.rolled_back > 100);
    assert!(times.is_sorted());
    assert_eq!(times.len() as u64, outcome.report.unwrap().events.committed);
}

#[test]
fn the_commit_hook_sees_each_event_once_in_order() {
    let (_limit, model) = (time_limit(), gambler());
    for threads in [1, 2, 6] {
        let (mut output, mut seen) = (Vec::new(), String::new());
        let simulation =
            Simulation::new(&model).end(200.0).mode(Mode::Optimistic).threads(threads).output(&mut output);
        simulation.on_commit(|commit| seen += &format!("{} {}\n", commit.time, commit.lp)).run().unwrap();
        assert!(seen.len() > 10_000 && seen.as_bytes() == output);
    }
}

#[test]
fn events_and_states_may_own_much_heap_data() {
    let model = script::<Vec<u64>, Vec<u64>>(
        3,
        |cx| {
            cx.send(cx.id(), 1.0, vec![cx.id() as u64; 20_000]);
            Vec::new()
        },
        |kept, cargo, cx| {
            kept.extend(cargo);
            let (to, delay) = (cx.random_lp(), cx.rng().exponential(1.0));
            cx.send(to, delay, cargo.clone());
        },
    );
    let report = report(&model, 6.0);
    assert_eq!(report.states.iter().map(Vec::len).sum::<usize>() as u64, 20_000 * report.events.committed);
}
