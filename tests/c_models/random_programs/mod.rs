//! Random C programs print and write under Rewarp what they do under a plain serial event loop.
//!
//! `FUZZ_CASES=3000` makes a soak test of it. `FUZZ_SEED` is the first seed, and so repeats a failure.

mod case;
mod program;
mod statements;
mod variables;

use rewarp::Rng;
use rewarp_testing::seeds;

use case::Case;

fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.range(0..choices.len())].clone()
}

#[test]
fn every_mode_agrees_with_a_plain_serial_loop() {
    let (mut failures, mut rolled_back) = (Vec::new(), 0);
    for seed in seeds(4) {
        let case = Case::new(seed);
        match case.build().and_then(|()| case.compare(&case.runs)) {
            Ok(runs) => rolled_back += runs,
            Err(why) => {
                eprintln!("FUZZ_SEED={seed}: {why}\nThe source is {}", case.keep());
                failures.push(seed);
            }
        }
    }
    println!("{} programs, of whose runs {rolled_back} rolled back", seeds(4).count());
    assert!(failures.is_empty(), "these seeds failed: {failures:?}");
    assert!(rolled_back >= seeds(4).count() / 2);
}

#[test]
fn the_comparison_fails_if_sharing_is_not_watched() {
    // Without the probes, a program that frees another LP's block or reads a stream would fail before it could differ.
    let shares_only_globals = |Case { shape, .. }: &Case| {
        shape.has_written_globals && !shape.has_pointers && !shape.has_heaps && !shape.has_files
    };
    let case = (1..).map(Case::new).find(shares_only_globals).unwrap();
    case.build().unwrap();
    let why = case.compare(&[format!("{} --no-sharing", case.runs[1])]).unwrap_err();
    assert!(why.contains("differs"), "{why}");
}
