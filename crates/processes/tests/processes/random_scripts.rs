//! Processes that act at random give the serial answer in every mode, and across snapshots.

use rewarp::{Error, Mode, Report, Rng, Simulation, Strategy};

use crate::lab::{Lab, lab};

pub fn wanderers(lps: usize) -> Lab {
    lab(lps, |_, cx| (0..4).for_each(|_| _ = cx.start(Lab::wanderer(20))))
}

/// Draws settings that must not matter.
fn any_way<'a>(run: Simulation<'a, Lab>, rng: &mut Rng) -> Simulation<'a, Lab> {
    let mode = [Mode::Optimistic, Mode::Optimistic, Mode::Conservative, Mode::Mixed, Mode::Auto]
        [rng.range(0..5_usize)];
    let recovery = [Strategy::Auto, Strategy::Copy, Strategy::Periodic][rng.range(0..3_usize)];
    let run = run.mode(mode).threads(rng.range(1..5)).recovery(recovery);
    if rng.chance(0.2) { run } else { run.adversary(rng.range(0..u64::MAX)).ranks(rng.range(1..4)) }
}

fn answer(report: Result<Report<Lab>, Error>) -> impl PartialEq + std::fmt::Debug {
    report.map(|report| (report.digest, report.events.committed, report.final_time)).unwrap()
}

#[test]
fn random_processes_give_the_serial_answer_in_every_mode_and_across_snapshots() {
    let (folder, mut rolled_back) = (tempfile::tempdir().unwrap(), 0);
    for seed in 0..std::env::var("PROPTEST_CASES").map_or(60, |cases| cases.parse().unwrap()) {
        let (rng, snapshot) = (&mut Rng::new(seed, 0), folder.path().join("snapshot"));
        let model = wanderers(rng.range(1..9));
        let (serial, said) = model.run(|run| run.seed(seed).end(1000.0));
        let (serial, cut) = (answer(serial), rng.range(0.0..15.0));
        let (parallel, said_in_parallel) = model.run(|run| any_way(run, rng).seed(seed).end(1000.0));
        rolled_back += parallel.as_ref().unwrap().events.rolled_back;
        assert_eq!((&answer(parallel), &said_in_parallel), (&serial, &said), "seed {seed}");
        let (_, before) = model.run(|run| any_way(run, rng).seed(seed).end(cut).snapshot(&snapshot));
        let (resumed, after) = model.run(|run| any_way(run, rng).resume(&snapshot).end(1000.0));
        assert_eq!((answer(resumed), before + &after), (serial, said), "seed {seed}");
    }
    assert!(rolled_back > 1000, "{rolled_back}");
}
