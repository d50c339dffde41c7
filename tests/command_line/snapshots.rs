//! `--snapshot` and `--resume`.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use rewarp::Rng;
use rewarp_testing::time_limit;

use crate::{answer, json, refusal, rewarp, signal, start, text};

/// A small run of each model, with each kind of thing that a snapshot holds.
const SAMPLES: [(&str, &str); 8] = [
    ("phold", "--lps 6 --population 2"),
    ("phold", "--lps 6 --form shared"),
    ("pcs", "--cells 2 --arrival 9 --form accumulators --report-every 3"),
    ("pcs", "--cells 2 --arrival 9 --form messages --report-every 3"),
    ("traffic", "--form messages --report-period 9"),
    ("tcar", "--regions 80 --robots 3"),
    ("queues", "--stations 3 --patience 2"),
    ("ledger", "--lps 2 --records 3"),
];

pub fn await_file(path: &Path) {
    while !path.exists() {
        sleep(Duration::from_millis(1));
    }
}

#[test]
fn a_run_goes_on_from_its_end_with_the_flags_and_seed_that_it_had() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("snapshot").display().to_string();
    let network =
        ("network", "--fat-tree 2 --bandwidth 12 --buffer 1 --timeout 15 --fail e0,a0 --fail-at 20");
    for (model, flags) in SAMPLES
        .into_iter()
        .chain([network, ("hospital", "--hospitals 3 --load 9 --divert-at 0 --transfer 2")])
    {
        let first = json(&format!("{model} {flags} --seed 7 --end 10 --snapshot {file}"));
        assert_eq!(answer(&json(&format!("{model} --resume {file}"))), answer(&first));
        let whole = json(&format!("{model} {flags} --seed 7 --end 40"));
        for mode in ["serial", "optimistic --threads 3", "conservative --threads 2", "auto --adversary 1"] {
            assert_eq!(
                answer(&json(&format!("{model} --resume {file} --end 40 --mode {mode}"))),
                answer(&whole)
            );
        }
    }
}

#[test]
fn a_resume_takes_a_number_however_it_is_spelt() {
    let resume = "phold --resume tests/snapshots/format-1/0-phold.snapshot --end 40";
    assert_eq!(answer(&json(&format!("{resume} --lps 06 --remote .250"))), answer(&json(resume)));
}

/// They were written with `--seed 7 --end 20`, and must never be written again.
#[test]
fn the_snapshots_of_every_released_format_still_resume() {
    for (nth, (model, flags)) in SAMPLES.into_iter().enumerate() {
        let whole = json(&format!("{model} {flags} --seed 7 --end 40"));
        for format in 1..=3 {
            let file = format!("tests/snapshots/format-{format}/{nth}-{model}.snapshot");
            assert_eq!(answer(&json(&format!("{model} --resume {file} --end 40"))), answer(&whole), "{file}");
        }
    }
}

/// It pins how processes and their waits are stored.
#[test]
fn a_snapshot_with_processes_still_resumes() {
    let whole = json("hospital --hospitals 3 --load 9 --divert-at 0 --transfer 2 --seed 7 --end 40");
    let rest = json("hospital --resume tests/snapshots/format-3/hospital.snapshot --end 40");
    assert_eq!(answer(&rest), answer(&whole));
}

