//! An experiment that is stopped or killed keeps the runs that it has finished.

use std::fs;
use std::process::Child;
use std::thread::sleep;
use std::time::Duration;

use rewarp_testing::time_limit;
use serde_json::Value;

use crate::shell::Shell;
use crate::{signal, start};

fn reused(report: &Value) -> usize {
    report["runs"].as_array().unwrap().iter().filter(|run| run["events"]["resumed"] != 0).count()
}

/// Starts an experiment whose third run never ends, and waits until the journal has the other two.
fn start_endless(shell: &Shell) -> Child {
    let [journal, csv] = ["j", "csv"].map(|name| shell.path(name).display().to_string());
    let child = start(&format!(
        "run pi --darts 1 --sweep end=1,2,inf --threads 1 --json --journal {journal} --csv {csv}"
    ));
    while fs::read_to_string(&journal).unwrap_or_default().matches('\n').count() < 3 {
        sleep(Duration::from_millis(1));
    }
    child
}

#[test]
fn sigterm_keeps_the_finished_runs() {
    let (_limit, shell) = (time_limit(), Shell::new());
    let child = start_endless(&shell);
    signal(child.id(), "TERM");
    let output = child.wait_with_output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), report["runs"].as_array().unwrap().len()), (Some(130), 2));
    assert!(shell.read("csv").contains("\n2,totals.darts,1,128,"));
}

#[test]
fn after_a_kill_the_finished_runs_are_skipped_and_a_torn_line_is_cut_off() {
    let (_limit, shell, command) = (time_limit(), Shell::new(), "run pi --darts 1 --sweep end=3,2,1");
    let mut child = start_endless(&shell);
    let busy = shell.output(&format!("{command} --journal j"));
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(busy.status.code() == Some(2) && crate::text(&busy.stderr).contains("another run is using it"));
    for expected in [2, 3] {
        let report = shell.json(&format!("printf '{{\"poi' >>j; {command} --journal j"));
        assert_eq!((reused(&report), &report["digest"]), (expected, &shell.json(command)["digest"]));
        assert_eq!(
            shell.read("j").lines().filter_map(|line| serde_json::from_str::<Value>(line).ok()).count(),
            4
        );
    }
    let summary = shell.output(&format!("{command} --journal j")).stdout;
    assert!(
        ["; 3 from the journal", " s, 0 events/s"].iter().all(|words| crate::text(&summary).contains(words))
    );
}

#[test]
fn a_record_is_reused_only_if_it_has_all_that_is_wanted_and_changes_no_file() {
    let shell = Shell::new();
    for (flags, expected) in [
        ("--servers 3 --replications 2", 0),
        ("--sweep servers=3,4 --replications 3", 2),
        ("--servers 3 --replications 3 --seed 2 --samples s", 0),
        ("--sweep servers=4,3 --replications 3 --samples s", 2),
        ("--servers 3 --replications 3 --samples s --sample-every 3", 0),
        ("--sweep servers=3,4 --replications 3 --report r --sample-every 0.2", 4),
        ("--sweep servers=3,4 --replications 3 --report r --sample-every 0.2", 5),
        ("--servers 3 --sweep warm-up=0,1", 1),
    ] {
        let run = |more| {
            let report =
                shell.json(&format!(": >s; : >r; run queues --stations 2 --end 10 --csv c {flags} {more}"));
            let page = shell.read("r");
            let series = page
                .split_once("id=\"series\"")
                .map(|(_, rest)| rest.split("</section>").next().unwrap().to_owned());
            (
                reused(&report),
                (
                    report["digest"].clone(),
                    report["results"].clone(),
                    shell.read("c"),
                    shell.read("s"),
                    series,
                ),
            )
        };
        assert_eq!(run("--journal j"), (expected, run("").1), "{flags}");
    }
}

#[test]
fn a_journal_that_is_not_this_experiments_is_refused_and_left_alone() {
    let (shell, command) = (Shell::new(), "run traffic --end 50 --replications 2 --journal");
    shell.json(&format!("{command} j --network net"));
    assert_eq!(reused(&shell.json(&format!("cat net | {command} j --network -"))), 2);
    let journal = shell.read("j");
    for (script, why) in [
        (format!("{command} j --network <(sed s/5,/6,/ net)"), "none of its runs"),
        (format!("{command} j --network net --seed 3"), "none of its runs"),
        (format!("{command} net"), "something other than a journal"),
        (format!("sed '1s/length\":/&1/' j >k; {command} k --network net"), "another build"),
        (format!("sed '2s/^/x/' j >k; {command} k --network net"), "line 2 is damaged"),
        (format!("{command} j --network net --csv j"), "would overwrite"),
        (format!("{command} -"), "not a stream"),
        ("run traffic --journal j".into(), "needs --replications or --sweep"),
    ] {
        shell.fails(&script, 2, &[why]);
    }
    assert_eq!((shell.read("j"), &*shell.read("net")), (journal, crate::shell::NETWORK));
}
