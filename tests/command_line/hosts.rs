//! Jobs on four hosts that talk over TCP.

use std::path::Path;
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use rewarp_testing::{Network, time_limit};
use serde_json::Value;

use crate::{answer, binary, json, text};

const ALL: [usize; 4] = [1, 2, 3, 4];

/// The ranks end within `REWARP_RANK_TIMEOUT` and 15 seconds of a host's loss.
const TIMEOUT: u64 = 3;
const DEADLINE: Duration = Duration::from_secs(TIMEOUT + 15);

fn report(command: &mut Command, arguments: &str) -> Value {
    let Output { status, stdout, stderr } =
        command.args(arguments.split(' ')).arg("--json").output().unwrap();
    assert!(status.success(), "{arguments}: {status}: {}", text(&stderr));
    serde_json::from_slice(&stdout).unwrap()
}

#[test]
fn rust_and_c_models_give_the_serial_answer_on_a_quick_network_and_on_a_slow_uneven_one() {
    let (mut cc, folder) = (rewarp_testing::with_c_runtime(binary(), true), tempfile::tempdir().unwrap());
    let (_limit, c_model) = (time_limit(), folder.path().join("pcs"));
    cc.args(["cc", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/c/pcs.c"), "-o"]).arg(&c_model);
    assert!(cc.status().unwrap().success());
    let runs = [
        (Path::new(binary()), "run phold --lps 200 --lookahead 0.5 --end 20", "conservative --threads 2"),
        (
            Path::new(binary()),
            "run pcs --cells 16 --end 20 --form shared --report-every 5",
            "optimistic --threads 1",
        ),
        (&c_model, "--lp 16 --end 110 --output /dev/null", "optimistic --threads 1"),
    ];
    for (delay, jitter) in [(0, 0), (1, 2)] {
        let [delay, jitter] = [delay, jitter].map(Duration::from_millis);
        let Some(network) = Network::new(folder.path(), 4, delay, jitter) else { return };
        for (program, model, mode) in runs {
            let serial = report(&mut Command::new(program), &format!("{model} --mode serial"));
            let spread =
                report(network.mpirun(&ALL).arg(program), &format!("{model} --mode {mode} --no-balance"));
            assert_eq!((answer(&spread), &spread["ranks"]), (answer(&serial), &4.into()), "{model}");
        }
    }
}

/// Gives what the job has printed to standard error. Its ranks must end, and its launcher too if `launcher_ends`.
fn survives(
    lose: fn(&mut Network, usize),
    environment: &[(&str, &str)],
    launcher_ends: bool,
) -> Option<String> {
    const MODEL: &str = "phold --lps 100 --lookahead 0.5 --grain 20 --end 1000";
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    let mut network = Network::new(folder.path(), 4, Duration::from_micros(100), Duration::from_micros(100))?;
    let [snapshot, errors] = ["snapshot", "errors"].map(|name| folder.path().join(name));
    let flags = format!("--mode optimistic --threads 1 --no-balance --snapshot {}", snapshot.display());
    let mut job = network.mpirun(&ALL);
    job.env("REWARP_RANK_TIMEOUT", TIMEOUT.to_string()).envs(environment.iter().copied()).arg(binary());
    job.args(format!("run {MODEL} {flags} --snapshot-every 50ms").split(' '));
    let mut job = job.stdout(Stdio::null()).stderr(std::fs::File::create(&errors).unwrap()).spawn().unwrap();
    let errors = || std::fs::read_to_string(&errors).unwrap();
    while !snapshot.exists() {
        assert!(job.try_wait().unwrap().is_none(), "{}", errors());
        std::thread::sleep(Duration::from_millis(5));
    }
    assert!(network.runs(Path::new(binary())));
    lose(&mut network, 3);
    let lost = Instant::now();
    while network.runs(Path::new(binary())) || (launcher_ends && job.try_wait().unwrap().is_none()) {
        assert!(lost.elapsed() < DEADLINE, "{}", errors());
        std::thread::sleep(Duration::from_millis(50));
    }
    println!("the job ended after {:?}", lost.elapsed());
    job.kill().unwrap();
    assert!(!job.wait().unwrap().success());

    let resume = format!("run phold {flags} --resume {}", snapshot.display());
    let resumed = report(network.mpirun(&[1, 2, 4]).arg(binary()), &resume);
    assert_eq!(answer(&resumed), answer(&json(&format!("{MODEL} --mode serial"))));
    assert!(resumed["ranks"] == 3 && resumed["events"]["resumed"].as_u64() > Some(0), "{resumed}");
    Some(errors())
}

#[test]
fn a_host_that_is_cut_off_ends_the_job_which_resumes_on_three() {
    // Open MPI's launcher goes on waiting for the host.
    if let Some(errors) = survives(|network, host| network.cut_off(host), &[], false) {
        assert!(errors.contains("rank 3 has heard nothing from rank 2 for 3 s"), "{errors}");
    }
}

#[test]
fn a_host_that_is_killed_ends_the_job_which_resumes_on_three() {
    survives(Network::kill, &[], true);
}

#[test]
fn with_a_short_keepalive_open_mpis_launcher_gives_up_a_host_that_is_cut_off() {
    let environment = [
        ("OMPI_MCA_oob_tcp_keepalive_time", "1"),
        ("OMPI_MCA_oob_tcp_keepalive_intvl", "1"),
        ("OMPI_MCA_oob_tcp_keepalive_probes", "2"),
        ("REWARP_RANK_TIMEOUT", "6"),
    ];
    survives(|network, host| network.cut_off(host), &environment, true);
}
