//! An event takes no more instructions than its budget, so that speed cannot leak away unseen.
//!
//! Callgrind's count does not depend on the machine's load, as a time would. It does depend on the compiler and the
//! profile, so `.ci/run` runs this test on the release binary. See `docs/performance.md`.
#![cfg(all(target_os = "linux", target_arch = "x86_64", target_env = "gnu"))]

use std::path::Path;
use std::process::Command;

use rewarp_testing::time_limit;
use serde_json::Value;

/// How far a count may be from its budget. One that is far below means that the budget should be lowered.
const ALLOWED: std::ops::Range<f64> = 0.90..1.03;

/// Callgrind runs threads in turns, so a second worker would add only its spinning.
const ONE_WORKER: &str = "--threads 1 --window 1024 --gvt-period 256 --no-balance";

const PHOLD: &str = "run phold --lps 1024 --population 4 --lookahead 0.1";

/// The instructions of a run, and its events.
fn count(clock: &Path, program: &Path, arguments: &str, end: u32) -> (f64, f64) {
    let (_limit, counts) = (time_limit(), tempfile::NamedTempFile::new().unwrap());
    let mut callgrind = Command::new("valgrind");
    // The engine polls and tunes by the clock, which would make the count depend on the load after all.
    callgrind.env("LD_PRELOAD", clock).env("FAKE_CLOCK", "1");
    callgrind.args([
        "--tool=callgrind",
        "--quiet",
        &format!("--callgrind-out-file={}", counts.path().display()),
    ]);
    let output = callgrind
        .arg(program)
        .args(format!("{arguments} --end {end} --json").split_whitespace())
        .output()
        .unwrap();
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    let counts = std::fs::read_to_string(counts).unwrap();
    let instructions = counts.lines().find_map(|line| line.strip_prefix("summary: ")).unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    (instructions.parse().unwrap(), report["events"]["committed"].as_f64().unwrap())
}

#[test]
#[ignore = "needs valgrind and a release build"]
fn events_keep_to_their_budgets() {
    let (rewarp, folder) =
        (rewarp_testing::binary(env!("CARGO_BIN_EXE_rewarp")), tempfile::tempdir().unwrap());
    let (in_c, source) =
        (folder.path().join("phold"), concat!(env!("CARGO_MANIFEST_DIR"), "/benches/phold/phold.c"));
    let mut cc = rewarp_testing::with_c_runtime(rewarp, cfg!(feature = "mpi"));
    assert!(cc.args(["cc", source, "-o"]).arg(&in_c).status().unwrap().success());
    let (rewarp, clock) = (Path::new(rewarp), rewarp_testing::build_faults(folder.path()));
    let budgets = [
        (rewarp, format!("{PHOLD} --mode serial"), 100, 382.0),
        (rewarp, format!("{PHOLD} --mode optimistic {ONE_WORKER}"), 100, 516.0),
        (rewarp, format!("{PHOLD} --mode conservative {ONE_WORKER}"), 100, 440.0),
        (rewarp, "run pcs --mode serial".into(), 5, 1054.0),
        // In serial mode only: its checkpoints make the count depend on the state of `malloc`, by a twentieth.
        (&in_c, "--lp 1024 --touch 0.3 --mode serial".into(), 100, 938.0),
    ];
    let mut are_kept = true;
    for (program, arguments, end, budget) in budgets {
        // The difference of two runs leaves out the start and the finish.
        let (short, long) =
            (count(&clock, program, &arguments, end), count(&clock, program, &arguments, 2 * end));
        let each = (long.0 - short.0) / (long.1 - short.1);
        println!("{each:7.1} instructions, against a budget of {budget}: {arguments}");
        are_kept &= ALLOWED.contains(&(each / budget));
    }
    assert!(are_kept, "a count is not within {ALLOWED:?} of its budget");
}
