//! Shared variables and accumulators give the serial answer, and disturb no more events than they must.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use rewarp::sharing::{Accumulator, Globals, Histogram, Level, SharedArray, Summary};
use rewarp::{Context, Data, Error, Lookahead, Mode, Model, Simulation, Strategy};
use rewarp_testing::time_limit;

use crate::harness::{Script, everywhere, failure, report, script};

pub struct Board {
    globals: Globals,
    pub slots: SharedArray<u64>,
    pub summary: Accumulator<Summary>,
    histogram: Accumulator<Histogram>,
    level: Accumulator<Level>,
}

pub static BOARD: LazyLock<Board> = LazyLock::new(|| {
    let mut globals = Globals::new();
    let (slots, summary) = (globals.array("slots", 16, 0), globals.summary("summary"));
    let (histogram, level) = (globals.histogram("histogram", 0.0..4.0, 4), globals.level("level"));
    Board { globals, slots, summary, histogram, level }
});

pub fn sharing<S: Data, E: Data>(mut script: Script<S, E>) -> Script<S, E> {
    script.globals = Some(&BOARD.globals);
    script
}

/// Gives each LP one event, at time 1.
pub fn tick<M: Model<Event = (), State: Default>>(cx: &mut Context<M>) -> M::State {
    cx.send(cx.id(), 1.0, ());
    M::State::default()
}

#[test]
fn every_first_event_sees_all_that_initialisation_wrote() {
    let model = sharing(script::<Vec<u64>, ()>(
        16,
        |cx| {
            cx.write(BOARD.slots.at(cx.id()), 1 << cx.id());
            cx.send(cx.id(), 0.0, ());
            vec![BOARD.slots.iter().map(|slot| *cx.read(slot)).sum()]
        },
        |seen, (), cx| seen.push(BOARD.slots.iter().map(|slot| *cx.read(slot)).sum()),
    ));
    assert_eq!(report(&model, 1.0).states, (0..16).map(|lp| [(2 << lp) - 1, 0xffff]).collect::<Vec<_>>());
}

#[test]
fn updates_of_one_hot_variable_at_equal_times_follow_the_order_of_events() {
    let model = sharing(script::<Vec<u64>, ()>(8, tick, |tickets, (), cx| {
        tickets.push(cx.update(BOARD.slots.at(0), |next| std::mem::replace(next, *next + 1)));
        cx.send(cx.id(), 1.0, ());
    }));
    let outcome = everywhere(&model, |simulation| simulation.end(21.0));
    let report = outcome.report.unwrap();
    assert_eq!(report.states[3], (0..20).map(|round| 8 * round + 3).collect::<Vec<_>>());
    assert!(*report.globals.read(BOARD.slots.at(0)) == 160 && outcome.rolled_back > 0);
}

#[test]
fn an_event_sees_its_own_writes() {
    let model = sharing(script::<Vec<u64>, ()>(4, tick, |seen, (), cx| {
        let slot = BOARD.slots.at(0);
        seen.push(*cx.read(slot));
        cx.write(slot, 10 * cx.id() as u64);
        seen.push(*cx.read(slot));
        cx.update(slot, |value| *value += 1);
        seen.push(*cx.read(slot));
    }));
    assert_eq!(report(&model, 2.0).states, [[0, 0, 1], [1, 10, 11], [11, 20, 21], [21, 30, 31]]);
}

#[test]
fn a_late_write_undoes_only_the_readers_of_the_version_that_it_supersedes() {
    static RUNS: [AtomicU64; 6] = [const { AtomicU64::new(0) }; 6];
    // LP 0 ticks until it writes at time 5, on a worker of its own. LP 3 writes at 7, and the others read.
    let mut model = sharing(script::<u64, ()>(
        6,
        |cx| {
            cx.send(cx.id(), [1.0, 3.0, 6.0, 7.0, 8.0, 6.5][cx.id()], ());
            0
        },
        |seen, (), cx| {
            RUNS[cx.id()].fetch_add(1, SeqCst);
            match cx.id() {
                0 if cx.now() < 5.0 => cx.send(0, 1.0, ()),
                0 | 3 => cx.write(BOARD.slots.at(0), cx.now() as u64),
                5 => *seen = *cx.read(BOARD.slots.at(1)),
                _ => *seen = *cx.read(BOARD.slots.at(0)),
            }
        },
    ));
    model.place = |lp| Some(lp.min(1));
    let _limit = time_limit();
    for seed in 0..200 {
        let simulation = Simulation::new(&model).mode(Mode::Optimistic).threads(2).window(100).balance(false);
        assert_eq!(simulation.adversary(seed).run().unwrap().states, [0, 0, 5, 0, 7, 0]);
    }
    let runs = RUNS.each_ref().map(|runs| runs.load(SeqCst));
    assert!(runs[2] > 200 && runs == [5 * 200, 200, runs[2], 200, 200, 200], "{runs:?}");
}

