//! Accumulators cover the right span, and put a value in the right bin.

use std::ops::ControlFlow::Continue;
use std::sync::LazyLock;

use rewarp::sharing::{Accumulator, Globals, Histogram, Level};
use rewarp::{Simulation, StopReason};
use rewarp_testing::time_limit;

use crate::harness::{Script, report, script};

static GLOBALS: LazyLock<(Globals, Accumulator<Level>, Accumulator<Histogram>)> = LazyLock::new(|| {
    let mut globals = Globals::new();
    let (level, histogram) = (globals.level("level"), globals.histogram("histogram", -1.0..1.0, 20));
    (globals, level, histogram)
});

/// The level rises to 1 at time 10, and then events run out.
fn step() -> Script<(), ()> {
    let mut model = script(1, |cx| cx.send(0, 10.0, ()), |(), (), cx| cx.add(GLOBALS.1, 1.0));
    model.globals = Some(&GLOBALS.0);
    model
}

#[test]
fn a_run_lasts_until_its_end_time_even_if_events_run_out() {
    let (ended, endless) = (report(&step(), 100.0), report(&step(), f64::INFINITY));
    assert_eq!(
        (ended.globals.statistic(GLOBALS.1).mean, endless.globals.statistic(GLOBALS.1).mean),
        (0.9, 0.0)
    );
    assert_eq!(
        (ended.stop_reason, ended.final_time, ended.digest),
        (StopReason::NoEvents, 10.0, endless.digest)
    );

    let (_limit, mut means) = (time_limit(), Vec::new());
    let note = |_, sample: &rewarp::Report<_>| {
        means.push(sample.globals.statistic(GLOBALS.1).mean);
        Continue(())
    };
    Simulation::new(&step()).end(50.0).on_sample(20.0, note).run().unwrap();
    assert!(means[0].is_nan() && means[1..] == [0.5, 0.75], "{means:?}");
}

#[test]
fn a_mean_over_no_time_is_missing_and_the_digests_are_those_of_the_first_release() {
    let (_limit, model) = (time_limit(), step());
    let within_warm_up = Simulation::new(&model).warm_up(20.0).run().unwrap();
    let level = *within_warm_up.globals.statistic(GLOBALS.1);
    assert!(level.mean.is_nan() && level.last == 1.0);
    let digests = [within_warm_up.digest, report(&model, 0.0).digest, report(&model, 100.0).digest];
    assert_eq!(
        digests.map(|digest| digest.to_string()),
        ["aaa93df929ca8d8d", "9061f7e827eeb566", "0e2add332bda9ba2"]
    );
    #[cfg(feature = "cli")]
    assert_eq!(serde_json::from_str::<Level>(&serde_json::to_string(&level).unwrap()).unwrap(), level);
}

#[test]
fn a_value_within_rounding_of_a_bins_start_is_in_that_bin() {
    let mut model = script::<(), ()>(
        1,
        |cx| {
            for tenths in (-10..10).map(f64::from) {
                for value in
                    [tenths / 10.0, tenths * 0.1, (tenths / 10.0).next_down(), (tenths + 1.0) / 10.0 - 1e-12]
                {
                    cx.add(GLOBALS.2, value);
                }
            }
            [1.0, 1_f64.next_down(), -1.0 - 1e-12].into_iter().for_each(|value| cx.add(GLOBALS.2, value));
        },
        |(), (), _| {},
    );
    model.globals = Some(&GLOBALS.0);
    let histogram = report(&model, 1.0).globals.statistic(GLOBALS.2).clone();
    assert_eq!((histogram.below, histogram.bins, histogram.above), (1, [vec![4; 19], vec![5]].concat(), 1));
}
