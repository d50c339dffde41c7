//! Globals that events only add to.

use crate::harness::Model;

const ALONE: &str = "--lp 8 --end 2000";

/// The LPs send each other nothing, so only globals can make them roll back.
fn waste(model: &Model, flags: &str) -> f64 {
    let serial = model.run(&format!("{flags} --serial"));
    let (answer, waste) =
        model.run_with_waste(&format!("{flags} --wt 2 --adversary 2 --window 64 --no-balance"));
    assert_eq!((answer.status, &answer), (Some(0), &serial));
    waste
}

#[test]
fn additions_of_every_type_conflict_with_nothing() {
    for level in [&["-O0"][..], &["-O2"], &["-O3"], &["-Os", "-fPIC"]] {
        let waste = waste(&Model::build("statistics.c", &[level, &["-DALONE"]].concat()), ALONE);
        assert!(waste < 2.0, "{level:?}: {waste}% of events were rolled back");
    }
    assert!(waste(&Model::build("statistics.c", &["-DALONE", "-DREADS=0.5"]), "--lp 8 --end 15") > 20.0);
}

#[test]
fn sums_are_those_of_a_serial_run_bit_for_bit() {
    let [first, second] =
        ["-O0", "-O2"].map(|level| Model::build("statistics.c", &[level]).answer("--lp 8 --end 60"));
    assert_eq!(first, second);
    assert_eq!(
        first.output,
        Model::build("statistics.c", &["--no-sharing"]).run("--lp 8 --end 60 --serial").output
    );
}

#[test]
fn an_event_that_reads_or_resets_a_statistic_gets_the_serial_value() {
    for (reads, end) in [("-DREADS=0.0003", 2000), ("-DREADS=0.2", 8)] {
        let answer = Model::build("statistics.c", &["-DALONE", reads]).answer(&format!("--lp 8 --end {end}"));
        assert!(answer.output.lines().count() > 2, "{}", answer.output);
    }
}

#[test]
fn what_only_looks_like_an_addition_gives_the_serial_answer() {
    let [first, second] =
        ["-O0", "-O2"].map(|level| Model::build("near_statistics.c", &[level]).answer("--lp 6 --end 30"));
    assert_eq!(first, second);
    assert!(first.output.lines().count() > 2, "{}", first.output);
}

#[test]
fn statistics_go_on_from_a_snapshot() {
    let model = Model::build("statistics.c", &[]);
    model.run("--lp 8 --end 30 --wt 2 --snapshot saved");
    assert_eq!(
        model.run("--resume saved --end 60 --wt 3").output,
        model.run("--lp 8 --end 60 --serial").output
    );
}

#[test]
fn the_example_of_a_mobile_network_reports_the_same_in_every_mode() {
    let answer = Model::build("examples/c/pcs.c", &[]).answer("--lp 9 --arrival 2 --end 250");
    assert!(answer.output.starts_with("at 100: ") && answer.output.lines().count() == 2, "{}", answer.output);
}

#[test]
fn an_event_that_has_read_a_statistic_is_replayed_with_that_value_on_made_up_ranks() {
    let model = Model::of_text(
        "long a, b, c, d, e, f, *const counters[] = {&a, &b, &c, &d, &e, &f};
        void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, long *own) {
            if (type == INIT) SetState(own = calloc(2, sizeof *own));
            else a++, b++, c++, d++, e++, f++;
            if (type != INIT && ++own[0] == 3 + 3 * me) own[1] = *counters[me], *counters[me] = 0;
            if (type != INIT) printf(\"%ld\\n\", own[1]);
            ScheduleNewEvent(RandomRange(0, 5), now + Expent(1), 1, NULL, 0);
        }",
    );
    let serial = model.run("--lp 6 --end 25 --serial");
    assert!(serial.output.lines().any(|line| line != "0"), "{serial:?}");
    for seed in 1..=4 {
        let flags =
            format!("--mode optimistic --threads 1 --ranks 3 --adversary {seed} --checkpoint-interval 9");
        assert_eq!(model.run(&format!("--lp 6 --end 25 {flags}")), serial, "{flags}");
    }
}
