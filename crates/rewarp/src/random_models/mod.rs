//! The main test: random models must give the serial answer in every mode, on 1 to 64 workers.
//!
//! A case is one seed, so a failure replays. `PROPTEST_CASES=100000` makes a soak test of it, and
//! `PROPTEST_RNG_SEED` picks other cases.

mod blueprint;
mod borrowing;
mod branches;
mod case;
mod model;
mod records;
mod scaling;
mod sharing;

use std::panic;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rewarp_testing::time_limit;

use crate::base::sabotage::{self, Sabotage};
use crate::base::{Location, Period, Sampling};
use crate::{Mode, Model, StopReason};
use blueprint::Blueprint;
use case::{Answer, Case};
use model::{RandomModel, kind};

fn cases(default: u32) -> ProptestConfig {
    let asked = |name| std::env::var(name).ok().map(|number| number.parse::<u32>().unwrap());
    ProptestConfig {
        cases: asked("PROPTEST_CASES").unwrap_or(default),
        rng_seed: RngSeed::Fixed(asked("PROPTEST_RNG_SEED").unwrap_or(1).into()),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(cases(1500))]

    #[test]
    fn the_adversary_cannot_change_the_answer(seed: u64) {
        let (_limit, case) = (time_limit(), Case::under_adversary(seed));
        prop_assert!(case.answer() == Case::serial(seed).answer(), "{case:?} {:?}", Blueprint::new(seed));
    }
}

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn real_threads_cannot_change_the_answer(seed: u64) {
        let (_limit, case) = (time_limit(), Case::parallel(seed, &[1, 2, 2, 2, 3, 4, 4, 10, 64]));
        prop_assert!(case.answer() == Case::serial(seed).answer(), "{case:?} {:?}", Blueprint::new(seed));
    }

    #[test]
    fn ranks_cannot_change_the_answer(seed: u64) {
        let (_limit, case) = (time_limit(), Case::on_ranks(seed));
        prop_assert!(case.answer() == Case::serial(seed).answer(), "{case:?} {:?}", Blueprint::new(seed));
    }

    /// Only optimistic runs on several ranks subscribe to shared variables, and few of the other cases are such.
    #[test]
    fn ranks_that_hear_only_of_what_they_read_cannot_change_the_answer(seed: u64) {
        let (_limit, case) = (time_limit(), subscribing(seed));
        let seed = case.settings.seed;
        prop_assert!(case.answer() == Case::serial(seed).answer(), "{case:?} {:?}", Blueprint::new(seed));
    }

    #[test]
    fn an_emulated_machine_cannot_change_the_answer(seed: u64) {
        let (_limit, case) = (time_limit(), Case::emulated(seed));
        prop_assert!(case.answer() == Case::serial(seed).answer(), "{case:?} {:?}", Blueprint::new(seed));
    }

    /// The run is cut twice, by an interrupt or by an earlier end, and each part has settings of its own.
    #[test]
    fn a_run_that_is_resumed_from_snapshots_gives_the_same_answer(seed: u64, cuts: [u8; 2], period: bool) {
        let (_limit, folder, whole) = (time_limit(), tempfile::tempdir().unwrap(), Case::serial(seed).answer());
        let (snapshot, mut commits, mut reached) = (Location::File(folder.path().join("snapshot")), Vec::new(), 0.0_f64);
        let mut samples = Vec::new();
        for (nth, cut) in (0..).zip([Some(cuts[0]), Some(cuts[1]), None]) {
            let kinds = [Case::serial, Case::under_adversary, Case::on_ranks];
            let mut case = kinds[(seed as usize / 16 + nth * usize::from(cuts[0])) % 3](seed);
            let settings = &mut case.settings;
            (settings.snapshot, settings.resume) = (Some(snapshot.clone()), (nth > 0).then(|| snapshot.clone()));
            (settings.is_end_set, case.output_file) = (true, Some(folder.path().join("output")));
            settings.snapshot_every = (period && whole.final_time() > 0.0).then(|| Period::Virtual(whole.final_time() / 3.0));
            match cut {
                Some(cut) if cut % 2 == 0 => case.event_limit = cut.into(),
                Some(cut) => settings.end = settings.end.min(reached + f64::from(cut) / 32.0).max(reached.next_up()),
                None => {}
            }
            let mut part = case.answer();
            commits.append(&mut part.commits);
            samples.append(&mut part.samples);
            if cut.is_none() || part.report.is_err() {
                // Once events have run out, only a run with an end time goes on sampling.
                let has_run_out = whole.report.as_ref().is_ok_and(|report| report.stop_reason == StopReason::NoEvents);
                if has_run_out && case.settings.end.is_infinite() {
                    samples.truncate(whole.samples.len());
                }
                prop_assert!(Answer { commits, samples, ..part } == whole, "{case:?} {:?}", Blueprint::new(seed));
                break;
            }
            reached = part.final_time();
        }
    }

    #[test]
    fn a_sample_is_the_report_of_a_run_that_ends_there_and_changes_nothing(seed: u64) {
        let (_limit, mut case, mut plain) = (time_limit(), Case::under_adversary(seed), Case::serial(seed));
        let period = plain.settings.end.clamp(1.0, 20.0) / 4.0;
        (case.settings.end, plain.settings.end) = (4.0 * period, 4.0 * period);
        (case.settings.sampling, plain.settings.sampling) = (Some(Sampling { period, is_wanted: true }), None);
        let (mut sampled, whole) = (case.answer(), plain.answer());
        let samples = std::mem::take(&mut sampled.samples);
        prop_assert!(sampled == whole);
        for nth in 0..=4 {
            plain.settings.end = samples.get(nth).map_or(period * nth as f64, |sample| sample.0);
            let report = plain.answer().report.ok().filter(|report| matches!(report.stop_reason, StopReason::EndTime | StopReason::NoEvents));
            prop_assert_eq!(samples.get(nth).map(|sample| sample.1), report.map(|report| report.digest));
        }
    }

    #[test]
    fn serial_mode_keeps_the_promised_order(seed: u64) {
        prop_assert!(keeps_the_promised_order(seed));
    }

    #[test]
    fn an_interrupted_run_is_a_prefix_of_the_serial_run(seed: u64, event_limit in 0..300_u64) {
        let _limit = time_limit();
        let part = Case { has_hook: true, event_limit, ..Case::under_adversary(seed) }.answer();
        let whole = Case { has_hook: true, ..Case::serial(seed) }.answer();
        prop_assert!(whole.commits.starts_with(&part.commits));
        match &part.report {
            Ok(summary) if summary.stop_reason == StopReason::Interrupted => {
                prop_assert_eq!(summary.committed, part.commits.len() as u64);
                prop_assert_eq!(summary.final_time, part.commits.last().map_or(0.0, |commit| commit.0));
                let spawned = summary.spawned.iter().map(|(lp, state)| (*lp, state));
                for (lp, state) in summary.states.iter().enumerate().chain(spawned) {
                    prop_assert_eq!(state.events, part.commits.iter().filter(|commit| commit.3 == lp).count() as u64);
                }
            }
            _ => prop_assert!(part == whole),
        }
    }
}

