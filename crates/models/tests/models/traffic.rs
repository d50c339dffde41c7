use std::ops::ControlFlow;

use rewarp::{Model, Simulation};
use rewarp_models::traffic::{Parameters, Results, Road, Traffic};
use rewarp_testing::time_limit;

use crate::{everywhere, with};

fn traffic(change: impl FnOnce(&mut Parameters)) -> Traffic {
    Traffic::new(with(change)).unwrap()
}

fn results(change: impl FnOnce(&mut Parameters)) -> Results {
    let _limit = time_limit();
    Simulation::new(&traffic(change)).end(10_000.0).run().unwrap().results
}

#[test]
fn cars_entered_are_those_that_left_and_those_on_the_road() {
    for lps in [None, Some(300)] {
        let report = everywhere(&traffic(|p| (p.lps, p.accident_risk) = (lps, 0.1)), 2500.0);
        let (results, on_road) = (report.results, report.states.iter().map(Road::cars).sum::<usize>() as u64);
        assert_eq!(results.cars_entered, results.cars_left + on_road);
        assert_eq!((results.cars_on_road, results.cars_crossing), (on_road as i64, 0));
        let counts = [results.cars_left, results.jams, results.accidents, results.stops, results.overtakings];
        assert!(counts.iter().all(|&count| count > 0), "{results:?}");
    }
}

#[test]
fn no_car_is_lost_when_the_run_is_interrupted() {
    let (_limit, model) = (time_limit(), traffic(|p| p.lps = Some(200)));
    let mut crossing = 0;
    for seed in 0..30 {
        let stop = |progress: rewarp::Progress| match progress.time > 300.0 {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        };
        let results =
            Simulation::new(&model).threads(3).adversary(seed).on_progress(stop).run().unwrap().results;
        assert_eq!(results.cars_entered as i64, results.cars_left as i64 + results.cars_on_road);
        crossing += results.cars_crossing;
    }
    assert!(crossing > 0);
}

#[test]
fn accidents_stops_and_jams_each_hold_cars_up() {
    let free = |p: &mut Parameters| (p.accident_risk, p.stop_chance, p.capacity) = (0.0, 0.0, 1e9);
    let unhindered = results(free);
    assert_eq!((unhindered.accidents, unhindered.stops, unhindered.jams), (0, 0, 0));
    let hindrances: [fn(&mut Parameters); 3] =
        [|p| p.stop_chance = 0.01, |p| p.capacity = 2.0, |p| (p.accident_risk, p.capacity) = (1.0, 40.0)];
    for hinder in hindrances {
        let hindered = results(|p| {
            free(p);
            hinder(p);
        });
        assert!(
            hindered.cars_on_road as f64 > 1.2 * unhindered.cars_on_road as f64,
            "{hindered:?} {unhindered:?}"
        );
    }
}

#[test]
fn cutting_roads_into_segments_keeps_the_journeys() {
    let [whole, cut] =
        [None, Some(500)].map(|lps| results(|p| (p.lps, p.accident_risk, p.stop_chance) = (lps, 0.0, 0.0)));
    assert_eq!(traffic(|p| p.lps = Some(500)).lps(), 500);
    assert!((cut.cars_on_road as f64 / whole.cars_on_road as f64 - 1.0).abs() < 0.1, "{whole:?} {cut:?}");
    let refusal = Traffic::new(with(|p: &mut Parameters| p.lps = Some(3))).err().unwrap().to_string();
    assert!(refusal.starts_with("--lps must be from 44, the network's"), "{refusal}");
}
