//! Speed-up against threads and ranks, measured on this machine beside what `predict` says.
//!
//! It uses all cores. `REWARP_BENCH_RANKS` is the most ranks, and `REWARP_BENCH_LAUNCHER` starts them, as `srun -n` does.

use std::env;
use std::iter::successors;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::chart::{Dot, chart};
use crate::figure::{in_turns, row, table};
use crate::measure::{Run, measure, on_ranks, rewarp};
use crate::{DENSE, SERIAL, STANDARD, Workload};

/// A model, and the mode in which it is measured and predicted.
const MODELS: [(&str, &str); 6] = [
    ("phold --lps 8192 --remote 0.25 --lookahead 0 --end 2000", "optimistic"),
    ("phold --lps 8192 --remote 0.25 --lookahead 0 --grain 5 --end 20", "optimistic"),
    ("pcs --end 400", "optimistic"),
    ("queues --end 700", "conservative"),
    ("heat --tiles 8 --points 64 --step 0.0001 --diffusivity 0.001 --end 0.1", "conservative"),
    ("network --fat-tree 16 --end 100", "conservative"),
];

/// Predictions go this far, whatever the machine.
const PREDICTED_WORKERS: usize = 64;

fn predict(arguments: &str) -> Value {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rewarp"));
    let output =
        command.arg("predict").args(arguments.split(' ')).arg("--json").output().expect("rewarp starts");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice::<Value>(&output.stdout).expect("the forecast is JSON")["predictions"][0].take()
}

fn speed_up(arguments: &str) -> f64 {
    predict(arguments)["speed_up"].as_f64().unwrap_or(f64::NAN)
}

fn launch(ranks: usize, arguments: &str) -> Run {
    let Ok(launcher) = env::var("REWARP_BENCH_LAUNCHER") else { return on_ranks(ranks, arguments) };
    let mut words = launcher.split_whitespace();
    let mut command = Command::new(words.next().expect("REWARP_BENCH_LAUNCHER names a program"));
    measure(command.args(words).arg(ranks.to_string()).arg(env!("CARGO_BIN_EXE_rewarp")), arguments)
}

pub fn scaling() {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let ranks =
        env::var("REWARP_BENCH_RANKS").map_or(cores, |ranks| ranks.parse().expect("it is a number of ranks"));
    let ranks = if cfg!(feature = "mpi") { ranks } else { 0 };
    table(&["Run", "Workers", "Predicted speed-up", "Measured", "Predicted over measured"]);
    let mut page = String::from("<!DOCTYPE html><meta charset=utf-8><title>Rewarp's speed-up</title>");
    for (model, mode) in MODELS {
        for (unit, most) in [("threads", cores), ("ranks", ranks)] {
            let doubling = successors(Some(2), |workers| Some(2 * workers));
            let mut sizes: Vec<_> =
                doubling.take_while(|&workers| workers <= most.max(PREDICTED_WORKERS)).collect();
            sizes.extend(Some(most).filter(|most| *most > 2 && !most.is_power_of_two()));
            sizes.sort_unstable();
            let dots: Vec<_> =
                sizes.iter().map(|&workers| dot((model, mode), unit, workers, workers <= most)).collect();
            for Dot { workers, predicted, measured } in &dots {
                let measured =
                    measured.map_or("|".into(), |(gain, agreement)| format!("{gain:.2} | {agreement}"));
                println!("| `{model}` | {workers} {unit} | {predicted:.2} | {measured} |");
            }
            page += &chart(&format!("{model}, {mode}"), unit, &dots);
        }
    }
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("scaling.html");
    std::fs::write(&path, page).expect("the page is written");
    println!("\nThe curves are in {}", path.display());
}

