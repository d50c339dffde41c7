//! Workers last for the run, and keep the LPs that they have built.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::ControlFlow::Continue;
use std::sync::LazyLock;

use rewarp::sharing::{Globals, Shared};
use rewarp::{Mode, Simulation};
use rewarp_testing::time_limit;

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
    (model.globals, model.place) = (Some(&GLOBALS.0), |lp| Some(lp * 7 % 3));
    assert_eq!(report(&model, 1.0).states, Vec::from_iter(0..40));
}
