//! The heap, output and faults of an event leave no trace unless it commits.

use crate::harness::Model;

const HEAP: &str = "--lp 8 --simulation-time 25";

#[test]
fn heaps_and_all_that_is_printed_roll_back() {
    for flags in [&["-D_FORTIFY_SOURCE=2", "-D_FILE_OFFSET_BITS=64"][..], &["--no-sharing"]] {
        let answer = Model::build("heap.c", flags).answer(HEAP);
        let lines = answer.output.lines().count();
        assert!(lines > 20 && answer.output.lines().all(|line| line.starts_with("caf\u{e9} ")));
        assert_eq!(
            (answer.report.matches("note ").count(), answer.journal.unwrap().lines().count()),
            (lines, lines)
        );
    }
}

#[test]
fn a_run_resumes_from_a_snapshot_in_another_mode_with_its_flags() {
    for (source, lps, end) in
        [("heap.c", 8, 25), ("globals.c", 10, 1000), ("lists.c", 6, 40), ("agents.c", 16, 20)]
    {
        let model = Model::build(source, &[]);
        let whole = model.run(&format!("--lp {lps} --serial --end {end}"));
        let first = model.run(&format!("--lp {lps} --serial --end 7 --snapshot saved"));
        let second = model.run(&format!("--resume saved --wt 2 --end {end}"));
        // `globals.c` prints a last line as it exits.
        let before =
            first.output.lines().filter(|line| !line.contains(" after ")).map(|line| format!("{line}\n"));
        assert_eq!(
            (before.collect::<String>() + &second.output, second.journal),
            (whole.output, whole.journal),
            "{source}"
        );
        assert_eq!(
            second.report.split_once("stopped").unwrap().1,
            whole.report.split_once("stopped").unwrap().1
        );
    }
}

/// They were written with `--lp 6 --seed 7 --end 20`, and must never be written again.
#[test]
fn the_snapshots_of_every_format_still_resume() {
    let model = Model::build("chain.c", &[]);
    let whole = model.run("--lp 6 --seed 7 --end 40 --serial").output;
    for format in 1..=3 {
        let file = crate::harness::source(&format!("tests/snapshots/format-{format}/chain.snapshot"));
        let rest = model.answer(&format!("--resume {} --end 40", file.display())).output;
        assert!(rest.lines().count() > 100 && whole.ends_with(&rest), "{format}: {rest}");
    }
}

#[test]
fn a_snapshot_with_pointers_into_another_build_is_refused() {
    let [first, second] = ["-O0", "-O2"].map(|level| Model::build("globals.c", &[level]));
    first.run("--lp 10 --end 7 --snapshot saved");
    let answer = second.run(&format!("--resume {}", first.path("saved").display()));
    assert!(answer.status == Some(2) && answer.report.contains("another build"), "{answer:?}");
}

const FLAWS: [(&str, &str); 13] = [
    ("copy", "it had a segmentation fault"),
    ("smash", "it had a segmentation fault"),
    ("realloc", "it had a segmentation fault"),
    ("exit", "it called exit(3)"),
    ("abort", "it called abort()"),
    ("assert", "the assertion `strcmp(flaw, \"assert\")` failed at "),
    ("segfault", "it had a segmentation fault"),
    ("library", "it had a segmentation fault"),
    ("payload", "it had a segmentation fault"),
    ("division", "it divided by zero"),
    ("stack", "it overflowed its stack"),
    ("free", "it freed memory that was not allocated, or was already free"),
    ("past", "it sent an event to LP 0 for time 1, but that is in the past"),
];

#[test]
fn a_fault_that_commits_names_the_lp_the_time_and_the_type() {
    let model = Model::build("faults.c", &[]);
    for (flaw, cause) in FLAWS {
        let (answer, _) = model.everywhere(&format!("--lp 2 --commit --flaw {flaw}"));
        assert_eq!((answer.status, answer.output.as_str()), (Some(1), "before the flaw\n"));
        assert!(
            answer.report.starts_with(&format!("error: LP 1 failed at time 2 on event type 4: {cause}")),
            "{answer:?}"
        );
    }
}