/// The first case from this seed on whose ranks subscribe.
fn subscribing(seed: u64) -> Case {
    let is_apt = |case: &Case| {
        case.settings.ranks > 2
            && case.settings.mode == Mode::Optimistic
            && case.kind != kind::BORROWING
            && Blueprint::new(case.settings.seed).variables > Some(0)
    };
    (0..).map(|step| Case::on_ranks(seed.wrapping_add(step))).find(is_apt).unwrap()
}

#[test]
fn an_lp_that_comes_never_to_speculate_reads_no_stale_variable() {
    let (_limit, case) = (time_limit(), subscribing(2_647_222_702_250_099_737));
    assert!(case.answer() == Case::serial(case.settings.seed).answer());
}

#[test]
fn an_epoch_that_ends_before_its_gvt_has_moved_keeps_the_reads_of_earlier_ones() {
    let (_limit, case) = (time_limit(), subscribing(11_533_046_912_541_897_720));
    assert!(case.answer() == Case::serial(case.settings.seed).answer());
}

/// Serial mode shares its queue with the workers, so its order is checked against the promise itself.
fn keeps_the_promised_order(seed: u64) -> bool {
    let (_limit, model) = (time_limit(), RandomModel::<{ kind::PLAIN }>::new(seed));
    let commits = Case { kind: kind::PLAIN, has_hook: true, ..Case::serial(seed) }.answer().commits;
    let keys = commits.iter().map(|(time, generation, sender, _, event)| {
        (time, generation, model.priority(event), sender, event.serial)
    });
    keys.is_sorted_by(|a, b| a < b)
}

/// In this case a send that is meant to break the lookahead does not, and ties with the event's next one.
#[test]
fn a_send_whose_lookahead_is_lost_to_rounding_keeps_its_place() {
    assert!(keeps_the_promised_order(8_766_399_368_144_184_652));
}

