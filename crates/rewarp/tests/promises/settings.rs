//! Settings out of range are refused before the run.

use rewarp::{Error, Mode, Simulation};
use rewarp_testing::time_limit;

use crate::harness::{Script, script};

type Idle = Script<(), ()>;

fn idle(lps: usize) -> Idle {
    script(lps, |_| (), |(), (), _| {})
}

fn refusal(model: &Idle, setup: fn(Simulation<Idle>) -> Simulation<Idle>) -> String {
    let _limit = time_limit();
    match setup(Simulation::new(model)).run() {
        Err(Error::Invalid(message)) => message,
        other => panic!("not refused: {other:?}"),
    }
}

#[test]
fn each_refusal_says_what_is_expected() {
    let model = idle(4);
    assert_eq!(refusal(&model, |s| s.end(-1.0)), "the setting end must be 0 or more, not -1");
    assert_eq!(refusal(&model, |s| s.end(f64::NAN)), "the setting end must be 0 or more, not NaN");
    assert_eq!(refusal(&model, |s| s.threads(0)), "the setting threads must be from 1 to 1024, not 0");
    assert_eq!(refusal(&model, |s| s.window(0)), "the setting window must be at least 1 event");
    assert!(refusal(&model, |s| s.checkpoint_interval(0)).contains("checkpoint-interval"));
    assert!(refusal(&model, |s| s.mode(Mode::Serial).adversary(1)).contains("serial mode"));
    assert_eq!(refusal(&idle(0), |s| s), "a model must have from 1 to 4294967295 LPs, not 0");
}

#[test]
fn a_placement_on_a_missing_worker_is_refused() {
    let mut model = idle(4);
    model.place = Some;
    assert_eq!(
        refusal(&model, |s| s.threads(2)),
        "the model places LP 2 on worker 2, but the workers are 0 to 1"
    );
}

#[test]
fn there_are_no_more_workers_than_lps() {
    let _limit = time_limit();
    let report = Simulation::new(&idle(3)).mode(Mode::Optimistic).threads(64).run().unwrap();
    assert_eq!((report.mode, report.threads), (Mode::Optimistic, 3));
}
