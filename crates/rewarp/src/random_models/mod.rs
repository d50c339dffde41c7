//! The main test: random models must give the serial answer on 1 to 64 workers.
//!
//! A case is one seed, so a failure replays. `PROPTEST_CASES=100000` makes a soak test of it.

mod model;

use std::ops::ControlFlow;
use std::panic;

use proptest::prelude::*;
use rewarp_testing::time_limit;

use crate::sabotage::{self, Sabotage};
use crate::{Digest, LpId, Mode, Model, Placement, Rng, Simulation, StopReason, Time};
use model::{Event, RandomModel, State, pick};

/// All that a run shows of itself, timing apart.
#[derive(Debug, PartialEq)]
struct Answer {
    report: Result<Summary, String>,
    output: String,
    commits: Vec<(Time, u32, LpId, LpId, Event)>,
}

#[derive(Debug, PartialEq)]
struct Summary {
    digest: Digest,
    stop_reason: StopReason,
    final_time: Time,
    committed: u64,
    pending: u64,
    states: Vec<State>,
    results: Vec<u64>,
}

type Setup<'s> = &'s dyn for<'a> Fn(Simulation<'a, RandomModel>) -> Simulation<'a, RandomModel>;

fn answer(seed: u64, has_hook: bool, setup: Setup) -> Answer {
    let (model, mut output, mut commits) = (RandomModel::new(seed), Vec::new(), Vec::new());
    let mut simulation = Simulation::new(&model).seed(seed).output(&mut output);
    if has_hook {
        simulation =
            simulation.on_commit(|c| commits.push((c.time, c.generation, c.sender, c.lp, c.event.clone())));
    }
    let report = setup(simulation).run().map_err(|error| error.to_string()).map(|report| {
        let (digest, stop_reason, final_time) = (report.digest, report.stop_reason, report.final_time);
        let crate::EventCounts { committed, executed, rolled_back, pending, .. } = report.events;
        assert_eq!(executed - rolled_back, committed);
        assert_eq!(report.states.iter().map(|state| state.events).sum::<u64>(), committed);
        Summary {
            digest,
            stop_reason,
            final_time,
            committed,
            pending,
            states: report.states,
            results: report.results,
        }
    });
    assert!(!model.has_met_torn_state.into_inner());
    Answer { report, output: String::from_utf8(output).unwrap(), commits }
}

fn serial(seed: u64, has_hook: bool) -> Answer {
    answer(seed, has_hook, &|simulation| simulation.mode(Mode::Serial))
}

/// Draws every setting that must not matter.
fn optimistic<'a>(
    seed: u64,
    workers: &[usize],
    simulation: Simulation<'a, RandomModel>,
) -> Simulation<'a, RandomModel> {
    let rng = &mut Rng::new(seed, u64::MAX - 1);
    let mut simulation = simulation
        .mode(Mode::Optimistic)
        .threads(pick(rng, workers))
        .placement(pick(rng, &[Placement::Model, Placement::Block, Placement::RoundRobin]))
        .bucket_size(pick(rng, &[1, 4, 256]));
    simulation.settings.window = pick(rng, &[None, None, None, Some(1), Some(10), Some(u32::MAX)]);
    simulation.settings.gvt_period = pick(rng, &[None, None, Some(1), Some(1000)]);
    simulation.settings.checkpoint_interval = pick(rng, &[None, None, Some(1), Some(3), Some(1000)]);
    simulation
}

fn under_adversary(seed: u64, simulation: Simulation<RandomModel>) -> Simulation<RandomModel> {
    let any = 1 + (seed >> 8) as usize % 64;
    optimistic(seed, &[1, 2, 3, 4, 8, any, 64], simulation).adversary(seed)
}

/// A hook holds every event's effects back, so most cases go without.
fn has_hook(seed: u64) -> bool {
    seed.is_multiple_of(4)
}