/// The file has a line for each seed, and must never be written again.
#[test]
fn the_random_models_keep_the_digests_of_the_first_release() {
    let _limit = time_limit();
    for (seed, released) in (0..).zip(include_str!("../../tests/random-models-0.1.0.txt").lines()) {
        let report = Case::serial(seed).answer().report;
        assert_eq!(
            report.map_or("fault".into(), |report| format!("{} {}", report.digest, report.committed)),
            released,
            "seed {seed}"
        );
    }
}

#[test]
fn the_random_models_end_in_every_way() {
    let _limit = time_limit();
    let endings: Vec<_> = (0..200)
        .map(|seed| Case::serial(seed).answer().report.ok().map(|report| report.stop_reason))
        .collect();
    use StopReason::*;
    for ending in [None, Some(EndTime), Some(NoEvents), Some(AllDone), Some(Requested)] {
        assert!(
            endings.iter().filter(|&&other| other == ending).count() >= 5,
            "few runs end with {ending:?}"
        );
    }
}

#[test]
fn the_random_cases_use_every_mechanism() {
    let _limit = time_limit();
    let stories: Vec<_> = (0..200).filter_map(|seed| Case::under_adversary(seed).run().1).collect();
    let mut uses =
        [("rollback", 0), ("unsaved", 0), ("both", 0), ("batch", 0), ("drop", 0), ("migration", 0)];
    for (events, migrations) in stories {
        let both = events.rolled_back.min(events.unsaved);
        let counts = [events.rolled_back, events.unsaved, both, events.batched, events.dropped, migrations];
        uses.iter_mut().zip(counts).for_each(|((_, runs), count)| *runs += u32::from(count > 0));
    }
    assert!(uses.iter().all(|(_, runs)| *runs >= 10), "{uses:?}");
    let on_ranks: Vec<_> = (0..100).map(Case::on_ranks).filter_map(|case| case.run().1).collect();
    assert!(on_ranks.iter().filter(|(events, _)| events.remote_anti_messages > 0).count() >= 3);
    assert!(on_ranks.iter().filter(|(_, migrations)| *migrations > 0).count() >= 3);
}

/// Whether the main test fails within a few hundred cases when the engine has this fault.
fn is_caught(sabotage: Sabotage) -> bool {
    is_caught_among(sabotage, |_, _| true)
}

/// The same for a fault that only some cases can show.
fn is_caught_among(sabotage: Sabotage, is_exposed: fn(Mode, Blueprint) -> bool) -> bool {
    let is_exposed = |case: &Case| is_exposed(case.settings.mode, Blueprint::new(case.settings.seed));
    is_caught_in(sabotage, (0..).map(Case::under_adversary).filter(is_exposed))
}

fn is_caught_in(sabotage: Sabotage, cases: impl Iterator<Item = Case>) -> bool {
    let _limit = time_limit();
    sabotage::ACTIVE.set(Some(sabotage));
    let is_caught = cases.take(500).any(|case| {
        let parallel = panic::catch_unwind(panic::AssertUnwindSafe(|| case.answer()));
        // A panic would count as a failure too. Only a wrong answer shows that answers are compared.
        parallel.is_ok_and(|parallel| parallel != Case::serial(case.settings.seed).answer())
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

#[test]
fn a_null_message_that_overtakes_an_event_is_caught() {
    assert!(is_caught_among(Sabotage::NullMessagesIgnoreTransit, |mode, model| mode == Mode::Conservative
        && model.unit > 0.0));
}

#[test]
fn a_reader_that_keeps_an_undone_write_is_caught() {
    assert!(is_caught(Sabotage::UndoneWritesInvalidateNothing));
}

#[test]
fn a_rank_that_misses_writes_from_before_it_subscribed_is_caught() {
    let cases = (0..).map(|nth| subscribing(1000 * nth));
    assert!(is_caught_in(Sabotage::SubscribersMissCommittedWrites, cases));
}

#[test]
fn a_borrower_that_keeps_a_stale_lease_is_caught() {
    assert!(is_caught(Sabotage::ReadLoansAreNeverRevoked));
}

#[test]
fn a_claim_on_a_stale_standing_lease_is_caught() {
    assert!(is_caught(Sabotage::StaleClaimsStand));
}

#[test]
fn a_safe_event_that_relies_on_a_revocable_read_is_caught() {
    assert!(is_caught_among(Sabotage::SafeEventsPassRevocableReads, |mode, model| {
        mode == Mode::Mixed && model.unit > 0.0 && model.variables > Some(0) && model.reading < 1.0
    }));
}

#[test]
fn a_retraction_that_is_swept_before_it_is_final_is_caught() {
    assert!(is_caught(Sabotage::RetractionsAreSweptEarly));
}