/// Both go by the run's own time, which leaves out the launcher.
fn dot((model, mode): (&str, &str), unit: &str, workers: usize, is_measured: bool) -> Dot {
    let predicted = || speed_up(&format!("{model} --mode {mode} --{unit} {workers}"));
    if !is_measured {
        return Dot { workers, predicted: predicted(), measured: None };
    }
    let [predicted, measured, agreement] = in_turns(|| {
        let serial = rewarp(&format!("{model} {SERIAL}"));
        let parallel = match unit {
            "threads" => rewarp(&format!("{model} --mode {mode} --threads {workers}")),
            _ => launch(workers, &format!("{model} --mode {mode} --threads 1")),
        };
        assert_eq!(serial.digest, parallel.digest, "{model}");
        let (predicted, measured) = (predicted(), serial.wall_seconds / parallel.wall_seconds);
        [predicted, measured, predicted / measured]
    });
    Dot { workers, predicted: predicted.median, measured: Some((measured.median, agreement)) }
}

/// Two hosts on this machine, whose packets are delayed. It needs root and the feature `mpi`.
#[cfg(target_os = "linux")]
pub fn delays() {
    use std::time::Duration;

    table(&["Run", "Delay, µs", "Predicted speed-up", "Measured"]);
    let (optimistic, conservative) = (Workload { end: 20.0, ..STANDARD }, Workload { end: 10.0, ..DENSE });
    for (workload, mode) in [(optimistic, "optimistic"), (conservative, "conservative")] {
        for delay in [0, 1000, 4000].into_iter().filter(|_| cfg!(feature = "mpi")) {
            let folder = tempfile::tempdir().expect("there is a temporary folder");
            let network =
                rewarp_testing::Network::new(folder.path(), 2, Duration::from_micros(delay), Duration::ZERO);
            let (Some(network), model) = (network, workload.command() + " --grain 5") else { return };
            let parallel = format!("{model} --mode {mode} --threads 1 --no-balance");
            let tcp = format!("--ranks 2 --mail-latency {}us --mail-overhead 5us", delay + 30);
            let figures = in_turns(|| {
                let serial = rewarp(&format!("{model} {SERIAL}"));
                let on_hosts = measure(network.mpirun(&[1, 2]).arg(env!("CARGO_BIN_EXE_rewarp")), &parallel);
                assert_eq!(serial.digest, on_hosts.digest);
                [speed_up(&format!("{parallel} {tcp}")), serial.wall_seconds / on_hosts.wall_seconds]
            });
            row(&format!("`{}` to time {}, {mode} | {delay}", workload.name, workload.end), &figures);
        }
    }
}

/// Predictions for models that grow with the machine, so that each worker keeps its work.
pub fn growing() {
    let phold = |copies: u32, end| Workload { lps: copies * STANDARD.lps, end, ..STANDARD }.command();
    predictions(&[
        (&phold(64, 40.0), "--threads 64"),
        ("pcs --cells 65536 --end 15", "--threads 64"),
        ("network --fat-tree 32 --end 30", "--threads 64"),
        (&(phold(128, 5.0) + " --grain 1"), "--ranks 1024"),
    ]);
}

/// Predictions for the models and machines of `docs/papers.md`.
pub fn papers() {
    predictions(&[
        ("pcs --arrival 0.16", "--threads 32"),
        ("pcs --arrival 0.16 --form shared --report-every 100", "--threads 32"),
        ("tcar --sweeps 4", "--threads 32"),
        ("traffic --lps 1024 --form shared --end 20000", "--threads 32"),
        ("robots --sweeps 100", "--threads 2 --ranks 10"),
    ]);
}

/// Each is one run, since it takes up to a minute.
fn predictions(runs: &[(&str, &str)]) {
    table(&["Run", "Machine", "Predicted speed-up", "Efficiency", "In the way"]);
    for (model, machine) in runs {
        let prediction = predict(&format!("{model} {machine} --predict-from 2m"));
        let [speed_up, efficiency] =
            ["speed_up", "efficiency"].map(|name| prediction[name].as_f64().unwrap_or(f64::NAN));
        let obstacle = prediction["obstacle"].as_str().unwrap_or("");
        println!("| `{model}` | `{machine}` | {speed_up:.1} | {efficiency:.2} | {obstacle} |");
    }
}
