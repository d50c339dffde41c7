//! `--branch`.

use crate::{answer, json, refusal, rewarp, text};

const NETWORK: &str = "network --fat-tree 4 --delay 2 --timeout 40 --seed 7 --warm-up 30";

/// A folder, and the path of a snapshot in it.
fn warm_up() -> (tempfile::TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("warm").display().to_string();
    let output = rewarp(&format!("run {NETWORK} --end 30 --snapshot {file}"));
    assert!(output.status.success(), "{}", text(&output.stderr));
    (folder, file)
}

#[test]
fn a_branch_with_no_change_equals_a_resumed_run() {
    let (_folder, file) = warm_up();
    let [branch, resumed] = ["branch", "resume"].map(|how| json(&format!("network --{how} {file} --end 60")));
    assert_eq!(answer(&branch), answer(&resumed));
    assert_eq!(
        branch["branch"],
        serde_json::json!({ "snapshot": file, "time": 30.0, "seed": 7, "changed": [] })
    );
    assert!(
        refusal(&format!("run network --resume {file} --end 60 --rate 1")).contains("has --rate 0.5, not 1")
    );
    assert!(
        refusal(&format!("run network --branch {file} --end 60 --fat-tree 6")).contains("has 36 LPs, not 99")
    );
    assert!(refusal(&format!("run phold --branch {file} --end 60")).contains("has model network, not phold"));
}

#[test]
fn a_link_that_fails_at_a_branch_does_what_it_would_in_an_unbroken_run() {
    let (_folder, file) = warm_up();
    let whole = json(&format!("{NETWORK} --end 150 --fail e0,a0 --fail-at 30"));
    assert!(whole["results"]["lost"].as_u64() > Some(0));
    for mode in ["serial", "optimistic --threads 2", "auto --adversary 1 --ranks 2"] {
        let branch = json(&format!("network --branch {file} --end 150 --fail e0,a0 --mode {mode}"));
        assert_eq!((&branch["results"], &branch["statistics"]), (&whole["results"], &whole["statistics"]));
    }
}

#[test]
fn each_run_of_a_study_is_the_branch_with_its_flags_and_seed() {
    let (_folder, file) = warm_up();
    let branch = format!("network --branch {file} --end 60");
    let study = json(&format!("{branch} --sweep fail=none,e0:a0 --replications 2"));
    let runs = study["runs"].as_array().unwrap();
    assert_ne!(runs[0]["results"], runs[1]["results"]);
    for (run, (fail, seed)) in runs.iter().zip([("none", 7), ("none", 8), ("e0:a0", 7), ("e0:a0", 8)]) {
        assert_eq!(answer(run), answer(&json(&format!("{branch} --fail {fail} --seed {seed}"))));
    }
    let report = rewarp(&format!("run {branch} --replications 2"));
    assert!(text(&report.stdout).contains(&format!("from {file} at time 30, which had seed 7")));
}
