//! Models for ROSS. `ross.txt` and `ferries.txt` are what the models print on ROSS (commit dc3a6a0) with `--synch=1`.

use std::fs;
use std::path::Path;
use std::process::Command;

use rewarp_testing::has_tool;

use crate::harness::{Answer, Model, rewarp, source, succeed};

const FERRIES: &str = "examples/c/ferries.c";

fn recorded(name: &str) -> String {
    fs::read_to_string(source(name)).unwrap()
}

fn net_events(answer: &Answer) -> &str {
    answer.report.split_once("\tNet Events Processed ").unwrap().1.trim()
}

#[test]
fn the_example_prints_what_it_does_on_ross() {
    let answer = Model::build(FERRIES, &[]).answer("--ports=8 --end=2000");
    assert_eq!((net_events(&answer), &answer.output), ("17215", &recorded("examples/c/ferries.txt")));
}

#[test]
fn ties_draws_and_files_are_as_on_ross() {
    for optimisation in ["-O0", "-O2"] {
        let answer = Model::build("ross.c", &[optimisation]).answer("--end=4 --loud");
        assert_eq!((net_events(&answer), &answer.output), ("392", &recorded("ross.txt")));
        assert!(answer.journal.unwrap().starts_with("once\n576054\n541132\n439427\n"));
    }
}

#[test]
#[cfg(feature = "mpi")]
fn only_the_first_rank_changes_files() {
    let model = Model::build("ross.c", &[]);
    let answer = model.run_on(3, "--end=4 --loud --tidy --threads 1 --mode optimistic");
    assert_eq!((answer.status, answer.output), (Some(0), recorded("ross.txt")), "{}", answer.report);
    let files = ["made/own", "both", "final", "draft"]
        .map(|name| fs::read_to_string(model.path(name)).unwrap_or_default());
    assert_eq!(files, ["own\n", "both\n", "7", ""]);
}

#[test]
fn the_flags_of_ross_and_of_rewarp_go_together() {
    let model = Model::build("ross.c", &[]);
    let plain = model.run("--end=9 --label=x --loud --synch=1");
    fs::write(model.path("flags"), "\u{feff}# a run\r\n--end=5 --label=x # five\r\n\r\n\t--loud=1\r\n")
        .unwrap();
    fs::write(model.path("flags.toml"), "end = 9\nlabel = 'x'\nloud = true\n").unwrap();
    for flags in [
        "--synch=3 --extramem=9 --batch=2 --gvt-interval=4 --end=1 --end=9 --lab=x --loud",
        "--args-file=flags --end 9 --threads 2 --mode optimistic",
        "--parameters flags.toml --seed 1",
    ] {
        assert_eq!(model.run(flags), plain, "{flags}");
    }
    model.run("--end=1 --label=0101 --snapshot snapshot");
    assert!(model.run("--resume snapshot --end=2 --label=101").report.contains("has --label"));
    assert!(model.run("--end=1 -- --file").output.contains("= none, protocol 1, operand --file\n"));
    let with_operand = model.run("--end=9 --label=x --loud file");
    for flags in ["--parameters flags.toml file", "file --parameters flags.toml --synch=1 --no-sharing"] {
        assert_eq!(model.run(flags).output, with_operand.output, "{flags}");
    }
    let mut outputs = ["", "--seed 2", "--rng-seed1=1 --rng-seed2=2 --rng-seed3=3 --rng-seed4=4"]
        .map(|seed| model.run(&format!("--end=2 {seed}")).output);
    outputs.sort();
    assert!(outputs.is_sorted_by(|one, other| one < other));
    assert!(model.run("--help").output.contains("A text to print [default: none]"));

    fs::write(model.path("bad"), "--end=1\nloud\n").unwrap();
    for (flags, why) in [
        ("--flaw=x", "whole number"),
        ("--flow=1", "--flaw"),
        ("--synch=7", "from 1 to 6"),
        ("--rng-seed2=5", "all four parts"),
        ("--event-trace=1", "instrumentation is not supported"),
        ("--args=flags", "spelt in full"),
        ("--args-file=absent", "absent: No such file"),
        ("--args-file=bad", "bad: line 2 has \"loud\""),
    ] {
        let answer = model.run(flags);
        assert!(answer.status == Some(2) && answer.report.contains(why), "{flags}: {answer:?}");
    }
}

#[test]
fn a_fault_or_what_is_not_supported_fails_in_words() {
    let model = Model::build("ross.c", &[]);
    for (flaw, why) in [
        (1, ": no room for 7\n"),
        (2, "for its event handler: it made an event with the delay -1"),
        (3, "tw_trigger_gvt_hook_now, but a hook at GVT is not supported"),
        (4, "sent an event twice"),
        (5, "too long a chain"),
    ] {
        let (answer, _) = model.everywhere(&format!("--end=4 --flaw={flaw}"));
        assert!(answer.status == Some(1) && answer.report.contains(why), "{flaw}: {}", answer.report);
    }
}

