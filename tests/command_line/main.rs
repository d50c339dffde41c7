//! The `rewarp` binary, as scripts see it.

mod branches;
#[cfg(feature = "mpi")]
mod cluster;
mod comparisons;
mod experiments;
mod fuzzing;
#[cfg(all(feature = "mpi", target_os = "linux"))]
mod hosts;
#[cfg(target_os = "linux")]
mod journal;
mod launchers;
mod limits;
#[cfg(target_os = "linux")]
mod manual;
mod numbers;
mod output_files;
mod page;
mod parameter_file;
#[cfg(target_os = "linux")]
mod paths;
mod predict;
mod records;
#[cfg(target_os = "linux")]
mod shell;
mod snapshots;
#[cfg(target_os = "linux")]
mod soak;
#[cfg(target_os = "linux")]
mod system_faults;
mod traces;

use std::process::{Child, Command, Output, Stdio};

use rewarp_testing::time_limit;
use serde_json::Value;

fn binary() -> &'static str {
    rewarp_testing::binary(env!("CARGO_BIN_EXE_rewarp"))
}

fn start(arguments: &str) -> Child {
    let mut command = Command::new(binary());
    command.args(arguments.split_whitespace()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn rewarp(arguments: &str) -> Output {
    let _limit = time_limit();
    start(arguments).wait_with_output().unwrap()
}

fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap()
}

fn stdout(arguments: &str) -> String {
    let output = rewarp(arguments);
    assert!(output.status.success(), "{}", text(&output.stderr));
    text(&output.stdout).into()
}

fn json(arguments: &str) -> Value {
    let output = rewarp(&format!("run {arguments} --json"));
    assert_eq!((output.status.code(), text(&output.stderr)), (Some(0), ""));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// What must be the same however a model is run.
fn answer(report: &Value) -> [&Value; 7] {
    let fields = [
        "/digest",
        "/stop_reason",
        "/final_time",
        "/results",
        "/statistics",
        "/events/committed",
        "/events/pending",
    ];
    fields.map(|field| report.pointer(field).unwrap())
}

/// The message of a command that is bad usage.
fn refusal(arguments: &str) -> String {
    let output = rewarp(arguments);
    assert_eq!((output.status.code(), text(&output.stdout)), (Some(2), ""), "{arguments}");
    text(&output.stderr).into()
}

#[cfg(unix)]
fn signal(process: u32, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {process}")]).status().unwrap().success());
}

#[cfg(not(feature = "mpi"))]
#[test]
fn several_ranks_of_a_build_without_mpi_are_refused() {
    let mut command = Command::new(binary());
    let output = command.args(["run", "phold"]).env("OMPI_COMM_WORLD_SIZE", "2").output().unwrap();
    assert!(output.status.code() == Some(2) && text(&output.stderr).contains("--features mpi"));
}

#[test]
fn list_names_and_describes_the_models() {
    let output = rewarp("list");
    let rows: Vec<_> = text(&output.stdout).lines().map(|line| line.split_once(' ').unwrap()).collect();
    assert_eq!(
        rows.iter().map(|row| row.0).collect::<Vec<_>>(),
        [
            "phold", "pcs", "traffic", "tcar", "robots", "queues", "hospital", "logic", "network", "ledger",
            "heat", "pi"
        ]
    );
    assert!(rows[2].1.contains("highway"));
}

#[test]
fn every_model_runs_with_no_flags() {
    for (model, result) in [
        ("phold", "checksum"),
        ("pcs", "blocking_probability"),
        ("traffic", "cars_on_road"),
        ("tcar", "meetings"),
        ("robots", "meetings"),
        ("queues", "mean_wait"),
        ("hospital", "doctor_utilisation"),
        ("logic", "toggles"),
        ("network", "latency"),
        ("ledger", "records_written"),
        ("heat", "greatest_error"),
        ("pi", "estimate"),
    ] {
        let output = rewarp(&format!("run {model}"));
        let summary = text(&output.stdout);
        assert!(
            output.status.success() && summary.contains("digest") && summary.contains(result),
            "{summary}"
        );
    }
}

#[test]
fn accumulators_are_reported_by_name() {
    let report = json("pcs --cells 4 --form accumulators");
    assert_eq!(report["statistics"]["power"]["sum"], report["results"]["reported"]["power"]);
    assert!(report["statistics"]["power"]["count"].as_u64() > Some(100));
    assert!(text(&rewarp("run pcs --cells 4 --form accumulators").stdout).contains("variance"));
}

#[test]
fn json_has_the_same_answer_in_every_mode() {
    let models = [
        "phold --lps 500 --end 100 --lookahead 0.1",
        "pcs --cells 16 --end 200",
        "traffic --end 1000",
        "queues --end 10",
        "network --fat-tree 4 --end 50",
    ];
    for (model, mode) in
        models.into_iter().flat_map(|model| ["conservative", "optimistic", "mixed"].map(|mode| (model, mode)))
    {
        let serial = json(&format!("{model} --mode serial"));
        let parallel =
            json(&format!("{model} --mode {mode} --threads 2 --pin --no-balance --memory-limit 1GiB"));
        assert_eq!(answer(&serial), answer(&parallel), "{model}");
        let count = |name: &str| parallel["events"][name].as_u64().unwrap();
        assert_eq!(count("executed") - count("rolled_back"), count("committed"));
        assert_eq!((&parallel["stop_reason"], &parallel["threads"]), (&"end_time".into(), &2.into()));
        assert!(parallel["wall_seconds"].is_f64() && parallel["digest"].as_str().unwrap().len() == 16);
        assert_eq!((&parallel["mode"], &parallel["usage"][0]["mode"]), (&mode.into(), &mode.into()));
        let auto = json(model);
        assert_eq!((&auto["mode"], &auto["digest"]), (&"auto".into(), &serial["digest"]));
        assert_ne!(serial["digest"], json(&format!("{model} --seed 2"))["digest"]);
    }
}

#[test]
fn bad_usage_exits_with_2_and_names_the_flag() {
    for (arguments, expected) in [
        ("run pholt", "phold"),
        ("run phold --lps 0", "--lps must be from 1"),
        ("run phold --lps 1e12", "--lps"),
        ("run phold --remote 1.5", "--remote must be from 0 to 1, not 1.5"),
        ("run phold --grain NaN", "--grain"),
        ("run phold --end -1", "--end must be 0 or more, not -1"),
        ("run phold --threads 100000", "--threads must be from 1 to 1024, not 100000"),
        ("run phold --ranks 2", "real ones come from `mpirun -np`"),
        ("run phold --window 0", "--window must be at least 1"),
        ("run phold --memory-limit lots", "such as 500MB"),
        ("run phold --cold-share 1", "--cold-share must be 0 or more and below 1, not 1"),
        ("run phold --cold-share on", "expected auto, off, or a share"),
        ("run phold --mode quick", "optimistic"),
        ("run phold --output /no/such/folder/file", "--output /no/such/folder/file"),
        ("run pcs --arrival 0", "--arrival must be from 1e-9 to 1e12"),
        ("run traffic --speed 1e-320", "--speed must be from 1e-9 to 1e12, not 1e-320"),
        ("run traffic --network /no/such/file", "/no/such/file"),
        ("run logic --cycles 0", "--cycles must be from 1"),
        ("run logic --multiplier 8 --netlist /no/such/file", "cannot be used with"),
        ("run network --fat-tree 5", "--fat-tree must be an even number"),
        ("run network --fail-at 5", "need --fail NODE,NODE"),
    ] {
        let message = refusal(arguments);
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_mistyped_flag_does_not_empty_the_output_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "precious").unwrap();
    assert_eq!(
        rewarp(&format!("run phold --threads 0 --output {}", file.path().display())).status.code(),
        Some(2)
    );
    assert_eq!(std::fs::read_to_string(&file).unwrap(), "precious");
}

#[test]
fn the_output_file_may_not_be_an_input() {
    let (file, network) = (tempfile::NamedTempFile::new().unwrap(), "[INTERSECTIONS]\nlone 30 1");
    std::fs::write(&file, network).unwrap();
    let output = rewarp(&format!("run traffic --network {0} --output {0}", file.path().display()));
    assert!(output.status.code() == Some(2) && text(&output.stderr).contains("would overwrite"));
    assert_eq!(std::fs::read_to_string(&file).unwrap(), network);
}

#[test]
fn a_failed_run_exits_with_1() {
    for (arguments, expected) in [
        ("run phold --lps 1000000 --population 100 --memory-limit 50MB", "out of memory"),
        ("run phold --population 4000000000 --memory-limit 50MB", "than fit in the memory limit"),
        ("run traffic --generation-limit 0 --mode mixed --json", "on event Leave("),
    ] {
        let output = rewarp(arguments);
        assert_eq!((output.status.code(), text(&output.stdout)), (Some(1), ""), "{arguments}");
        assert!(text(&output.stderr).contains(expected), "{}", text(&output.stderr));
    }
}

#[test]
fn a_closed_pipe_is_an_error_and_not_a_panic() {
    let (_limit, (reader, writer)) = (time_limit(), std::io::pipe().unwrap());
    drop(reader);
    let output = Command::new(binary()).args(["run", "traffic"]).stdout(writer).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(text(&output.stderr).starts_with("error: cannot write the output"));
}

#[test]
fn check_says_what_it_covered_or_why_the_model_fails() {
    let passed = rewarp("check queues --stations 8 --check-events 2000");
    assert!(passed.status.success() && text(&passed.stdout).starts_with("passed: the first 2,000 events"));
    let report: Value = serde_json::from_slice(&rewarp("check phold --lps 9 --end 5 --json").stdout).unwrap();
    assert_eq!(
        (&report["passed"], &report["digest"]),
        (&true.into(), &json("phold --lps 9 --end 5")["digest"])
    );
    let failed = rewarp("check traffic --generation-limit 0");
    assert_eq!((failed.status.code(), failed.stdout.len()), (Some(1), 0));
    assert!(
        text(&failed.stderr).contains("fails the check at time") && text(&failed.stderr).contains("before ")
    );
}

#[test]
fn the_trace_lists_the_committed_events_alike_in_every_mode() {
    let folder = tempfile::tempdir().unwrap();
    let trace = |flags: &str| {
        let path = folder.path().join("trace");
        let report = json(&format!("queues --stations 6 --end 20 --trace {} {flags}", path.display()));
        (std::fs::read_to_string(path).unwrap(), report["events"]["committed"].as_u64().unwrap())
    };
    let (serial, committed) = trace("--mode serial");
    let lines: Vec<Value> = serial.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.len() as u64 == committed && lines.is_sorted_by_key(|line| line["time"].as_f64()));
    assert!(
        serial.starts_with("{\"time\":")
            && lines[0]["event"] == "Enter"
            && lines[0]["lp"] == lines[0]["sender"]
    );
    for flags in ["--mode optimistic", "--mode conservative", "--mode mixed --threads 3", "--adversary 1"] {
        assert!(trace(flags).0 == serial, "{flags}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_trace_that_cannot_be_written_is_an_error_and_harms_no_file() {
    let full = rewarp("run phold --end inf --trace /dev/full");
    assert!(full.status.code() == Some(1) && text(&full.stderr).starts_with("error: cannot write the trace"));
    let folder = tempfile::tempdir().unwrap();
    let (kept, new) = (folder.path().join("kept"), folder.path().join("new"));
    std::fs::write(&kept, "text").unwrap();
    let (kept_name, new_name) = (kept.display(), new.display());
    for flags in [
        format!("phold --output {kept_name} --trace {new_name}/missing"),
        format!("phold --trace {kept_name} --output {new_name}/missing"),
        format!("traffic --network {kept_name} --trace {kept_name}"),
        format!("phold --output {new_name} --trace {new_name}"),
        format!("pcs --trace {kept_name} --recovery reverse"),
    ] {
        assert_eq!(rewarp(&format!("run {flags}")).status.code(), Some(2), "{flags}");
        assert_eq!((std::fs::read_to_string(&kept).unwrap().as_str(), new.exists()), ("text", false));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_or_sigterm_stops_at_a_committed_point_and_reports() {
    let _limit = time_limit();
    let modes = ["serial", "optimistic", "conservative", "auto"];
    for (mode, name) in modes.into_iter().flat_map(|mode| [(mode, "INT"), (mode, "TERM")]) {
        let child = start(&format!("run phold --lps 100 --lookahead 0.5 --end inf --json --mode {mode}"));
        // The handler's thread starts once the signal is caught.
        let tasks = format!("/proc/{}/task", child.id());
        while std::fs::read_dir(&tasks).unwrap().count() < 2 {
            std::thread::yield_now();
        }
        std::thread::sleep(std::time::Duration::from_millis(100));
        signal(child.id(), name);
        let output = child.wait_with_output().unwrap();
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!((output.status.code(), &report["stop_reason"]), (Some(130), &"interrupted".into()));

        let end = if report["events"]["committed"] == 0 {
            0.0
        } else {
            report["final_time"].as_f64().unwrap().next_up()
        };
        assert_eq!(report["digest"], json(&format!("phold --lps 100 --lookahead 0.5 --end {end}"))["digest"]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_second_sigterm_ends_a_run_that_is_stuck_in_a_handler() {
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    let file = folder.path().join("output");
    let mut child =
        start(&format!("run phold --lps 1 --grain 1e9 --busy 1 --mode serial --output {}", file.display()));
    snapshots::await_file(&file);
    for _ in 0..2 {
        std::thread::sleep(std::time::Duration::from_millis(1500));
        assert!(child.try_wait().unwrap().is_none());
        signal(child.id(), "TERM");
    }
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(130), 0));
}