#[test]
fn fifty_runs_that_are_killed_at_random_resume_to_the_same_answer_and_trace() {
    const MODEL: &str = "queues --stations 40 --patience 2 --end 100";
    let folder = tempfile::tempdir().unwrap();
    let [snapshot, partial, trace] = ["s", "s.partial", "trace"].map(|name| folder.path().join(name));
    let files = format!("--snapshot {} --trace {}", snapshot.display(), trace.display());
    let (whole, whole_trace) = (json(&format!("{MODEL} {files}")), fs::read(&trace).unwrap());
    let (rng, modes) = (&mut Rng::new(1, 1), ["serial", "optimistic", "conservative", "mixed", "auto"]);
    let (mut kills, mut kills_while_writing) = (0, 0);
    while kills < 50 || kills_while_writing == 0 {
        let _limit = time_limit();
        fs::remove_file(&snapshot).unwrap();
        let [mode, period] = [modes[rng.range(0..5_usize)], ["1ms", "1"][rng.range(0..2_usize)]];
        let mut child =
            start(&format!("run {MODEL} {files} --mode {mode} --threads 2 --snapshot-every {period}"));
        await_file(&snapshot);
        sleep(Duration::from_secs_f64(rng.exponential(0.02)));
        child.kill().unwrap();
        kills += u32::from(!child.wait().unwrap().success());
        kills_while_writing += u32::from(partial.exists());

        let mode = modes[rng.range(0..5_usize)];
        let resumed =
            json(&format!("queues --resume {} {files} --mode {mode} --threads 2", snapshot.display()));
        assert_eq!(answer(&resumed), answer(&whole));
        assert!(fs::read(&trace).unwrap() == whole_trace && !partial.exists());
    }
}

#[cfg(unix)]
#[test]
fn sigint_and_sigterm_leave_a_snapshot_of_where_the_run_stopped() {
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    for name in ["INT", "TERM"] {
        let [file, output] =
            [name.into(), format!("{name}.out")].map(|name: String| folder.path().join(name));
        let child = start(&format!(
            "run phold --lps 50 --end inf --json --snapshot {} --output {}",
            file.display(),
            output.display()
        ));
        // Signals are caught before the output is opened.
        await_file(&output);
        sleep(Duration::from_millis(50));
        signal(child.id(), name);
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(130));
        let stopped: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let end = stopped["final_time"].as_f64().unwrap() + 10.0;
        let resumed = json(&format!("phold --resume {} --end {end}", file.display()));
        assert_eq!(answer(&resumed), answer(&json(&format!("phold --lps 50 --end {end}"))));
    }
}

#[test]
fn what_does_not_go_with_a_snapshot_is_refused_and_no_file_is_harmed() {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["snapshot", "notes.partial", "network", "moved"].map(|name| folder.path().join(name));
    let [file, notes, network, moved] = paths.each_ref().map(|path| path.display());
    fs::write(&paths[1], "my notes\n").unwrap();
    fs::write(&paths[2], "[INTERSECTIONS]\na, 5, 0.5\n[ROUTES]\nr, a, r, 2\n").unwrap();
    let first = json(&format!(
        "traffic --network {network} --speed 90 --end 100 --snapshot {file} --output {file}.out"
    ));
    let written = fs::read(&paths[0]).unwrap();
    let resume = format!("--resume {file} --snapshot {file}");
    for (arguments, expected) in [
        (format!("pcs {resume}"), "has model traffic, not pcs"),
        (format!("traffic {resume} --speed 91"), "has --speed 90, not 91"),
        (format!("traffic {resume} --lps 5"), "has --lps unset, not 5"),
        (format!("traffic {resume} --seed 2"), "has seed 1, not 2"),
        (format!("traffic {resume} --end 50"), "so the end cannot be 50"),
        (format!("traffic {resume} --output {notes}"), "does not start with what had been written"),
        (format!("traffic --resume {file} --output {file}"), "would overwrite"),
        (format!("traffic --resume {notes}"), "is not one"),
        (format!("traffic --resume {moved}"), "cannot be read"),
        (format!("traffic --snapshot {notes}"), "something other than a snapshot is at"),
        (format!("traffic --snapshot {}", folder.path().display()), "something other than a snapshot"),
        (format!("traffic --snapshot {}", paths[1].with_extension("").display()), "notes.partial"),
        (format!("traffic --snapshot {moved}/"), "names a folder"),
        (format!("traffic --snapshot {moved} --trace {moved}.partial"), "would overwrite"),
        (format!("traffic {resume} --trace {notes}"), "had no such file"),
        (format!("traffic --snapshot {moved}/deeper"), "cannot write the snapshot"),
        ("traffic --snapshot-every 5".into(), "--snapshot-every needs a snapshot"),
        (
            format!("traffic --snapshot {file} --snapshot-every 0"),
            "--snapshot-every must be finite and above 0",
        ),
        (format!("traffic --snapshot {file} --snapshot-every often"), "such as 500ms"),
    ] {
        let message = refusal(&format!("run {arguments}"));
        assert!(message.contains(expected), "{arguments}: {message}");
    }
    assert_eq!((fs::read(&paths[0]).unwrap(), fs::read(&paths[1]).unwrap()), (written, "my notes\n".into()));

    fs::copy(&paths[2], &paths[3]).unwrap();
    assert_eq!(
        answer(&json(&format!("traffic --resume {file} --network {moved} --speed 90.0"))),
        answer(&first)
    );
    fs::write(&paths[2], "[INTERSECTIONS]\na, 6, 0.5\n[ROUTES]\nr, a, r, 2\n").unwrap();
    assert!(refusal(&format!("run traffic --resume {file}")).contains("other contents as --network"));
}

