//! `queues` against queueing theory.

use rewarp::{Report, Simulation};
use rewarp_models::queues::{Parameters, Queues};
use rewarp_testing::time_limit;

use crate::{everywhere, with};

fn run(end: f64, change: impl FnOnce(&mut Parameters)) -> Report<Queues> {
    let _limit = time_limit();
    Simulation::new(&Queues::new(with(change)).unwrap()).end(end).run().unwrap()
}

#[track_caller]
fn assert_near(measured: f64, exact: f64) {
    assert!((measured / exact - 1.0).abs() < 0.025, "{measured} is not near {exact}");
}

/// Erlang's C formula, with a mean service of 1: the chance of waiting, and the mean wait.
fn erlang_c(servers: u32, rate: f64) -> (f64, f64) {
    let blocking = (1..=servers).fold(1.0, |blocking, n| rate * blocking / (f64::from(n) + rate * blocking));
    let waiting = blocking / (1.0 - rate / f64::from(servers) * (1.0 - blocking));
    (waiting, waiting / (f64::from(servers) - rate))
}

#[test]
fn lone_stations_match_the_mmc_formulas() {
    for (servers, rate) in [(1, 0.6), (4, 3.0), (10, 8.0)] {
        let results = run(1e6 / 8.0 / rate * 3.0, |p| {
            (p.stations, p.servers, p.arrival, p.onward, p.patience) =
                (8, servers, 1.0 / rate, 0.0, f64::INFINITY);
        })
        .results;
        let (waiting, wait) = erlang_c(servers, rate);
        assert_near(results.waiting_probability, waiting);
        assert_near(results.mean_wait, wait);
        assert_near(results.mean_customers, rate * (wait + 1.0));
        assert_near(results.mean_time_in_network, wait + 1.0);
        assert_near(results.utilisation, rate / f64::from(servers));
        assert_eq!(results.totals.reneged, 0);
    }
}

#[test]
fn a_network_matches_jacksons_theorem() {
    const END: f64 = 400_000.0;
    let (outside, onward, transit) = (0.8, 0.6, 0.5);
    let report = run(END, |p| {
        (p.stations, p.entrances, p.servers, p.arrival) = (5, Some(2), 2, 1.0 / outside);
        (p.onward, p.transit, p.patience) = (onward, transit, f64::INFINITY);
    });
    // The traffic equations: what is passed on spreads evenly, and two stations also have an entrance.
    let passed_on = 2.0 * outside * onward / (1.0 - onward);
    let mut in_network = passed_on * transit;
    for (lp, station) in report.states.iter().enumerate() {
        let (rate, counts) = (passed_on / 5.0 + if lp < 2 { outside } else { 0.0 }, station.counts(0.0, END));
        let customers = rate * (erlang_c(2, rate).1 + 1.0);
        assert_near(counts.visits as f64 / END, rate);
        assert_near((counts.time_waiting + counts.time_serving) / END, customers);
        in_network += customers;
    }
    assert_near(report.results.mean_time_in_network, in_network / (2.0 * outside));
}

#[test]
fn reneging_matches_the_erlang_a_formula_even_in_overload() {
    for (rate, patience) in [(2.5, 2.0), (4.0, 5.0)] {
        let results = run(50_000.0, |p| {
            (p.stations, p.servers, p.arrival, p.onward, p.patience) = (8, 3, 1.0 / rate, 0.0, patience)
        })
        .results;
        // A birth-death chain, in which each customer in line adds to the rate of leaving.
        let (mut weight, mut total, mut in_line) = (1.0, 1.0, 0.0);
        for customers in (1..500).map(f64::from) {
            let waiting = (customers - 3.0).max(0.0);
            weight *= rate / (customers - waiting + waiting / patience);
            (total, in_line) = (total + weight, in_line + weight * waiting);
        }
        assert_near(results.mean_wait, in_line / total / rate);
        assert_near(results.reneging_probability, in_line / total / patience / rate);
    }
}

#[test]
fn every_mode_gives_the_same_answer() {
    for transit in [0.0, 0.5] {
        let model = Queues::new(with(|p: &mut Parameters| (p.stations, p.transit) = (20, transit))).unwrap();
        assert!(everywhere(&model, 50.0).results.totals.reneged > 0);
    }
}

#[test]
fn bad_parameters_are_refused_by_name() {
    let refusal = |change: fn(&mut Parameters)| Queues::new(with(change)).err().unwrap().to_string();
    assert_eq!(
        refusal(|p| p.entrances = Some(2000)),
        "--entrances must be from 1 to the 1024 stations, not 2000"
    );
    assert_eq!(refusal(|p| p.servers = 0), "--servers must be at least 1, not 0");
    assert_eq!(refusal(|p| p.transit = -1.0), "--transit must be from 0 to 1e12, not -1.0");
}

#[test]
fn a_warm_up_takes_its_own_counts_off_the_totals() {
    let (_limit, model) =
        (time_limit(), Queues::new(with(|p: &mut Parameters| (p.stations, p.arrival) = (20, 0.4))).unwrap());
    let run = |warm_up, end| {
        Simulation::new(&model)
            .mode(rewarp::Mode::Optimistic)
            .adversary(1)
            .warm_up(warm_up)
            .end(end)
            .run()
            .unwrap()
            .results
    };
    let (start, whole, rest) = (run(0.0, 10.0).totals, run(0.0, 30.0).totals, run(10.0, 30.0));
    assert_eq!(
        (rest.totals.visits, rest.totals.reneged),
        (whole.visits - start.visits, whole.reneged - start.reneged)
    );
    let utilisation = (whole.time_serving - start.time_serving) / (20.0 * 20.0 * 4.0);
    assert!(rest.totals.reneged > 0 && (rest.utilisation - utilisation).abs() < 1e-12, "{rest:?}");
}

#[test]
fn missing_ratios_are_equal_and_read_back_from_json() {
    let results = crate::everywhere(&Queues::new(Parameters::default()).unwrap(), 0.0).results;
    let text = serde_json::to_string(&results).unwrap();
    assert!(
        results.mean_wait.is_nan() && results.utilisation.is_nan() && text.contains("\"mean_wait\":null")
    );
    assert!(results == serde_json::from_str(&text).unwrap() && results != Default::default());
}
