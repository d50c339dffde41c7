//! The `rewarp` binary under `mpirun`.

use std::fs;
use std::process::{Child, Output, Stdio};
use std::time::Duration;

use rewarp_testing::{is_open_mpi, mpirun, time_limit};
use serde_json::Value;

use crate::snapshots::await_file;
use crate::{answer, json, signal, text};

/// `REWARP` in the arguments stands for the binary.
fn launch(arguments: &str) -> Child {
    let arguments = arguments.split(' ').map(|word| if word == "REWARP" { crate::binary() } else { word });
    mpirun().args(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn job(arguments: &str) -> Output {
    let _limit = time_limit();
    launch(arguments).wait_with_output().unwrap()
}

fn json_on(ranks: usize, arguments: &str) -> Value {
    let output = job(&format!("-np {ranks} REWARP run {arguments} --json"));
    assert!(output.status.success(), "{arguments}: {}", text(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn children(process: u32) -> Vec<u32> {
    let children = fs::read_to_string(format!("/proc/{process}/task/{process}/children")).unwrap();
    children.split_whitespace().map(|id| id.parse().unwrap()).collect()
}

/// The process ids of a job's ranks. MPICH starts them through a proxy.
fn ranks_of(job: &Child) -> Vec<u32> {
    children(if is_open_mpi() { job.id() } else { children(job.id())[0] })
}

#[test]
fn every_model_gives_the_serial_answer_on_2_3_and_4_ranks_of_1_and_2_threads() {
    let mut modes = [
        "optimistic",
        "conservative",
        "mixed",
        "auto",
        "optimistic --sends lazy",
        "optimistic --sends safe",
        "serial",
    ]
    .iter()
    .cycle();
    for model in [
        "phold --lps 300 --lookahead 0.1 --end 50",
        "pcs --cells 16 --end 30 --form accumulators --report-every 5",
        "traffic --end 301 --form shared",
        "tcar --regions 100 --robots 6",
        "robots --regions 100",
        "queues --stations 50 --patience 2 --end 20",
        "ledger --lps 3 --records 500 --end 50",
        "logic --multiplier 5 --cycles 5 --output /dev/null",
        "hospital --hospitals 6 --load 1.4 --end 1000",
        "heat --points 4",
        "pi --end 3",
        "network --fat-tree 4 --bandwidth 12 --buffer 2 --timeout 12 --fail e0,a0 --fail-at 10 --end 30",
    ] {
        let serial = json(&format!("{model} --mode serial"));
        for ((ranks, threads), mode) in
            [(2, 1), (2, 2), (3, 1), (3, 2), (4, 1), (4, 2)].into_iter().zip(&mut modes)
        {
            let report = json_on(ranks, &format!("{model} --threads {threads} --mode {mode}"));
            assert_eq!(
                (answer(&report), &report["ranks"]),
                (answer(&serial), &ranks.into()),
                "{model} {mode}"
            );
        }
    }
}

#[test]
fn a_models_own_file_is_the_same_on_ranks() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let model = format!("logic --multiplier 5 --output /dev/null --vcd {}", file.path().display());
    json(&format!("{model} --mode serial"));
    let serial = fs::read(&file).unwrap();
    fs::remove_file(&file).unwrap();
    json_on(3, &format!("{model} --mode optimistic --threads 1"));
    assert!(serial.len() > 5000 && fs::read(&file).unwrap() == serial);
}

#[test]
fn safe_sends_let_no_anti_message_cross_the_network() {
    let run = |sends| {
        json_on(
            2,
            &format!("phold --lps 64 --remote 0.9 --end 200 --window 100 --no-balance --sends {sends}"),
        )
    };
    let [eager, safe] = ["eager", "safe"].map(|sends| run(sends)["events"].clone());
    assert!(eager["remote_anti_messages"].as_u64() > Some(0));
    assert!(safe["remote_anti_messages"] == 0 && safe["anti_messages"].as_u64() > Some(0));
}

#[test]
fn lps_move_between_ranks() {
    // The adversary moves them whatever the load, and here it does so over real MPI. Timing decides
    // how many epochs there are, so a run may have no move.
    let serial = json("phold --lps 30 --end 100");
    assert!((1..=10).any(|seed| {
        let report =
            json_on(3, &format!("phold --lps 30 --end 100 --threads 1 --mode optimistic --adversary {seed}"));
        assert_eq!(answer(&report), answer(&serial));
        report["migrations"].as_u64() > Some(0)
    }));
}

#[test]
fn a_ranks_memory_follows_its_share_of_the_lps() {
    let peak = |ranks| {
        json_on(ranks, "ledger --lps 200 --end 2 --threads 1 --no-balance")["peak_memory_bytes"]
            .as_f64()
            .unwrap()
    };
    let (alone, quarter) = (peak(1), peak(4));
    assert!(quarter < 0.4 * alone, "{quarter} of {alone}");
}

#[test]
fn ranks_that_differ_or_cannot_run_are_refused_in_one_message() {
    let folder = tempfile::tempdir().unwrap();
    let other = folder.path().join("other");
    fs::copy(crate::binary(), &other).unwrap();
    std::io::Write::write_all(&mut fs::File::options().append(true).open(&other).unwrap(), b"more").unwrap();
    for (second, expected) in [
        (&format!("{} run phold", other.display())[..], "rank 1 is another build"),
        ("REWARP run pcs", "rank 1 has model pcs, not phold"),
        ("REWARP run phold --remote 0.5", "rank 1 has --remote 0.5, not 0.25"),
        ("REWARP run phold --seed 2", "rank 1 has seed 2, not 1"),
        ("REWARP run phold --no-balance", "rank 1 has balance false, not true"),
        ("REWARP run phold --lps 0", "on rank 1: --lps must be"),
        ("REWARP run phold --no-such-flag", "--no-such-flag"),
        ("REWARP run phold --replications 2", "the same command"),
    ] {
        let output = job(&format!("-np 1 REWARP run phold : -np 1 {second}"));
        let message = text(&output.stderr);
        assert_eq!((output.status.code(), message.matches("error: ").count()), (Some(2), 1), "{message}");
        assert!(message.contains(expected), "{message}");
    }
}

#[cfg(all(target_arch = "x86_64", target_env = "gnu"))]
#[test]
fn a_rank_whose_maths_library_does_without_fma_is_refused() {
    for model in ["phold", "pi --replications 2"] {
        let without = "env GLIBC_TUNABLES=glibc.cpu.hwcaps=-FMA,-FMA4,-AVX2,-FMA_Usable,-AVX2_Usable";
        let output = job(&format!("-np 2 REWARP run {model} : -np 1 {without} REWARP run {model}"));
        let is_refused =
            output.status.code() == Some(2) && text(&output.stderr).contains("rank 2 has a maths library");
        assert_eq!(is_refused, is_x86_feature_detected!("fma"), "{}", text(&output.stderr));
    }
}

/// The cores that a process may use, from the file `status` in its folder.
fn cores_of(process: &str) -> Vec<usize> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let list = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap();
    let ranges = list.trim().split(',').map(|range| range.split_once('-').unwrap_or((range, range)));
    ranges.flat_map(|(first, last)| first.parse().unwrap()..=last.parse().unwrap()).collect()
}

#[test]
fn ranks_that_may_use_the_same_cores_are_pinned_to_different_ones() {
    let (_limit, [first, second, ..]) = (time_limit(), &cores_of("self")[..]) else { return };
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path().join("output");
    let flags =
        format!("--end inf --mode optimistic --no-balance --pin --json --output {}", output.display());
    let job = launch(&format!("-np 2 taskset -c {first},{second} REWARP run phold {flags}"));
    await_file(&output);
    let ranks = ranks_of(&job);
    let pins = loop {
        let pins: Vec<_> = ranks.iter().flat_map(|rank| cores_of(&rank.to_string())).collect();
        if pins.len() == 2 {
            break pins;
        }
        std::thread::sleep(Duration::from_millis(5));
    };
    signal(ranks[0], "TERM");
    let report: Value = serde_json::from_slice(&job.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!((pins, &report["threads"]), (vec![*first, *second], &1.into()));
}

#[test]
fn the_tasks_of_a_farm_run_by_themselves() {
    let output = job("-np 2 env REWARP_ALONE=1 REWARP run phold --end 1");
    assert!(output.status.success() && text(&output.stdout).matches("digest").count() == 2);
}

#[test]
fn a_rank_in_a_long_event_is_not_lost_but_one_that_has_stopped_is() {
    let watched = "-np 2 env REWARP_RANK_TIMEOUT=1 REWARP run phold --threads 1";
    for mode in ["serial", "optimistic"] {
        let output = job(&format!("{watched} --lps 1 --grain 2.5e6 --busy 1 --end 1.5 --mode {mode} --json"));
        assert!(output.status.success(), "{}", text(&output.stderr));
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(report["wall_seconds"].as_f64() > Some(2.0), "{report}");
    }
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    let file = folder.path().join("output");
    let job = launch(&format!("{watched} --end inf --output {}", file.display()));
    await_file(&file);
    signal(ranks_of(&job)[1], "STOP");
    let output = job.wait_with_output().unwrap();
    assert!(
        !output.status.success() && text(&output.stderr).contains("rank 0 has heard nothing from rank 1")
    );
}

#[test]
fn a_rank_that_is_out_of_memory_ends_the_job() {
    // On a busy machine `auto` would otherwise move all LPs to rank 0, where they fit.
    let rank = "-np 1 REWARP run pcs --cells 4096 --no-balance";
    let output = job(&format!("{rank} : {rank} --memory-limit 40MB"));
    let message = text(&output.stderr);
    assert!(output.status.code() == Some(1) && message.contains("on rank 1: out of memory"), "{message}");
}

#[test]
fn a_job_that_loses_a_rank_or_is_told_to_stop_ends_and_resumes_on_other_ranks() {
    const MODEL: &str = "phold --lps 100 --grain 20 --end 1000";
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    let [snapshot, trace] = ["snapshot", "trace"].map(|name| folder.path().join(name));
    let files = format!("--snapshot {} --trace {}", snapshot.display(), trace.display());
    let (whole, whole_trace) = (json(&format!("{MODEL} {files}")), fs::read(&trace).unwrap());
    for (name, victim, ranks) in [("KILL", 0, 2), ("KILL", 2, 4), ("TERM", 1, 1)] {
        fs::remove_file(&snapshot).unwrap();
        let job = launch(&format!("-np 3 REWARP run {MODEL} {files} --snapshot-every 5ms"));
        await_file(&snapshot);
        signal(ranks_of(&job)[victim], name);
        let killed = if is_open_mpi() { 137 } else { 9 };
        assert_eq!(
            job.wait_with_output().unwrap().status.code(),
            Some(if name == "KILL" { killed } else { 130 })
        );
        assert_eq!(
            answer(&json_on(ranks, &format!("phold --resume {} {files}", snapshot.display()))),
            answer(&whole)
        );
        assert!(fs::read(&trace).unwrap() == whole_trace);
    }
}

#[test]
fn experiments_and_samples_are_the_same_on_ranks() {
    for (ranks, command) in [
        (3, "pi --end 3 --sweep darts=10,20 --replications 4 --csv -"),
        (3, "pi --end 3 --replications 2 --samples -"),
        (
            3,
            "network --fat-tree 2 --end 20 --sweep rate=1,2 --measures offered,latency --precision 5% --csv -",
        ),
        (2, "network --fat-tree 4 --end 20 --mode optimistic --csv -"),
        (2, "heat --points 4 --mode conservative --samples -"),
        (3, "queues --stations 20 --end 10 --warm-up 2 --mode optimistic --samples -"),
    ] {
        let (alone, on_ranks) =
            (crate::rewarp(&format!("run {command}")), job(&format!("-np {ranks} REWARP run {command}")));
        assert!(
            on_ranks.status.success() && alone.stdout.len() > 200,
            "{command}: {}",
            text(&on_ranks.stderr)
        );
        assert_eq!(text(&on_ranks.stdout), text(&alone.stdout), "{command}");
    }
    let output = job("-np 1 REWARP run pi --replications 2 : -np 1 REWARP run pi --replications 2 --darts 5");
    assert!(output.status.code() == Some(2) && text(&output.stderr).contains("rank 1 has another"));
    let output = job("-np 1 REWARP run pi : -np 1 REWARP run pi --replications 2");
    assert!(output.status.code() == Some(2) && text(&output.stderr).contains("the same command"));
    assert!(job("-np 1 REWARP --help").status.success());
}

#[test]
fn the_runs_of_all_ranks_reach_the_journal_while_one_rank_still_works() {
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    let journal = folder.path().join("journal");
    let model = format!("pi --darts 1 --threads 1 --journal {}", journal.display());
    let mut endless = launch(&format!("-np 2 REWARP run {model} --sweep end=1,2,3,inf"));
    while fs::read_to_string(&journal).unwrap_or_default().matches('\n').count() < 4 {
        std::thread::sleep(Duration::from_millis(5));
    }
    signal(ranks_of(&endless)[0], "KILL");
    assert!(!endless.wait().unwrap().success());
    let (report, whole) =
        (json_on(3, &format!("{model} --sweep end=1,2,3,4,5")), json("pi --darts 1 --sweep end=1,2,3,4,5"));
    assert_eq!((&report["results"], &report["events"]["resumed"]), (&whole["results"], &(64 * 6).into()));
}

#[test]
fn auto_tries_a_hot_variable_on_one_rank_if_it_may_and_says_how_that_went() {
    let model = "pcs --cells 64 --end 300 --form shared --report-every 1";
    let has_run_serially =
        |report: &Value| report["usage"].as_array().unwrap().iter().any(|usage| usage["mode"] == "serial");
    let free = json_on(2, &format!("{model} --threads 1"));
    assert_eq!(answer(&free), answer(&json(&format!("{model} --mode serial"))));
    assert!(has_run_serially(&free) && free["mode_reason"].as_str().unwrap().contains("serial"), "{free}");
    assert!(!has_run_serially(&json_on(
        2,
        &format!("{} --threads 1 --no-balance", model.replace("300", "10"))
    )));
}

/// With Open MPI's own yield, three ranks beside a busy program take some 25 times as long.
#[test]
fn open_mpi_does_not_yield_in_each_poll_unless_it_is_told_to() {
    let yields = |asked: Option<&str>| {
        let (_limit, mut mpirun) = (time_limit(), mpirun());
        mpirun
            .env("OMPI_MCA_mpi_show_mca_params", "enviro")
            .envs(asked.map(|asked| ("OMPI_MCA_mpi_yield_when_idle", asked)));
        let output =
            mpirun.args(["-np", "3", crate::binary(), "run", "phold", "--end", "1"]).output().unwrap();
        let shown = [output.stdout, output.stderr].concat();
        text(&shown).split_once("mpi_yield_when_idle=").map(|(_, rest)| rest.starts_with("true"))
    };
    if is_open_mpi() && cfg!(target_os = "linux") {
        assert_eq!([yields(None), yields(Some("1"))], [Some(false), Some(true)]);
    }
}