#[cfg(unix)]
#[test]
fn a_link_goes_on_pointing_at_the_snapshot() {
    let folder = tempfile::tempdir().unwrap();
    let link = folder.path().join("link");
    std::os::unix::fs::symlink("target", &link).unwrap();
    for end in [1, 2] {
        let report = json(&format!("phold --lps 5 --end {end} --snapshot {}", link.display()));
        let resumed = json(&format!("phold --resume {}", folder.path().join("target").display()));
        assert!(link.is_symlink() && answer(&resumed) == answer(&report));
    }
}

#[cfg(unix)]
#[test]
fn a_snapshot_stays_as_private_as_the_one_that_it_replaces() {
    use std::os::unix::fs::PermissionsExt;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("snapshot");
    fs::File::create(&path).unwrap().set_permissions(fs::Permissions::from_mode(0o600)).unwrap();
    json(&format!("phold --lps 4 --end 1 --snapshot {}", path.display()));
    let saved = path.metadata().unwrap();
    assert!(saved.len() > 0 && saved.permissions().mode() & 0o777 == 0o600);
}

/// A limit on the size of files stands in for a full disk.
#[cfg(unix)]
#[test]
fn a_full_disk_is_an_error_and_leaves_the_earlier_snapshot() {
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    let path = folder.path().join("snapshot");
    let arguments = format!("run phold --lps 1000 --snapshot {}", path.display());
    assert!(rewarp(&format!("{arguments} --end 5")).status.success());
    let earlier = fs::read(&path).unwrap();
    let script = format!("trap '' XFSZ; ulimit -f 20; exec \"$0\" {arguments} --end 9");
    let output = Command::new("sh").args(["-c", &script, crate::binary()]).output().unwrap();
    assert!(
        output.status.code() == Some(1)
            && text(&output.stderr).starts_with("error: cannot write the snapshot")
    );
    assert!(fs::read(&path).unwrap() == earlier && fs::read_dir(&folder).unwrap().count() == 1);
}

#[test]
fn a_trace_on_standard_output_has_every_event_of_the_last_snapshot() {
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    for nth in 0..5 {
        let snapshot = folder.path().join(nth.to_string());
        let file = snapshot.display();
        let mut child =
            start(&format!("run phold --lps 2 --end inf --trace - --snapshot {file} --snapshot-every 3"));
        await_file(&snapshot);
        child.kill().unwrap();
        let lines = text(&child.wait_with_output().unwrap().stdout).lines().count() as u64;
        let saved =
            json(&format!("phold --resume {file} --end 10000"))["events"]["resumed"].as_u64().unwrap();
        assert!((1..=lines).contains(&saved), "{lines} lines for {saved} events");
    }
}
