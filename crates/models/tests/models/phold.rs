use rewarp_models::phold::{Parameters, Phold};

use crate::{everywhere, with};

fn phold(lookahead: f64, grain: f64) -> Phold {
    Phold::new(with(|p: &mut Parameters| {
        (p.lps, p.population, p.lookahead, p.grain) = (100, 4, lookahead, grain)
    }))
    .unwrap()
}

#[test]
fn the_population_is_constant_and_hops_once_per_unit_of_time() {
    for lookahead in [0.0, 0.1] {
        let events = everywhere(&phold(lookahead, 0.0), 100.0).events;
        assert_eq!(events.pending, 400);
        assert!(events.committed.abs_diff(40_000) < 800, "{events:?}");
    }
}

#[test]
fn at_lookahead_one_every_time_is_whole() {
    let report = everywhere(&phold(1.0, 0.0), 50.0);
    assert_eq!((report.events.committed, report.final_time), (49 * 400, 49.0));
}

#[test]
fn grain_takes_time_and_leaves_the_answer() {
    let (coarse, fine) = (everywhere(&phold(0.0, 20.0), 3.0), everywhere(&phold(0.0, 0.0), 3.0));
    assert_eq!(coarse.digest, fine.digest);
    assert!(coarse.wall_time.as_micros() >= 20 * u128::from(coarse.events.committed));
}

/// Users keep digests, so a change to the order, the streams or the hash must not pass unnoticed.
#[test]
fn the_digest_is_stable() {
    assert_eq!(everywhere(&phold(0.1, 0.0), 10.0).digest.to_string(), "1f5815ed95c37421");
}
