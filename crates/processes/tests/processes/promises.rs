use rewarp::Simulation;
use rewarp_testing::time_limit;

use crate::lab::{Discipline, Lab, lab};
use crate::random_scripts::wanderers;

#[test]
fn processes_pass_a_check() {
    let _limit = time_limit();
    assert!(Simulation::new(&wanderers(6)).ranks(2).check().unwrap().rolled_back > 0);
}

#[test]
fn a_process_that_loops_for_ever_does_not_grow() {
    let (model, folder) =
        (lab(1, |_, cx| _ = cx.start(Lab::source(0, 0.1, false))), tempfile::tempdir().unwrap());
    let [early, late] = [1e3, 1e6].map(|end| {
        let snapshot = folder.path().join("snapshot");
        model.run(|run| run.end(end).snapshot(&snapshot)).0.unwrap();
        snapshot.metadata().unwrap().len()
    });
    assert!(late < early + 200, "{early} bytes, and then {late}");
}

#[test]
fn an_lp_holds_thousands_of_processes() {
    let model = lab(2, |_, cx| {
        (0..5000).for_each(|id| _ = cx.start(Lab::user(id, (0.0, 1.0, 0), Discipline::InOrder)))
    });
    let report = model.run(|run| run.mode(rewarp::Mode::Optimistic).adversary(1).end(100.5)).0.unwrap();
    assert_eq!(report.states.iter().map(|lp| lp.alive()).collect::<Vec<_>>(), [4900, 4900]);
}
