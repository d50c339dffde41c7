use rewarp::Simulation;
use rewarp_models::pcs::{Parameters, Pcs, Results};
use rewarp_testing::time_limit;

use crate::{everywhere, with};

fn run(end: f64, change: impl FnOnce(&mut Parameters)) -> Results {
    let _limit = time_limit();
    Simulation::new(&Pcs::new(with(change)).unwrap()).end(end).run().unwrap().results
}

fn erlang_b(load: f64, channels: u32) -> f64 {
    (1..=channels).fold(1.0, |blocking, n| load * blocking / (f64::from(n) + load * blocking))
}

#[test]
fn without_handoffs_blocking_follows_erlang_b() {
    for (channels, load) in [(1, 1.0), (10, 8.0), (30, 36.0)] {
        let results = run(30_000.0 / load, |p| {
            (p.cells, p.channels, p.arrival, p.duration, p.residence) =
                (36, channels, 1.0 / load, 1.0, f64::INFINITY);
        });
        let expected = erlang_b(load, channels);
        assert_eq!(results.totals.handoffs, 0);
        assert!((results.blocking_probability / expected - 1.0).abs() < 0.02, "{results:?}, not {expected}");
    }
}

#[test]
fn every_call_is_accounted_for() {
    let parameters =
        with(|p: &mut Parameters| (p.cells, p.channels, p.arrival, p.residence) = (20, 12, 10.0, 60.0));
    let Results { totals, calls_active, .. } = everywhere(&Pcs::new(parameters).unwrap(), 3000.0).results;
    assert_eq!(
        totals.calls,
        totals.calls_blocked + totals.handoffs_dropped + totals.calls_completed + calls_active
    );
    assert!(totals.handoffs_dropped > 0 && totals.outages > 0, "{totals:?}");
}

#[test]
fn callers_move_once_per_residence_time() {
    let totals =
        run(20_000.0, |p| (p.cells, p.arrival, p.duration, p.residence) = (7, 1.0, 10.0, 5.0)).totals;
    assert!((totals.handoffs as f64 / totals.calls as f64 - 2.0).abs() < 0.03, "{totals:?}");
    assert_eq!(run(1000.0, |p| p.cells = 1).totals.handoffs, 0);
}

#[test]
fn more_calls_need_more_power_and_fading_matches_the_margin() {
    let [low, high] = [0.48, 0.16].map(|arrival| run(1000.0, |p| (p.cells, p.arrival) = (4, arrival)));
    assert!(high.mean_power > 1.15 * low.mean_power, "{low:?} {high:?}");
    // Rayleigh fading falls below a tenth of its mean with this chance.
    assert!((low.outage_probability - (1.0 - (-0.1_f64).exp())).abs() < 0.005, "{low:?}");
}