fn cases(default: u32) -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(default, |cases| cases.parse().unwrap());
    ProptestConfig { cases, failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(cases(2000))]

    #[test]
    fn the_adversary_cannot_change_the_answer(seed: u64) {
        let _limit = time_limit();
        let parallel = answer(seed, has_hook(seed), &|simulation| under_adversary(seed, simulation));
        prop_assert!(parallel == serial(seed, has_hook(seed)), "{:?}", RandomModel::new(seed));
    }
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn real_threads_cannot_change_the_answer(seed: u64) {
        let _limit = time_limit();
        let workers = [1, 2, 2, 2, 3, 4, 4, 10, 64];
        let parallel = answer(seed, has_hook(seed), &|simulation| optimistic(seed, &workers, simulation));
        prop_assert!(parallel == serial(seed, has_hook(seed)), "{:?}", RandomModel::new(seed));
    }

    /// Serial mode shares its queue with Time Warp, so its order is checked against the promise itself.
    #[test]
    fn serial_mode_keeps_the_promised_order(seed: u64) {
        let (_limit, model) = (time_limit(), RandomModel::new(seed));
        let keys: Vec<_> = serial(seed, true)
            .commits
            .into_iter()
            .map(|(time, generation, sender, _, event)| (time, generation, model.priority(&event), sender, event.serial))
            .collect();
        prop_assert!(keys.is_sorted_by(|a, b| a < b));
    }

    #[test]
    fn an_interrupted_run_is_a_prefix_of_the_serial_run(seed: u64, patience in 0..300_u64) {
        let _limit = time_limit();
        let is_enough = move |progress: crate::Progress| match progress.committed >= patience {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        };
        let part = answer(seed, true, &|simulation| under_adversary(seed, simulation).on_progress(is_enough));
        let whole = serial(seed, true);
        prop_assert!(whole.commits.starts_with(&part.commits));
        match &part.report {
            Ok(summary) if summary.stop_reason == StopReason::Interrupted => {
                prop_assert_eq!(summary.committed, part.commits.len() as u64);
                prop_assert_eq!(summary.final_time, part.commits.last().map_or(0.0, |commit| commit.0));
                for (lp, state) in summary.states.iter().enumerate() {
                    prop_assert_eq!(state.events, part.commits.iter().filter(|commit| commit.3 == lp).count() as u64);
                }
            }
            _ => prop_assert!(part == whole),
        }
    }
}

#[test]
fn the_random_models_end_in_every_way() {
    let _limit = time_limit();
    let endings: Vec<_> =
        (0..200).map(|seed| serial(seed, false).report.ok().map(|report| report.stop_reason)).collect();
    use StopReason::*;
    for ending in [None, Some(EndTime), Some(NoEvents), Some(AllDone), Some(Requested)] {
        assert!(
            endings.iter().filter(|&&other| other == ending).count() >= 5,
            "few runs end with {ending:?}"
        );
    }
}

/// Whether the main test fails within a hundred cases when the engine has this fault.
fn is_caught(sabotage: Sabotage) -> bool {
    let _limit = time_limit();
    sabotage::ACTIVE.set(Some(sabotage));
    let is_caught = (0..100).any(|seed| {
        let parallel =
            panic::catch_unwind(|| answer(seed, false, &|simulation| under_adversary(seed, simulation)));
        // A panic would count as a failure too. Only a wrong answer shows that answers are compared.
        parallel.is_ok_and(|parallel| parallel != serial(seed, false))
    });
    sabotage::ACTIVE.set(None);
    is_caught
}

#[test]
fn a_broken_tie_order_is_caught() {
    assert!(is_caught(Sabotage::TiesRunAsTheyArrive));
}

#[test]
fn a_lost_anti_message_is_caught() {
    assert!(is_caught(Sabotage::AntiMessagesAreLost));
}

#[test]
fn a_gvt_that_ignores_messages_in_transit_is_caught() {
    assert!(is_caught(Sabotage::GvtIgnoresTransit));
}
