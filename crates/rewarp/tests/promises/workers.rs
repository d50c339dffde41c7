//! Workers last for the run, and keep the LPs that they have built.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::ControlFlow::Continue;
use std::sync::LazyLock;

use rewarp::sharing::{Globals, Shared};
use rewarp::{Error, Mode, Simulation};
use rewarp_testing::{isolated, time_limit};

use crate::harness::{Script, report, script};

/// No two threads have the same, even if one has ended.
fn thread() -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(std::thread::current().id())
}

#[test]
fn an_lp_stays_on_the_thread_that_built_it_through_samples() {
    let model: Script<u64, ()> = script(
        6,
        |cx| {
            cx.send(cx.id(), 1.0, ());
            thread()
        },
        |builder, (), cx| {
            assert_eq!(*builder, thread());
            cx.send((cx.id() + 1) % 6, 1.0, ());
        },
    );
    for mode in [Mode::Optimistic, Mode::Conservative, Mode::Mixed] {
        let (_limit, simulation) =
            (time_limit(), Simulation::new(&model).mode(mode).threads(3).balance(false));
        let report = simulation.end(20.5).on_sample(2.0, |_, _| Continue(())).run().unwrap();
        let mut threads = report.states;
        threads.dedup();
        assert_eq!((threads.len(), report.events.committed), (3, 120));
    }
}

#[test]
fn initialisation_is_in_order_where_a_shared_variable_can_tell() {
    static GLOBALS: LazyLock<(Globals, Shared<u64>)> = LazyLock::new(|| {
        let mut globals = Globals::new();
        let built = globals.variable("built", 0);
        (globals, built)
    });
    let mut model: Script<u64, ()> = script(
        40,
        |cx| {
            let earlier = *cx.read(GLOBALS.1);
            cx.write(GLOBALS.1, earlier + 1);
            earlier
        },
        |_, (), _| {},
    );
    model.globals = Some(&GLOBALS.0);
    assert_eq!(report(&model, 1.0).states, Vec::from_iter(0..40));
}

#[test]
fn a_fault_in_init_stops_the_other_workers() {
    let model: Script<u64, ()> = script(
        100_000,
        |cx| {
            assert!(cx.id() != 0, "a bad parameter");
            // All of these together would take far longer than the time limit.
            std::thread::sleep(std::time::Duration::from_millis(50));
            0
        },
        |_, (), _| {},
    );
    let (_limit, simulation) = (time_limit(), Simulation::new(&model).mode(Mode::Optimistic).threads(3));
    let error = simulation.run().unwrap_err().to_string();
    assert!(error.contains("LP 0") && error.contains("a bad parameter"), "{error}");
}

#[test]
fn what_init_prints_is_kept_when_memory_runs_out() {
    isolated(|| {
        let model: Script<Vec<u64>, ()> = script(
            100_000,
            |cx| {
                writeln!(cx, "{}", cx.id());
                vec![1; 1 << 14]
            },
            |_, (), _| {},
        );
        let mut output = Vec::new();
        let simulation = Simulation::new(&model).mode(Mode::Optimistic).threads(2).memory_limit(50_000_000);
        assert!(matches!(simulation.output(&mut output).run(), Err(Error::OutOfMemory { .. })));
        let printed: Vec<usize> =
            String::from_utf8(output).unwrap().lines().map(|line| line.parse().unwrap()).collect();
        assert!(!printed.is_empty() && printed.iter().copied().eq(0..printed.len()), "{printed:?}");
    });
}

#[test]
fn a_run_is_whole_while_its_caller_unwinds() {
    struct RunsWhenDropped<'a>(&'a mut u64);
    impl Drop for RunsWhenDropped<'_> {
        fn drop(&mut self) {
            let model: Script<u64, ()> = script(
                6,
                |cx| {
                    cx.send(cx.id(), 1.0, ());
                    0
                },
                |_, (), cx| cx.send((cx.id() + 1) % 6, 1.0, ()),
            );
            let simulation = Simulation::new(&model).mode(Mode::Optimistic).threads(3).end(200.5);
            *self.0 = simulation.on_sample(1.0, |_, _| Continue(())).run().unwrap().events.committed;
        }
    }
    let (_limit, mut committed) = (time_limit(), 0);
    let unwind = std::panic::AssertUnwindSafe(|| {
        let _runs = RunsWhenDropped(&mut committed);
        std::panic::resume_unwind(Box::new(()));
    });
    assert!(std::panic::catch_unwind(unwind).is_err());
    assert_eq!(committed, 1200);
}