#[test]
fn a_parser_that_gives_up_is_bad_usage_and_one_rank_says_so() {
    let model = Model::build("faults.c", &[]);
    for (flags, why) in [
        ("--flaw error", "no error, please"),
        ("--flaw failure", "no failure: No such file or directory"),
        ("--flaw usage", "the model has refused its flags"),
        ("--flaw quit", "the model has refused its flags"),
        ("--wt", "--wt needs a value"),
    ] {
        let flags = format!("--lp 2 {flags}");
        let on_ranks = cfg!(feature = "mpi").then(|| model.run_on(2, &flags));
        for answer in on_ranks.into_iter().chain([model.run(&flags)]) {
            assert_eq!((answer.status, answer.report), (Some(2), format!("error: {why}\n")));
        }
    }
}

#[test]
fn a_fault_that_is_rolled_back_does_no_harm() {
    for flags in [["-O0"], ["-O2"], ["--no-sharing"]] {
        let model = Model::build("faults.c", &flags);
        for (flaw, _) in FLAWS.into_iter().filter(|(flaw, _)| (*flaw, flags) != ("copy", ["--no-sharing"])) {
            // LP 0 sleeps, so that LP 1 runs ahead.
            let answer = model.run(&format!("--lp 2 --flaw {flaw} --wt 2"));
            assert_eq!((answer.status, answer.output.as_str()), (Some(0), "mended\n"), "{flaw}");
        }
        assert_eq!(model.answer("--lp 2 --flaw segfault").output, "mended\n");
    }
}

#[test]
fn a_file_is_created_only_by_an_event_that_commits() {
    let model = Model::build("faults.c", &[]);
    let undone = model.run("--lp 2 --flaw file --wt 2");
    assert_eq!((undone.output.as_str(), undone.journal), ("mended\n", None));
    assert_eq!(model.run("--lp 2 --flaw file --wt 2 --commit").journal.as_deref(), Some(""));
}

#[cfg(feature = "mpi")]
#[test]
fn each_rank_initialises_each_lp_once() {
    assert_eq!(Model::build("faults.c", &[]).run_on(2, "--lp 2 --flaw letters").output, "abmended\n");
}

#[test]
fn a_snapshot_that_a_parameter_file_asks_for_has_the_globals() {
    let model = Model::build("globals.c", &[]);
    std::fs::write(model.path("flags.toml"), "snapshot = 'saved'").unwrap();
    model.run("--lp 10 --serial --end 7 --parameters flags.toml");
    std::fs::write(model.path("flags.toml"), "resume = 'saved'").unwrap();
    let [resumed, whole] = ["--parameters flags.toml", "--lp 10"]
        .map(|flags| model.run(&format!("{flags} --serial --end 1000")));
    assert_eq!((resumed.status, resumed.output.lines().last()), (Some(0), whole.output.lines().last()));
}

#[test]
fn version_3_refuses_a_seed_that_its_streams_would_not_get() {
    let model = Model::build("examples/c/rumour.c", &["-DROOTSIM_API=3"]);
    model.run("--seed 7 --end 1 --snapshot saved");
    assert!(model.run("--resume saved").report.contains("has seed 7, not 1"));
    assert!(model.run("--parameters flags.toml").report.contains("takes no --parameters"));
    assert_eq!(model.run("--resume saved --seed 7 --end 5").report, model.run("--seed 7 --end 5").report);
}

#[test]
fn what_cannot_roll_back_is_done_serially_or_is_a_fault() {
    let model = Model::build("faults.c", &[]);
    for (flags, status, cause) in [
        ("stray --wt 2", 1, "segmentation fault"),
        ("input --wt 2 --no-balance", 0, "went on serially, since an event read or moved in a stream"),
        ("scan --wt 2 --no-balance", 0, "went on serially, since an event read or moved in a stream"),
        ("input --wt 2 --no-sharing", 1, "cannot roll back while nothing is watched"),
        ("input --serial", 0, "digest"),
    ] {
        let answer = model.run(&format!("--lp 2 --commit --flaw {flags}"));
        assert!(answer.status == Some(status) && answer.report.contains(cause), "{flags}: {answer:?}");
    }
}

#[test]
fn an_endless_loop_on_a_state_that_never_commits_is_interrupted() {
    for (level, flaw) in [("-O0", "loop"), ("-O2", "loop"), ("-O2", "drawing-loop")] {
        assert_eq!(
            Model::build("faults.c", &[level]).everywhere(&format!("--lp 2 --flaw {flaw}")).0.output,
            "mended\n"
        );
    }
}