#[test]
fn a_model_may_bring_its_end_forward() {
    let answer = Model::build("ross.c", &[]).answer("--end=50 --flaw=6 --loud");
    assert!(
        answer.output.contains("= 3: ")
            && !["= 4: ", "= 7: "].iter().any(|time| answer.output.contains(time))
    );
    assert!(answer.report.contains("the last event was at time 7\n"), "{}", answer.report);
}

#[test]
fn a_model_has_snapshots_checks_traces_and_experiments() {
    let model = Model::build(FERRIES, &[]);
    let whole = model.run("--seats=9 --end=300 --trace trace");
    model.run("--seats=9 --end=100 --snapshot snapshot --mode optimistic --threads 2");
    assert_eq!(model.run("--resume snapshot --end=300").output, whole.output);
    assert!(model.run("--resume snapshot --end=300 --seats=8").report.contains("--seats"));
    let trace = fs::read_to_string(model.path("trace")).unwrap();
    assert_eq!(trace.lines().count().to_string(), net_events(&whole));

    let piped = "echo 'mode = \"conservative\"' | ./model --end=10 --json --parameters -";
    let report = succeed(Command::new("sh").args(["-c", piped]).current_dir(&model.folder)).stdout;
    assert!(String::from_utf8_lossy(&report).contains("\"mode\":\"conservative\""));

    let check = model.run("check --end=100");
    assert!(check.status == Some(0) && check.output.contains("`landed`"), "{check:?}");
    let study =
        model.run("--end=300 --sweep seats=0,9 --replications 2 --measure landed --csv runs.csv operand");
    assert_eq!(study.status, Some(0), "{study:?}");
    let runs = fs::read_to_string(model.path("runs.csv")).unwrap();
    assert!(runs.contains("\n0,landed,2,0,0,0,0\n9,landed,2,483,444.88"), "{runs}");
}

#[test]
fn build_systems_find_ross_by_its_names() {
    let model = Model { folder: tempfile::tempdir().unwrap(), is_v3: false };
    succeed(rewarp().arg("install").arg(model.path("tools")));
    let [built, installed] = [rewarp(), Command::new(model.path("tools/bin/rewarp"))].map(|mut rewarp| {
        String::from_utf8(succeed(rewarp.args(["cc", "--print-prefix"])).stdout)
            .unwrap()
            .trim_end()
            .to_owned()
    });
    let start = "cmake_minimum_required(VERSION 3.12)\nproject(ferries C CXX)\n";
    fs::copy(source(FERRIES), model.path("ferries.c")).unwrap();
    // It has MPI without ROSS's header, and names RIO.
    let part = "#include <mpi.h>\n#include <rio/io.h>\nvoid store(tw_lp *lp) { if (lp->model_types) return; MPI_Barrier(MPI_COMM_ROSS); io_store_checkpoint(0, 0); }\n";
    fs::write(model.path("part.cpp"), part).unwrap();
    let program = "add_executable(model ferries.c part.cpp)\ntarget_link_libraries(model";
    let package = format!(
        "find_package(ROSS CONFIG REQUIRED)\nfind_package(MPI REQUIRED)\n{program} ROSS::ROSS MPI::MPI_C)"
    );
    let subdirectory = format!(
        "add_subdirectory(ROSS EXCLUDE_FROM_ALL)\ninclude_directories(${{ROSS_SOURCE_DIR}} ${{ROSS_BINARY_DIR}})\n\
         list(APPEND CMAKE_MODULE_PATH ${{ROSS_SOURCE_DIR}}/cmake)\ninclude(GetGitRevisionDescription)\n\
         get_git_head_revision(REFERENCE HASH)\n{program} ROSS RIO m)"
    );
    let cmake =
        "rm -rf build; cmake -B build -DCMAKE_PREFIX_PATH=\"$PREFIX\"; cmake --build build; mv build/model .";
    for (tool, prefix, project, script) in [
        (
            "pkg-config",
            &built,
            "",
            "eval \\\"$PREFIX/bin/cc\\\" ferries.c part.cpp $(pkg-config --cflags --libs ross) -o model",
        ),
        ("cmake", &built, &package, cmake),
        ("cmake", &installed, &package, cmake),
        ("cmake", &built, &subdirectory, &format!("ln -s \"$PREFIX/ROSS\" .; {cmake}")),
    ] {
        if has_tool(tool) {
            fs::write(model.path("CMakeLists.txt"), format!("{start}{project}\n")).unwrap();
            let mut shell = Command::new("sh");
            shell.args(["-ec", &format!("unset CC CXX; rm -f model; {script}")]).current_dir(&model.folder);
            shell.env("XDG_CACHE_HOME", Path::new(rewarp().get_program()).with_file_name("cache"));
            succeed(shell.env("PREFIX", prefix).env("PKG_CONFIG_PATH", format!("{prefix}/lib/pkgconfig")));
            assert_eq!(
                model.run("--end=2000 --threads=2").output,
                recorded("examples/c/ferries.txt"),
                "{script}"
            );
        }
    }
}
