//! Branches of random models, each part in a mode of its own.

use std::sync::Arc;

use proptest::prelude::*;
use rewarp_testing::time_limit;

use super::blueprint::Blueprint;
use super::case::{Answer, Case};
use super::cases;
use super::model::{Change, Event, RandomModel, kind};
use crate::base::{Injection, Location};
use crate::{Simulation, StopReason, Time};

pub fn any_case(seed: u64, choice: u8) -> Case {
    let on_threads = |seed| Case::parallel(seed, &[2, 3]);
    let mut case =
        [Case::serial, Case::under_adversary, Case::on_ranks, on_threads][usize::from(choice % 4)](seed);
    (case.settings.sampling, case.settings.is_end_set, case.settings.is_seed_set) = (None, true, true);
    case
}

/// The run up to `time` and its snapshot, unless something else has ended it.
fn trunk(mut case: Case, time: Time) -> Option<(Answer, Location)> {
    let snapshot = Location::Memory(Arc::default());
    (case.settings.end, case.settings.snapshot) = (time, Some(snapshot.clone()));
    let answer = case.answer();
    let reason = answer.report.as_ref().ok()?.stop_reason;
    matches!(reason, StopReason::EndTime | StopReason::NoEvents).then_some((answer, snapshot))
}

fn branch(mut case: Case, snapshot: &Location) -> Case {
    (case.settings.resume, case.settings.is_branch) = (Some(snapshot.clone()), true);
    case
}

proptest! {
    #![proptest_config(cases(120))]

    #[test]
    fn a_branch_equals_an_unbroken_run_that_makes_the_same_change_at_that_time(seed: u64, modes: [u8; 2], step in 1..12_u8) {
        let (_limit, time) = (time_limit(), f64::from(step) / 4.0);
        let Some((first, snapshot)) = trunk(any_case(seed, modes[0]), time) else { return Ok(()) };
        let second = Case { change: Change::Made, ..branch(any_case(seed, modes[1]), &snapshot) }.answer();
        let mut unbroken = Case { change: Change::At(time), ..any_case(seed, 0) };
        let reaction = |lp| Some(Injection { lp, time, event: Arc::new(Event::reaction(lp)?) });
        unbroken.settings.injections = (0..Blueprint::new(seed).lps).filter_map(reaction).collect();
        // The first part has also printed the lines of `finish`.
        let printed: String = first.output.split_inclusive('\n').filter(|line| !line.contains("ends at")).collect();
        let (output, commits) = (printed + &second.output, [first.commits, second.commits].concat());
        prop_assert!(Answer { output, commits, ..second } == unbroken.answer(), "{:?}", Blueprint::new(seed));
    }

    #[test]
    fn a_branch_with_another_seed_has_one_answer(seed: u64, modes: [u8; 2]) {
        let _limit = time_limit();
        let answers = [modes, [0, 0]].map(|[before, after]| {
            let mut case = branch(any_case(seed, after), &trunk(any_case(seed, before), 1.5)?.1);
            case.settings.seed = !seed;
            Some(case.answer())
        });
        prop_assert!(answers[0] == answers[1], "{:?}", Blueprint::new(seed));
    }
}

#[test]
fn a_run_can_be_stopped_given_events_and_continued() {
    let _limit = time_limit();
    let models = (0..).map(RandomModel::<{ kind::PLAIN }>::new);
    let start = |model| Simulation::new(model).output(std::io::sink());
    let lasts = |model: &RandomModel<{ kind::PLAIN }>| {
        let report = Simulation::new(model).output(std::io::sink()).end(6.0).run();
        model.blueprint.lps > 2 && report.is_ok_and(|report| report.final_time > 5.0)
    };
    let model = &models.take(100).find(lasts).unwrap();
    let event = |nth| Event::reaction(nth).unwrap();
    let (_, first) = start(model).inject(0, 3.0, event(0)).run_until(1.0).unwrap();
    let (_, second) = start(model).resume_from(&first).inject(0, 3.0, event(2)).run_until(2.0).unwrap();
    let parts = start(model).resume_from(&second).end(6.0).run().unwrap();
    let whole = start(model).inject(0, 3.0, event(0)).inject(0, 3.0, event(2)).end(6.0).run().unwrap();
    assert_eq!(parts.digest, whole.digest);
    assert_ne!(parts.digest, start(model).end(6.0).run().unwrap().digest);

    let same = start(model).branch_from(&second).end(6.0).run().unwrap();
    assert_eq!((same.digest, same.branch.unwrap().time), (whole.digest, 2.0));
    assert_ne!(start(model).branch_from(&second).seed(2).end(6.0).run().unwrap().states, whole.states);
    for (lp, time, why) in [(0, 1.5, "2 or later"), (0, Time::NAN, "finite"), (1000, 2.0, "the LPs are 0 to")]
    {
        let error = start(model).resume_from(&second).inject(lp, time, event(0)).run().unwrap_err();
        assert!(error.to_string().contains(why), "{error}");
    }
}
