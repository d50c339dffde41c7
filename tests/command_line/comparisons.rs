//! Paired differences, `--precision`, `--measures`, and the guide that uses them.

use std::process::Command;

use rewarp_testing::time_limit;
use serde_json::Value;

use crate::{binary, json, refusal, rewarp, text};

const NETWORK: &str = "network --fat-tree 2 --end 20";

fn stdout(arguments: &str) -> String {
    crate::stdout(&format!("run {arguments}"))
}

/// Each row is the mean and the interval that SciPy's `ttest_rel(point, first).confidence_interval()` gives for these runs.
#[test]
fn paired_intervals_are_those_of_scipy() {
    let command = "queues --stations 4 --end 30 --sweep servers=3,4,5 --replications 7";
    let report = json(command);
    let expected = [
        [-0.2926254258478238, -0.4285051158750049, -0.15674573582064272],
        [-0.4545253273874391, -0.5724394602224606, -0.33661119455241756],
    ];
    let differences = report["results"]["differences"].as_array().unwrap();
    assert_eq!(differences.iter().map(|point| &point["parameters"]["servers"]).collect::<Vec<_>>(), [4, 5]);
    for (point, expected) in differences.iter().zip(expected) {
        for (field, expected) in ["mean", "low", "high"].into_iter().zip(expected) {
            let found = point["estimates"]["mean_wait"][field].as_f64().unwrap();
            assert!((found / expected - 1.0).abs() < 1e-9, "{field}: {found}, not {expected}");
        }
    }
    assert!(stdout(command).contains("\nDifferences from servers 3, paired by seed:\n"));
}

#[test]
fn precision_stops_at_the_same_count_however_the_runs_are_made() {
    let (folder, sweep) =
        (tempfile::tempdir().unwrap(), format!("{NETWORK} --sweep rate=1,2 --measures offered"));
    let report = json(&format!("{sweep} --precision 5% --threads 1"));
    let count = report["replications"].as_u64().unwrap();
    assert!((21..200).contains(&count) && report["precision"]["reached"] == true, "{count}");
    for point in report["results"]["points"].as_array().unwrap() {
        let [mean, high] =
            ["mean", "high"].map(|field| point["estimates"]["offered"][field].as_f64().unwrap());
        assert!(high - mean <= 0.05 * mean && point["estimates"]["offered"]["count"] == count);
    }
    let journal = format!("--journal {}", folder.path().join("journal").display());
    for flags in [
        "--precision 5% --threads 5".into(),
        "--precision 5% --adversary 1".into(),
        format!("--replications {count}"),
    ] {
        let other = json(&format!("{sweep} {flags}"));
        assert_eq!((&other["digest"], &other["results"]), (&report["digest"], &report["results"]), "{flags}");
    }
    json(&format!("{sweep} --replications {} {journal}", count + 9));
    let reused = json(&format!("{sweep} --precision 5% {journal}"));
    assert_eq!(
        (&reused["digest"], &reused["events"]["resumed"]),
        (&report["digest"], &report["events"]["committed"])
    );

    let limited = rewarp(&format!("run {sweep} --precision 0.01% --replications 12"));
    assert!(limited.status.success() && text(&limited.stderr).contains("not reached with 12 replications"));
}

#[test]
fn tables_lead_with_the_main_measures_and_files_keep_all_unless_some_are_chosen() {
    let command = format!("{NETWORK} --replications 2");
    let table = stdout(&command);
    let mut rows = table.lines().skip_while(|line| !line.starts_with("measure")).skip(1);
    assert!(rows.next().unwrap().starts_with("latency.p99 (ms) ") && !table.contains("hops"), "{table}");
    assert!(stdout(&format!("{command} --csv -")).contains("\nhops,2,"));

    let chosen = format!("{command} --measures hops,*.p9*");
    let names = ["hops", "latency.p90", "latency.p99", "latency.p99.9"];
    let csv = stdout(&format!("{chosen} --csv -"));
    assert_eq!(csv.lines().skip(1).map(|row| row.split(',').next().unwrap()).collect::<Vec<_>>(), names);
    let report = json(&chosen);
    assert!(report["results"]["points"][0]["estimates"].as_object().unwrap().keys().eq(names));
    assert_ne!(report["runs"][0]["results"]["sent"], Value::Null);
    let alone = stdout(&format!("{NETWORK} --measures hops"));
    assert!(alone.contains("\nhops ") && !alone.contains("latency"), "{alone}");
}

#[test]
fn a_bad_choice_is_refused_and_no_run_is_lost_to_it() {
    for (flags, why) in [
        ("--precision 1%", "needs --measures"),
        ("--precision 0.01", "such as 1%"),
        ("--precision 0%", "above 0"),
        ("--precision 1% --measures estimate --replications 1", "must be from 2"),
        ("--measures a,,b", "expected a name"),
    ] {
        assert!(refusal(&format!("run pi {flags}")).contains(why), "{flags}");
    }
    for flags in ["", "--replications 2", "--precision 0.001%"] {
        let output = rewarp(&format!("run pi --end 1 --measures estimat --csv - {flags}"));
        assert!(output.status.code() == Some(2) && text(&output.stdout).contains("\nestimate,"), "{flags}");
        assert!(text(&output.stderr).contains("estimat matches no measure; the model has ["));
    }
}

/// The commands and the tables are read from the page, so that it cannot go stale.
#[test]
fn the_guide_prints_what_it_shows() {
    let (guide, folder) = (include_str!("../../docs/what-if.md"), tempfile::tempdir().unwrap());
    let blocks =
        |language: &'static str| guide.split("```").filter_map(move |block| block.strip_prefix(language));
    let run = |command: &str| {
        let (_limit, words) = (time_limit(), command.split_whitespace().filter(|&word| word != "\\"));
        let output = Command::new(binary()).args(words.skip(1)).current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{command}: {}", text(&output.stderr));
        text(&output.stdout).to_owned()
    };
    let printed: Vec<_> = blocks("sh\n").map(run).collect();
    assert_eq!((printed.len(), blocks("text\n").count()), (2, 2));
    for table in blocks("text\n") {
        assert!(table.contains("latency.p99") && printed[1].contains(table), "{}", printed[1]);
    }
    assert!(folder.path().join("failures.html").exists());
}
