//! Memory is bounded. The limit counts a whole process, so each test has its own.
#![cfg(target_os = "linux")]

use std::sync::LazyLock;

use rewarp::sharing::{Globals, Shared, SharedArray};
use rewarp::{Error, Lookahead, Mode, Model, Simulation, Strategy, Timer};
use rewarp_testing::isolated;

use crate::harness::{Script, script, serviced};
use crate::sharing::{BOARD, sharing, tick};

fn peak_memory() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with("VmHWM:")).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() * 1024
}

/// LP 0 is quick, depends on nobody, and sends a parcel of `KB` to the slow LP 1 at every tick.
fn pipeline<const KB: usize>() -> Script<u64, Vec<u8>> {
    script(
        2,
        |cx| {
            if cx.id() == 0 {
                cx.send(0, 1.0, Vec::new());
            }
            0
        },
        |sum, parcel, cx| {
            if cx.id() == 0 {
                cx.send(0, 1.0, Vec::new());
                cx.send(1, 0.5, vec![cx.now() as u8 | 1; KB << 10]);
            }
            *sum = parcel.iter().fold(*sum, |sum, &byte| sum.rotate_left(5) ^ u64::from(byte));
        },
    )
}

#[test]
fn a_fast_producer_and_a_slow_consumer_fit_in_twice_the_serial_memory() {
    isolated(|| {
        let mut model = pipeline::<16>();
        let serial = Simulation::new(&model).mode(Mode::Serial).end(10_000.0).run().unwrap();
        let limit = 2 * peak_memory();
        model.lookahead = |lp| Lookahead::links((lp == 0).then_some((1, 0.5)));
        for mode in [Mode::Optimistic, Mode::Conservative, Mode::Mixed, Mode::Auto] {
            let parallel = Simulation::new(&model).end(10_000.0).mode(mode).threads(2).memory_limit(limit);
            assert_eq!(parallel.run().unwrap().digest, serial.digest);
        }
    });
}

#[test]
fn speculation_that_overruns_the_limit_is_given_up_and_not_blamed_on_the_model() {
    fits_optimistically(&pipeline::<256>(), 1000.0, 5_000_000, |simulation| simulation.window(1_000_000));
}

type Runaway = Script<(), ()>;

fn runaway_fails(setup: fn(Simulation<Runaway>) -> Simulation<Runaway>) {
    const LIMIT: u64 = 30_000_000;
    isolated(|| {
        let model = script::<(), ()>(
            8,
            |cx| cx.send(cx.id(), 1.0, ()),
            |(), (), cx| {
                for _ in 0..2 {
                    let (to, delay) = (cx.random_lp(), cx.rng().exponential(1.0));
                    cx.send(to, delay, ());
                }
            },
        );
        let error = setup(Simulation::new(&model).memory_limit(LIMIT)).run().unwrap_err();
        assert!(
            matches!(error, Error::OutOfMemory { limit: LIMIT, .. })
                && error.to_string().contains("memory limit")
        );
        assert!(peak_memory() < 2 * LIMIT, "{} bytes", peak_memory());
    });
}

#[test]
fn a_runaway_model_is_stopped_serially() {
    runaway_fails(|simulation| simulation.mode(Mode::Serial));
}

#[test]
fn a_runaway_model_is_stopped_on_threads() {
    runaway_fails(|simulation| simulation.mode(Mode::Optimistic).threads(2));
}

#[test]
fn a_runaway_model_is_stopped_conservatively() {
    runaway_fails(|simulation| simulation.mode(Mode::Conservative).threads(1));
}

#[test]
fn a_runaway_model_is_stopped_in_a_mixed_run() {
    runaway_fails(|simulation| simulation.mode(Mode::Mixed).threads(2));
}

#[test]
fn a_runaway_model_is_stopped_in_auto_mode() {
    runaway_fails(|simulation| simulation);
}

