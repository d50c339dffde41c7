//! The filters of `--trace`, `rewarp diff`, and what `check` says that it has covered.

use std::fs;

use serde_json::Value;

use crate::{json, refusal, rewarp, text};

const NETWORK: &str = "network --fat-tree 4 --end 20 --timeout 5";

#[test]
fn a_filtered_trace_has_just_those_lines_of_the_whole_one() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let trace = |flags: &str| {
        json(&format!("{NETWORK} --trace {} {flags}", file.path().display()));
        let lines = fs::read_to_string(file.path()).unwrap();
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<Value>>()
    };
    let mut expected = trace("");
    expected.retain(|line| {
        (5.0..15.0).contains(&line["time"].as_f64().unwrap())
            && [1, 4, 5, 6].contains(&line["lp"].as_u64().unwrap())
            && line["event"].get("Arrive").is_none()
    });
    assert!(expected.len() > 10);
    for mode in ["serial", "auto --adversary 1 --ranks 2"] {
        let filters = "--trace-from 5 --trace-until 15 --trace-lp 1,4-6 --trace-kind Offer,Timeout";
        assert_eq!(trace(&format!("{filters} --mode {mode}")), expected);
    }
    assert!(refusal(&format!("run {NETWORK} --trace - --trace-kind Leave")).contains("among Offer, Arrive"));
    assert!(
        refusal(&format!("run {NETWORK} --trace - --trace-from 2 --trace-until 1"))
            .contains("must be before")
    );
}

#[test]
fn diff_finds_the_first_event_and_the_fields_that_differ() {
    let folder = tempfile::tempdir().unwrap();
    let line =
        |time: u32, size: u32| format!("{{\"time\":{time},\"event\":{{\"Job\":{{\"size\":{size}}}}}}}\n");
    let diff = |second: String| {
        fs::write(folder.path().join("a"), line(1, 1) + &line(2, 1)).unwrap();
        fs::write(folder.path().join("b"), second).unwrap();
        let output = rewarp(&format!("diff {0}/a {0}/b", folder.path().display()));
        format!("{} {}{}", output.status.code().unwrap(), text(&output.stdout), text(&output.stderr))
    };
    assert_eq!(diff(line(1, 1) + &line(2, 1) + "\n"), "0 the traces agree in all 2 events\n");
    let parted = diff(line(1, 1) + &line(2, 7));
    assert!(parted.starts_with("1 the traces part at event 2, at time 2\n"), "{parted}");
    assert!(parted.ends_with("event.Job.size is 1 in the first, and 7 in the second\n"), "{parted}");
    assert!(diff(line(1, 1)).ends_with("b: has ended\n"));
    let refused = diff(line(1, 1) + "{\"time\":");
    assert!(refused.starts_with("2 error: ") && refused.contains("b, event 2: expected a line"), "{refused}");
}

#[test]
fn a_check_starts_from_a_snapshot_and_says_what_it_has_covered() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("snapshot").display().to_string();
    let before = json(&format!("{NETWORK} --snapshot {file}"))["events"]["committed"].as_u64().unwrap();
    let all = json(&format!("network --resume {file} --end 25"))["events"]["committed"].as_u64().unwrap();
    let output = rewarp(&format!("check network --resume {file} --end 25 --json"));
    let coverage = &serde_json::from_slice::<Value>(&output.stdout).unwrap()["coverage"];
    assert_eq!([&coverage["compared"], &coverage["total"]], [all - before; 2]);
    assert_eq!(coverage["kinds_not_run"], serde_json::json!(["Branch"]));
}