#[test]
fn an_undone_write_undoes_its_readers() {
    static FALSE_ALARMS: AtomicU64 = AtomicU64::new(0);
    // LP 1 raises the alarm at time 2, unless LP 0 has called it off. LP 2 looks at time 3.
    let model = sharing(script::<u64, bool>(
        3,
        |cx| {
            cx.send(cx.id(), 1.0 + cx.id() as f64, false);
            0
        },
        |state, &calls_off, cx| match cx.id() {
            0 => cx.send(1, 0.5, true),
            1 if calls_off || *state == 1 => *state = 1,
            1 => cx.write(BOARD.slots.at(0), 1),
            _ => {
                *state = *cx.read(BOARD.slots.at(0));
                FALSE_ALARMS.fetch_add(*state, SeqCst);
            }
        },
    ));
    let _limit = time_limit();
    for seed in 0..500 {
        let report = Simulation::new(&model).mode(Mode::Optimistic).adversary(seed).run().unwrap();
        assert_eq!((*report.globals.read(BOARD.slots.at(0)), report.states), (0, vec![0, 1, 0]));
    }
    assert!(FALSE_ALARMS.load(SeqCst) > 0);
}

/// Each LP ticks at random, and does something to the board.
fn ticking(act: fn(&mut u64, &(), &mut Context<Script<u64, ()>>)) -> Script<u64, ()> {
    sharing(script(16, tick, act))
}

fn tick_again(cx: &mut Context<Script<u64, ()>>) {
    let delay = cx.rng().exponential(1.0);
    cx.send(cx.id(), delay, ());
}

#[test]
fn blind_writes_and_accumulators_undo_nothing_and_leave_the_lookahead() {
    let mut model = ticking(|_, (), cx| {
        cx.write(BOARD.slots.at(0), cx.now().to_bits());
        cx.add(BOARD.summary, cx.now());
        tick_again(cx);
    });
    model.reads_shared = |()| false;
    model.lookahead = |_| Lookahead::new(10.0);
    let serial = report(&model, 100.0);
    assert_eq!(*serial.globals.read(BOARD.slots.at(0)), serial.final_time.to_bits());
    let run = |mode, seed| {
        let simulation = Simulation::new(&model).mode(mode).end(100.0).window(1000).gvt_period(1000);
        simulation.balance(false).threads(2).adversary(seed).run().unwrap()
    };
    assert!((0..10).all(|seed| run(Mode::Optimistic, seed).events.rolled_back == 0));
    assert!(run(Mode::Conservative, 1).gvt_rounds < serial.events.committed / 4);
}

#[test]
fn every_strategy_brings_back_what_was_read_and_a_conservative_lp_waits_instead() {
    let mut model = ticking(|hash, (), cx| {
        let (from, to) = (cx.random_lp(), cx.random_lp());
        *hash = hash.rotate_left(7) ^ cx.read(BOARD.slots.at(from)) ^ cx.now().to_bits();
        cx.update(BOARD.slots.at(to), |slot| *slot = slot.wrapping_mul(3) ^ *hash);
        tick_again(cx);
    });
    model.lookahead = |_| Lookahead::new(1000.0);
    let serial = report(&model, 50.0);
    let simulation = |mode| Simulation::new(&model).mode(mode).end(50.0).threads(4);
    for strategy in [Strategy::Copy, Strategy::Periodic, Strategy::Adaptive, Strategy::Incremental] {
        let report = simulation(Mode::Optimistic).recovery(strategy).adversary(1).run().unwrap();
        let coasts = matches!(strategy, Strategy::Periodic | Strategy::Adaptive);
        assert_eq!((report.digest, report.events.replayed > 0), (serial.digest, coasts), "{strategy:?}");
    }
    for conservative in [simulation(Mode::Conservative), simulation(Mode::Conservative).adversary(1)] {
        let report = conservative.run().unwrap();
        assert_eq!((report.digest, report.events.unsaved), (serial.digest, serial.events.committed));
    }
}

