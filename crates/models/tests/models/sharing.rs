//! The forms of each study find the same, and each gives one answer in every mode.

use rewarp_models::{pcs, phold, tcar, traffic};

use crate::{everywhere, with};

#[test]
fn private_slots_leave_pholds_events_as_they_are() {
    let parameters = |form| with(|p: &mut phold::Parameters| (p.lps, p.form) = (100, form));
    let plain = everywhere(&phold::Phold::new(parameters(phold::Form::Messages)).unwrap(), 100.0);
    let [slots, shared] = [phold::Form::Slots, phold::Form::Shared]
        .map(|form| everywhere(&phold::ArrayPhold::new(parameters(form)).unwrap(), 100.0));
    assert_eq!((&slots.results, slots.events.committed), (&plain.results, plain.events.committed));
    assert!(slots.digest != plain.digest && shared.results != plain.results);
    assert!(shared.events.pending == 100 && shared.events.committed.abs_diff(10_000) < 400);
}

#[test]
fn pcs_reports_the_same_in_every_form() {
    use pcs::Form::*;
    for report_every in [1, 100] {
        let [local, reporting @ ..] = [Local, Messages, Shared, Accumulators].map(|form| {
            let parameters =
                with(|p: &mut pcs::Parameters| (p.cells, p.form, p.report_every) = (9, form, report_every));
            everywhere(&pcs::Pcs::new(parameters).unwrap(), 200.0).results
        });
        let first = reporting[0].reported.unwrap();
        for results in reporting {
            let reported = results.reported.unwrap();
            assert_eq!((&results.totals, reported.connections), (&local.totals, first.connections));
            assert_eq!((reported.signal_checks, reported.outages), (first.signal_checks, first.outages));
            assert!((reported.power / first.power - 1.0).abs() < 1e-12);
        }
        let unreported = local.totals.calls + local.totals.handoffs - first.connections;
        assert!(unreported <= 9 * u64::from(report_every - 1) && local.reported.is_none());
    }
}

#[test]
fn traffic_centres_see_the_same_in_both_forms() {
    use traffic::Form::*;
    let [local, messages, shared] = [Local, Messages, Shared].map(|form| {
        everywhere(&traffic::Traffic::new(with(|p: &mut traffic::Parameters| p.form = form)).unwrap(), 3001.0)
            .results
    });
    let findings = shared.monitored.unwrap();
    assert_eq!((&messages, shared.kilometres, findings.surveys), (&shared, local.kilometres, 5 * 10));
    // The network fills up from empty.
    assert!(
        (local.cars_on_road / 2..local.cars_on_road).contains(&((findings.cars / 50) as i64)),
        "{shared:?}"
    );
}

fn explore(regions: usize, robots: usize, sweeps: u32) -> tcar::Results {
    let [shared, messages] = [tcar::Form::Shared, tcar::Form::Messages].map(|form| {
        let parameters = with(|p: &mut tcar::Parameters| {
            (p.regions, p.robots, p.sweeps, p.form) = (regions, robots, sweeps, form)
        });
        everywhere(&tcar::Tcar::new(parameters).unwrap(), f64::INFINITY).results
    });
    assert_eq!((&shared, shared.robots_finished), (&messages, robots as u64));
    shared
}

#[test]
fn robots_that_merge_maps_cover_the_terrain_sooner_than_one_alone() {
    let (alone, team) = (explore(256, 1, 1), explore(256, 16, 1));
    assert!(alone.meetings == 0 && (255..400).contains(&alone.moves), "{alone:?}");
    assert!(team.meetings > 0 && team.covered_at.unwrap() < alone.covered_at.unwrap() / 2.0, "{team:?}");
}

#[test]
fn robots_finish_on_any_terrain() {
    for (regions, robots, sweeps) in [(1, 3, 1), (1, 2, 5), (2, 5, 3), (13, 2, 2), (64, 5, 3), (65, 100, 2)] {
        assert!(explore(regions, robots, sweeps).covered_at.is_some());
    }
}
