//! Bundled models with random settings, on real threads and ranks. The soak goes on for `SOAK_MINUTES`,
//! beside other work, from the case `SOAK_FROM`.

use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fs, hint, thread};

use rewarp::Rng;
use rewarp_testing::{mpirun, time_limit};
use serde_json::Value;

use crate::{answer, json, signal, text};

/// Each with an end that suits a run with a round for every event.
const MODELS: [(&str, f64); 17] = [
    ("phold --lps 64 --remote 0.9", 30.0),
    ("phold --lps 4000 --lookahead 0.1", 10.0),
    ("phold --lps 200 --population 8 --lookahead 1", 20.0),
    ("phold --lps 100 --form slots", 20.0),
    ("phold --lps 100 --form shared", 10.0),
    ("phold --lps 64 --grain 5 --busy 0.25 --lookahead 0.2", 20.0),
    ("pcs --cells 16", 20.0),
    ("pcs --cells 16 --form accumulators --report-every 5", 20.0),
    ("traffic --form shared", 100.0),
    ("tcar --regions 100 --robots 6", 1000.0),
    ("robots --regions 100", 1000.0),
    ("queues --stations 50 --patience 2", 10.0),
    ("hospital --hospitals 9 --load 1.5", 3000.0),
    ("ledger --lps 6 --records 500", 50.0),
    ("heat --points 4", 100.0),
    ("logic --multiplier 6 --cycles 100 --output /dev/null", 100.0),
    ("network --fat-tree 4 --bandwidth 12 --buffer 2 --timeout 12 --fail e0,a0 --fail-at 10", 30.0),
];

const MOST_RANKS: usize = if cfg!(feature = "mpi") { 3 } else { 1 };

fn start_on(ranks: usize, arguments: &str) -> Child {
    let rewarp = crate::binary();
    let mut command = if ranks > 1 { mpirun() } else { Command::new(rewarp) };
    if ranks > 1 {
        command.args(["-np", &ranks.to_string(), rewarp]);
    }
    command.arg("run").args(arguments.split(' ')).arg("--json");
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Gives its ranks and its arguments.
fn compare_with_serial(case: u64) -> (usize, String) {
    let rng = &mut Rng::new(case, 0);
    let ((model, end), ranks) = (MODELS[rng.range(0..MODELS.len())], rng.range(0..=MOST_RANKS).max(1));
    let mut pick = |options: &[&'static str]| options[rng.range(0..options.len())];
    let mode = pick(&["optimistic", "optimistic", "auto", "conservative", "mixed"]);
    let length = if mode == "optimistic" || mode == "auto" { 10.0 } else { 1.0 };
    let model = format!("{model} --seed {case} --end {}", length * end);
    let arguments = format!(
        "{model} --mode {mode} --threads {} --placement {} --recovery {} --sends {}",
        if ranks > 1 { pick(&["1", "1", "2"]) } else { pick(&["2", "2", "3", "4", "8"]) },
        pick(&["model", "block", "round-robin"]),
        pick(&["auto", "auto", "copy", "periodic", "adaptive", "incremental"]),
        pick(&["eager", "eager", "lazy", "safe"]),
    );
    let (_limit, what) = (time_limit(), format!("case {case}, on {ranks} ranks: {arguments}"));
    let output = start_on(ranks, &arguments).wait_with_output().unwrap();
    assert!(output.status.success(), "{what}: {}", text(&output.stderr));
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(answer(&report), answer(&json(&format!("{model} --mode serial"))), "{what}");
    (ranks, arguments)
}

#[test]
fn the_first_cases_give_the_serial_answer() {
    (0..8).for_each(|case| _ = compare_with_serial(case));
}

/// A run that lasts as long as the soak, and is stopped when this is dropped.
struct Marathon(Child);

impl Marathon {
    /// The most that it has had resident, in KiB.
    fn peak(&mut self) -> u64 {
        assert!(self.0.try_wait().unwrap().is_none(), "the long run has ended");
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id())).unwrap();
        status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
    }
}

impl Drop for Marathon {
    fn drop(&mut self) {
        signal(self.0.id(), "INT");
        let _ = self.0.wait();
    }
}

#[test]
#[ignore = "it takes an hour"]
fn soak() {
    static IS_OVER: AtomicBool = AtomicBool::new(false);
    let asked = |name, default: u64| std::env::var(name).map_or(default, |number| number.parse().unwrap());
    let (length, first) = (Duration::from_secs(60 * asked("SOAK_MINUTES", 60)), asked("SOAK_FROM", 0));
    thread::spawn(|| {
        while !IS_OVER.load(Relaxed) {
            hint::spin_loop();
        }
    });
    let mut marathon = Marathon(start_on(1, "pcs --cells 16 --end inf --mode optimistic --threads 2"));
    let (start, mut case, mut early_peak) = (Instant::now(), first, 0);
    while start.elapsed() < length {
        let (began, (ranks, arguments)) = (Instant::now(), compare_with_serial(case));
        let peak = marathon.peak();
        println!("{case}: {:.1} s, {peak} KiB, {ranks} ranks, {arguments}", began.elapsed().as_secs_f64());
        (case, early_peak) = (case + 1, if start.elapsed() < length / 4 { peak } else { early_peak });
    }
    IS_OVER.store(true, Relaxed);
    assert!(marathon.peak() < early_peak + early_peak / 4, "{} KiB, from {early_peak}", marathon.peak());
}