#[test]
fn accumulators_come_to_the_exact_figures_on_any_placement() {
    let model = sharing(script::<(), ()>(8, tick, |(), (), cx| {
        // As floats, these add up to anything from 0 to 6, by their order.
        cx.add(BOARD.summary, [1.0, 1e100, 1.0, 1.0, 1.0, 1.0, -1e100, 1.0][cx.id()]);
        cx.add(BOARD.histogram, cx.id() as f64 - 1.0);
        cx.add(BOARD.level, if cx.now() == 1.0 { 1.0 } else { -0.5 });
        cx.send(cx.id(), 2.0, ());
    }));
    let globals = report(&model, 5.0).globals;
    let (summary, histogram) = (globals.statistic(BOARD.summary), globals.statistic(BOARD.histogram));
    assert_eq!((summary.count, summary.sum, summary.mean), (16, 12.0, Some(0.75)));
    assert_eq!((summary.minimum, summary.maximum), (Some(-1e100), Some(1e100)));
    assert!((summary.variance.unwrap() / (4e200 / 15.0) - 1.0).abs() < 1e-15);
    assert_eq!((histogram.below, &histogram.bins[..], histogram.above), (2, &[2; 4][..], 6));
    // It is 0 until time 1, then 8 until 3, then 4.
    assert_eq!((globals.statistic(BOARD.level).last, globals.statistic(BOARD.level).mean), (4.0, 24.0 / 5.0));
}

#[test]
fn a_stop_leaves_globals_as_they_were_at_that_event() {
    let model = ticking(|_, (), cx| {
        cx.write(BOARD.slots.at(1), cx.now().to_bits());
        cx.add(BOARD.summary, 1.0);
        if cx.id() == 5 && cx.now() > 20.0 {
            cx.stop();
        }
        tick_again(cx);
    });
    let report = report(&model, f64::INFINITY);
    assert_eq!(*report.globals.read(BOARD.slots.at(1)), report.final_time.to_bits());
    assert_eq!(report.globals.statistic(BOARD.summary).count, report.events.committed);
}

#[test]
fn the_digest_covers_globals() {
    let digest = |act| report(&ticking(act), 2.0).digest;
    let plain = digest(|_, (), _| {});
    assert_ne!(digest(|_, (), cx| cx.write(BOARD.slots.at(0), 1)), plain);
    assert_ne!(digest(|_, (), cx| cx.add(BOARD.level, 1.0)), plain);
}

#[test]
fn misuse_is_a_fault_that_says_what_is_wrong() {
    let says = |model: &Script<u64, ()>, words: &str| {
        let message = failure(model);
        assert!(message.starts_with("LP 0 failed at time 1") && message.contains(words), "{message}");
    };
    says(&ticking(|_, (), cx| cx.write(BOARD.slots.at(16), 1)), "a shared array of 16 has no element 16");
    says(&ticking(|_, (), cx| cx.add(BOARD.level, f64::NAN)), "added NaN to the accumulator \"level\"");
    let mut reader = ticking(|seen, (), cx| *seen = *cx.read(BOARD.slots.at(3)));
    reader.reads_shared = |()| false;
    says(&reader, "read the shared variable \"slots\", but `Model::reads_shared`");
    reader.globals = None;
    says(&reader, "`Model::globals`");
}

#[test]
fn bad_declarations_are_refused_before_the_run() {
    let refusal = |declare: fn(&mut Globals)| {
        let (mut model, globals) = (ticking(|_, (), _| {}), Box::leak(Box::default()));
        declare(globals);
        model.globals = Some(globals);
        Simulation::new(&model).run().unwrap_err()
    };
    let says =
        |declare, words| assert!(matches!(refusal(declare), Error::Invalid(why) if why.contains(words)));
    says(|globals| _ = (globals.variable("x", 0), globals.level("x")), "two globals called \"x\"");
    says(|globals| _ = globals.histogram("h", 1.0..1.0, 3), "histogram \"h\"");
    says(|globals| _ = globals.histogram("h", 0.0..f64::INFINITY, 3), "histogram \"h\"");
    says(|globals| _ = globals.histogram("h", 0.0..1.0, usize::MAX), "histogram \"h\"");
    says(|globals| _ = globals.array("a", usize::MAX, 0), "at most 4294967295 shared variables");
    if cfg!(target_os = "linux") {
        let huge = refusal(|globals| _ = globals.array("a", u32::MAX as usize, [[0_u64; 32]; 32]));
        assert!(matches!(huge, Error::OutOfMemory { .. }));
    }
}

#[test]
fn events_that_keep_conflicting_take_turns_whatever_the_window() {
    let model = sharing(script::<u64, ()>(16, tick, |seen, (), cx| {
        *seen = *cx.read(BOARD.slots.at(0));
        cx.write(BOARD.slots.at(0), seen.wrapping_mul(3) ^ cx.id() as u64);
        let delay = cx.rng().exponential(1.0);
        cx.send(cx.id(), delay, ());
    }));
    let (_limit, simulation) = (time_limit(), || Simulation::new(&model).end(300.0));
    let serial = simulation().mode(Mode::Serial).run().unwrap();
    let parallel =
        simulation().mode(Mode::Optimistic).threads(2).window(100_000).balance(false).run().unwrap();
    assert_eq!(parallel.digest, serial.digest);
    assert!(parallel.events.executed < 3 * serial.events.committed, "{:?}", parallel.events);
}
