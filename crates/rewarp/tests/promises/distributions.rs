//! Quantiles, maxima, classes and named streams give the exact answer, or one near it, in every mode.

use std::sync::LazyLock;

use rewarp::sharing::{Accumulator, Accumulators, Globals, LevelWithMaximum, Quantiles};
use rewarp::{Context, Mode, Simulation};
use rewarp_testing::time_limit;

use crate::harness::{Script, everywhere, script};

type Model = Script<u64, ()>;

struct Statistics {
    globals: Globals,
    stays: Accumulator<Quantiles>,
    by_parity: Accumulators<Quantiles>,
    level: Accumulator<LevelWithMaximum>,
    by_lp: Accumulators<LevelWithMaximum>,
}

const LPS: usize = 6;

static ALL: LazyLock<Statistics> = LazyLock::new(|| {
    let mut globals = Globals::new();
    let (stays, level) = (globals.quantiles("stays"), globals.level_with_maximum("level"));
    let by_parity = globals.by_class("values", ["even", "odd"], Globals::quantiles);
    let by_lp = globals.by_lp("own", LPS, Globals::level_with_maximum);
    Statistics { globals, stays, by_parity, level, by_lp }
});

fn start(cx: &mut Context<Model>) -> u64 {
    cx.send(cx.id(), 0.0, ());
    0
}

/// Each event prints its time, its LP, a change of the levels and a value. Times are whole, so many are tied.
fn walk() -> Model {
    let mut model = script(LPS, start, |events, (), cx| {
        let (mut stream, lp, now) = (cx.stream("walk", *events), cx.id(), cx.now());
        let (change, value) = (f64::from(stream.range(-3..=3)), stream.normal(0.0, 5.0).exp());
        cx.add(ALL.level, change);
        cx.add(ALL.by_lp.at(lp), change);
        cx.add(ALL.by_parity.at(lp % 2), value);
        writeln!(cx, "{now} {lp} {change} {value}");
        let (to, delay) = (cx.random_lp(), cx.rng().range(0..3));
        cx.send(to, delay.into(), ());
        *events += 1;
    });
    model.globals = Some(&ALL.globals);
    model
}

#[test]
fn quantiles_and_maxima_are_those_of_the_committed_events() {
    const WARM_UP: f64 = 20.0;
    let outcome = everywhere(&walk(), |simulation| simulation.warm_up(WARM_UP).end(100.0));
    let parse = |line: &str| line.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<f64>>();
    let (rows, globals): (Vec<_>, _) =
        (outcome.output.lines().map(parse).collect(), outcome.report.unwrap().globals);
    assert!(outcome.rolled_back > 0 && rows.len() > 300);

    let maximum = |lps: std::ops::Range<usize>| {
        let own = || rows.iter().filter(|row| lps.contains(&(row[1] as usize)));
        let level = |time: u32| own().filter(|row| row[0] <= time.into()).map(|row| row[2]).sum::<f64>();
        (WARM_UP as u32..100).map(level).reduce(f64::max).unwrap()
    };
    assert_eq!(globals.statistic(ALL.level).maximum, maximum(0..LPS));
    for (lp, level) in ALL.by_lp.iter().enumerate() {
        assert_eq!(globals.statistic(level).maximum, maximum(lp..lp + 1));
    }
    for (parity, accumulator) in ALL.by_parity.iter().enumerate() {
        let own = rows.iter().filter(|row| row[0] >= WARM_UP && row[1] as usize % 2 == parity);
        let mut values: Vec<_> = own.map(|row| row[3]).collect();
        values.sort_by(f64::total_cmp);
        for percent in 1..=100 {
            let exact = values[(percent * values.len()).div_ceil(100) - 1];
            let found = globals.statistic(accumulator).percentile(percent as f64).unwrap();
            assert!((found / exact - 1.0).abs() < 0.004, "p{percent}: {found}, not {exact}");
        }
    }
}

#[test]
fn they_outlast_a_snapshot_and_a_stop_leaves_out_what_comes_after_it() {
    let (_limit, folder, mut model) = (time_limit(), tempfile::tempdir().unwrap(), walk());
    let (path, simulation) =
        (folder.path().join("snapshot"), || Simulation::new(&model).output(std::io::sink()));
    let whole = simulation().end(100.0).run().unwrap();
    for seed in 0..9 {
        simulation().end(10.0 * (seed + 1) as f64).snapshot(&path).adversary(seed).ranks(2).run().unwrap();
        let resumed = simulation().resume(&path).end(100.0).adversary(seed).ranks(1 + seed as usize % 2);
        assert_eq!(resumed.run().unwrap().digest, whole.digest);
    }
    model.is_done = |&events| events > 30;
    assert!(everywhere(&model, |simulation| simulation).report.unwrap().final_time < 100.0);
}

/// It was written with a warm-up of 5 and an end of 20, and must never be written again.
#[test]
fn their_snapshot_of_format_3_still_resumes() {
    let (_limit, model) = (time_limit(), walk());
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/snapshots/format-3/walk.snapshot");
    let simulation = || Simulation::new(&model).output(std::io::sink()).warm_up(5.0).end(40.0);
    assert_eq!(simulation().resume(path).run().unwrap().digest, simulation().run().unwrap().digest);
}

/// Its stays are exponential, with a mean of 1 / (1 - load).
#[test]
fn quantiles_agree_with_the_formula_for_an_m_m_1_queue() {
    let mut model: Model = script(1, start, |stay_left, (), cx| {
        let (stay, gap) = (f64::from_bits(*stay_left) + cx.rng().exponential(1.0), cx.rng().exponential(2.0));
        cx.add(ALL.stays, stay);
        *stay_left = (stay - gap).max(0.0).to_bits();
        cx.send(0, gap, ());
    });
    model.globals = Some(&ALL.globals);
    let (_limit, simulation) = (time_limit(), Simulation::new(&model).mode(Mode::Serial).end(4e6));
    let report = simulation.run().unwrap();
    for (percent, tolerance) in [(50.0, 0.01), (90.0, 0.01), (99.0, 0.015), (99.9, 0.03)] {
        let found = report.globals.statistic(ALL.stays).percentile(percent).unwrap();
        let expected = -2.0 * f64::ln(1.0 - percent / 100.0);
        assert!((found / expected - 1.0).abs() < tolerance, "p{percent}: {found}, not {expected}");
    }
}

#[test]
fn a_named_stream_depends_on_its_seed_lp_name_and_number_alone() {
    let init = |cx: &mut Context<Model>| {
        let first = cx.stream("a", 0).uniform();
        cx.rng().uniform();
        assert_eq!(cx.stream("a", 0).uniform(), first);
        for (name, number) in [("a", 0), ("a", 1), ("b", 0), ("ab", 0), ("ba", 0), ("", 0)] {
            let draw = cx.stream(name, number).uniform();
            writeln!(cx, "{draw}");
        }
        0
    };
    let (_limit, model, mut output) = (time_limit(), script::<u64, ()>(3, init, |_, (), _| {}), Vec::new());
    for seed in [1, 2, 1] {
        Simulation::new(&model).seed(seed).output(&mut output).run().unwrap();
    }
    let draws: Vec<_> = str::from_utf8(&output).unwrap().lines().collect();
    assert_eq!(
        (draws.iter().collect::<std::collections::HashSet<_>>().len(), &draws[..18]),
        (36, &draws[36..])
    );
}