#[test]
fn a_runaway_model_is_stopped_under_the_adversary() {
    runaway_fails(|simulation| simulation.mode(Mode::Optimistic).threads(4).adversary(1));
}

#[test]
fn a_model_too_big_to_start_is_stopped() {
    isolated(|| {
        let many = script::<(), ()>(4_000_000_000, |_| (), |(), (), _| {});
        let heavy = script::<Vec<u64>, ()>(100_000, |_| vec![1; 1 << 17], |_, (), _| {});
        for threads in [1, 2] {
            let many = Simulation::new(&many).threads(threads).memory_limit(50_000_000).run();
            let heavy = Simulation::new(&heavy).threads(threads).memory_limit(50_000_000).run();
            assert!(matches!(
                (many, heavy),
                (Err(Error::OutOfMemory { .. }), Err(Error::OutOfMemory { .. }))
            ));
        }
        assert!(peak_memory() < 150_000_000);
    });
}

#[test]
fn buffers_that_speculation_grew_are_not_blamed_on_the_model() {
    // LP 0 races ahead of LP 1, and every one of its events sends many.
    let model = script::<u64, bool>(
        2,
        |cx| {
            cx.send(0, 1.0 + cx.id() as f64, cx.id() == 0);
            0
        },
        |sum, &is_tick, cx| {
            if is_tick {
                cx.send(0, 1.0, true);
                (0..2000).for_each(|_| cx.send(1, 0.5, false));
            } else {
                *sum = (0..20).fold(*sum, |sum, _| sum ^ cx.rng().range(0..1000));
            }
        },
    );
    fits_optimistically(&model, 500.0, 20_000_000, |simulation| simulation.window(1000));
}

#[test]
fn what_idle_lps_keep_for_coasting_forward_is_not_blamed_on_the_model() {
    // A heavy parcel visits each LP a few times. Then LP 0 needs the memory.
    let model = script::<Vec<u64>, Vec<u64>>(
        100,
        |cx| {
            if cx.id() == 0 {
                cx.send(0, 1.0, vec![1; 50_000 / 8]);
            }
            Vec::new()
        },
        |hoard, parcel, cx| match cx.now() as usize / 8 {
            lp @ ..100 => cx.send(lp, 1.0, parcel.clone()),
            _ => {
                hoard.resize(if cx.id() == 0 { 30_000_000 / 8 } else { 0 }, 1);
                cx.send(1, 1.0, Vec::new());
                if cx.now() == 800.0 {
                    cx.send(0, 1.0, Vec::new());
                }
            }
        },
    );
    fits_optimistically(&model, 100_000.0, 20_000_000, |simulation| simulation.checkpoint_interval(20));
}

/// Checks that two threads finish within `spare` bytes more than a serial run takes.
fn fits_optimistically<M: Model>(model: &M, end: f64, spare: u64, setup: fn(Simulation<M>) -> Simulation<M>) {
    isolated(|| {
        let digest = Simulation::new(model).mode(Mode::Serial).end(end).run().unwrap().digest;
        let simulation = Simulation::new(model)
            .end(end)
            .mode(Mode::Optimistic)
            .threads(2)
            .memory_limit(peak_memory() + spare);
        assert_eq!(setup(simulation).run().unwrap().digest, digest);
    });
}

#[test]
fn the_final_states_are_not_held_twice() {
    isolated(|| {
        let model = script::<[[u64; 32]; 4], ()>(50_000, |_| [[1; 32]; 4], |_, (), _| {});
        let report = Simulation::new(&model).run().unwrap();
        assert!(peak_memory() < 3 * size_of_val(report.states.as_slice()) as u64 / 2);
    });
}

