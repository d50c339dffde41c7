//! Bundled models pass their check, and give one answer however they are rolled back.

use rewarp::{Mode, Model, Simulation, Strategy};
use rewarp_models::{hospital, ledger, logic, pcs, phold, queues, tcar, traffic};
use rewarp_testing::time_limit;

use crate::with;

fn passes(model: &impl Model, end: f64, is_reversible: bool) {
    let _limit = time_limit();
    let checked = Simulation::new(model).check_events(5000).check().unwrap();
    assert!(checked.committed == 5000 && checked.rolled_back > 500, "{checked:?}");

    let until_end = || Simulation::new(model).end(end).output(std::io::sink());
    let serial = until_end().mode(Mode::Serial).run().unwrap();
    let reverse = is_reversible.then_some(Strategy::Reverse);
    for strategy in [Strategy::Copy, Strategy::Periodic, Strategy::Adaptive, Strategy::Incremental]
        .into_iter()
        .chain(reverse)
    {
        let simulation = || until_end().mode(Mode::Optimistic).recovery(strategy).threads(3);
        let (hostile, real) = (simulation().adversary(1).run().unwrap(), simulation().run().unwrap());
        assert_eq!([hostile.digest, real.digest], [serial.digest; 2], "{strategy:?}");
        let coasts = matches!(strategy, Strategy::Periodic | Strategy::Adaptive);
        assert!(hostile.events.rolled_back > 0 && (hostile.events.replayed > 0) == coasts, "{strategy:?}");
    }
}

#[test]
fn phold() {
    passes(&phold::Phold::new(with(|p: &mut phold::Parameters| p.lps = 50)).unwrap(), 100.0, true);
}

#[test]
fn queues() {
    passes(&queues::Queues::new(with(|p: &mut queues::Parameters| p.stations = 12)).unwrap(), 100.0, true);
}

#[test]
fn pcs() {
    passes(&pcs::Pcs::new(with(|p: &mut pcs::Parameters| p.cells = 9)).unwrap(), 200.0, false);
}

#[test]
fn hospital() {
    let region = with(|p: &mut hospital::Parameters| (p.hospitals, p.load) = (6, 1.4));
    passes(&hospital::Hospital::new(region).unwrap(), 1000.0, false);
}

#[test]
fn traffic() {
    passes(&traffic::Traffic::new(with(|_| {})).unwrap(), 1500.0, false);
}

#[test]
fn the_forms_with_globals() {
    let phold = with(|p: &mut phold::Parameters| (p.lps, p.form) = (50, phold::Form::Shared));
    passes(&phold::ArrayPhold::new(phold).unwrap(), 100.0, false);
    for form in [pcs::Form::Shared, pcs::Form::Accumulators] {
        passes(
            &pcs::Pcs::new(with(|p: &mut pcs::Parameters| (p.cells, p.form) = (9, form))).unwrap(),
            200.0,
            false,
        );
    }
    let traffic = with(|p: &mut traffic::Parameters| p.form = traffic::Form::Shared);
    passes(&traffic::Traffic::new(traffic).unwrap(), 1500.0, false);
}

#[test]
fn tcar() {
    for form in [tcar::Form::Shared, tcar::Form::Messages] {
        passes(&tcar::Tcar::new(with(|p: &mut tcar::Parameters| p.form = form)).unwrap(), 50.0, false);
    }
}

#[test]
fn ledger() {
    passes(&ledger::Ledger::new(with(|p: &mut ledger::Parameters| p.records = 40)).unwrap(), 20.0, false);
}

#[test]
fn logic() {
    let parameters = with(|p: &mut logic::Parameters| (p.multiplier, p.cycles) = (6, Some(20)));
    passes(&logic::Logic::new(parameters).unwrap(), 200.0, false);
}

#[test]
fn network() {
    passes(&crate::network::congested(), 60.0, false);
}
