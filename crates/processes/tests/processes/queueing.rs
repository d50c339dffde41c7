//! M/M/1 with two priorities. Both classes have a mean service of 1, and arrive at the rates 0.3 and 0.4.

use crate::lab::{Lab, Setup, lab};

fn assert_sojourns(setup: Setup, expected: [f64; 2]) {
    let model = lab(1, setup);
    let globals = model.run(|run| run.end(500_000.0)).0.unwrap().globals;
    let means = model.sojourns.map(|class| globals.statistic(class).mean.unwrap());
    assert!(
        means.iter().zip(expected).all(|(mean, formula)| (mean / formula - 1.0).abs() < 0.03),
        "{means:?}"
    );
    assert!((globals.statistic(model.resources.utilisation(model.desk)).mean - 0.7).abs() < 0.01);
}

#[test]
fn without_preemption_the_sojourns_are_cobhams() {
    let setup: Setup =
        |_, cx| _ = (cx.start(Lab::source(0, 0.3, false)), cx.start(Lab::source(1, 0.4, false)));
    assert_sojourns(setup, [1.0 + 0.7 / 0.7, 1.0 + 0.7 / (0.7 * 0.3)]);
}

#[test]
fn with_preemption_the_urgent_class_does_not_see_the_other() {
    let setup: Setup = |_, cx| _ = (cx.start(Lab::source(0, 0.3, true)), cx.start(Lab::source(1, 0.4, true)));
    assert_sojourns(setup, [1.0 / 0.7, 1.0 / (0.7 * 0.3)]);
}