#[test]
fn reset_timers_and_removed_lps_leave_nothing_behind() {
    // At each tick an LP cancels a far timer twice and sets it again. It also creates an LP
    // that joins a new group and goes.
    let model = serviced::<Timer, ()>(
        64,
        |cx| (cx.send(cx.id(), 1.0, ()), Timer::default()).1,
        |timer, (), cx| {
            if cx.id() >= cx.lps() {
                cx.join(cx.id());
                return cx.remove_self();
            }
            timer.clone().cancel(cx);
            timer.set(1e9, (), cx);
            let child = cx.spawn(Timer::default());
            cx.send(child, 0.5, ());
            cx.send(cx.id(), 1.0, ());
        },
    );
    isolated(|| {
        for mode in [Mode::Serial, Mode::Optimistic, Mode::Conservative] {
            let simulation = Simulation::new(&model).mode(mode).threads(2).end(10_000.0);
            assert_eq!(simulation.run().unwrap().events.pending, 128);
            // Each of the 640,000 ticks would leave over a hundred bytes.
            assert!(peak_memory() < 40_000_000, "{mode:?}: {} bytes", peak_memory());
        }
    });
}

#[test]
fn versions_reads_and_samples_do_not_pile_up_in_a_run_ten_times_as_long() {
    let model = sharing(script::<u64, ()>(16, tick, |hash, (), cx| {
        let (other, delay) = (cx.random_lp(), cx.rng().exponential(1.0));
        // The last slot is read by all and never written.
        *hash ^= *cx.read(BOARD.slots.at(15)) ^ *cx.read(BOARD.slots.at(other));
        cx.write(BOARD.slots.at(cx.id() % 15), cx.now().to_bits());
        cx.add(BOARD.summary, delay);
        cx.send(cx.id(), delay, ());
    }));
    isolated(|| {
        let run = |end| {
            for mode in [Mode::Serial, Mode::Optimistic, Mode::Conservative] {
                let simulation = Simulation::new(&model).mode(mode).threads(2).end(end);
                simulation.recovery(Strategy::Periodic).window(64).run().unwrap();
            }
            peak_memory()
        };
        // At 50 bytes an event, a leak would add 14 MB.
        let (short, long) = (run(2000.0), run(20_000.0));
        assert!(long < short + 2_000_000, "{short} grew to {long}");
    });
}

#[test]
fn an_lp_does_not_keep_room_for_the_most_that_it_has_ever_read() {
    static TABLE: LazyLock<(Globals, SharedArray<u64>)> = LazyLock::new(|| {
        let mut globals = Globals::new();
        let table = globals.array("table", 10_000, 0);
        (globals, table)
    });
    // A token stays at each LP for eight events, of which the first reads the whole table.
    let mut model = script::<u64, ()>(
        200,
        |cx| if cx.id() == 0 { tick(cx) } else { 0 },
        |visits, (), cx| {
            *visits +=
                1 + TABLE.1.iter().take_while(|_| *visits == 0).map(|slot| *cx.read(slot)).sum::<u64>();
            cx.send((cx.now() as usize / 8).min(199), 1.0, ());
        },
    );
    model.globals = Some(&TABLE.0);
    isolated(|| {
        let simulation = Simulation::new(&model).mode(Mode::Optimistic).threads(2).window(8).end(1600.0);
        assert_eq!(simulation.checkpoint_interval(2).run().unwrap().events.committed, 1599);
        // Each LP would keep about half a megabyte.
        assert!(peak_memory() < 40_000_000, "{} bytes", peak_memory());
    });
}

#[test]
fn versions_that_have_been_pruned_are_not_blamed_on_the_model() {
    static PAGE: LazyLock<(Globals, Shared<Vec<u8>>)> = LazyLock::new(|| {
        let mut globals = Globals::new();
        let page = globals.variable("page", Vec::new());
        (globals, page)
    });
    let mut model = script::<u64, ()>(2, tick, |_, (), cx| {
        cx.write(PAGE.1, vec![1; 1 << 18]);
        cx.send(cx.id(), 1.0, ());
    });
    model.globals = Some(&PAGE.0);
    fits_optimistically(&model, 1000.0, 8_000_000, |simulation| simulation);
}
