//! Memory is bounded. The limit counts a whole process, so each test has its own.
#![cfg(target_os = "linux")]

use rewarp::{Error, Simulation};
use rewarp_testing::isolated;

use crate::harness::{Script, script};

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
        let model = pipeline::<16>();
        let serial = Simulation::new(&model).end(10_000.0).run().unwrap();
        let limit = 2 * peak_memory();
        let parallel = Simulation::new(&model).end(10_000.0).threads(2).memory_limit(limit).run().unwrap();
        assert_eq!(parallel.digest, serial.digest);
    });
}

#[test]
fn speculation_that_overruns_the_limit_is_given_up_and_not_blamed_on_the_model() {
    isolated(|| {
        let model = pipeline::<256>();
        let serial = Simulation::new(&model).end(1000.0).run().unwrap();
        let simulation = Simulation::new(&model).end(1000.0).threads(2).window(1_000_000);
        let parallel = simulation.memory_limit(2 * peak_memory()).run().unwrap();
        assert_eq!(parallel.digest, serial.digest);
    });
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
    runaway_fails(|simulation| simulation);
}

#[test]
fn a_runaway_model_is_stopped_on_threads() {
    runaway_fails(|simulation| simulation.threads(2));
}

#[test]
fn a_runaway_model_is_stopped_under_the_adversary() {
    runaway_fails(|simulation| simulation.threads(4).adversary(1));
}

#[test]
fn a_model_too_big_to_start_is_stopped() {
    isolated(|| {
        let many = script::<(), ()>(4_000_000_000, |_| (), |(), (), _| {});
        let heavy = script::<Vec<u8>, ()>(100_000, |_| vec![1; 1 << 20], |_, (), _| {});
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
