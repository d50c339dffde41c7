//! Times whole processes.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use serde_json::Value;

use crate::Workload;

const TURNS: usize = 7;

pub struct Run {
    pub seconds: f64,
    /// By its own report.
    pub wall_seconds: f64,
    pub digest: Value,
    /// NaN where the system does not say.
    pub peak_bytes: f64,
    pub committed: f64,
}

impl Run {
    pub fn rate(&self) -> f64 {
        self.committed / self.seconds
    }
}

pub fn rewarp(arguments: &str) -> Run {
    measure(&mut Command::new(env!("CARGO_BIN_EXE_rewarp")), arguments)
}

pub fn on_ranks(ranks: usize, arguments: &str) -> Run {
    measure(
        rewarp_testing::mpirun().args(["-np", &ranks.to_string(), env!("CARGO_BIN_EXE_rewarp")]),
        arguments,
    )
}

pub fn measure(command: &mut Command, arguments: &str) -> Run {
    let start = Instant::now();
    let output = command.arg("run").args(arguments.split(' ')).arg("--json").output().expect("rewarp starts");
    let seconds = start.elapsed().as_secs_f64();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let report: Value = serde_json::from_slice(&output.stdout).expect("the report is JSON");
    let [committed, peak_bytes, wall_seconds] =
        [&report["events"]["committed"], &report["peak_memory_bytes"], &report["wall_seconds"]]
            .map(|value| value.as_f64().unwrap_or(f64::NAN));
    Run { seconds, wall_seconds, digest: report["digest"].clone(), peak_bytes, committed }
}

/// A PHOLD loop with no engine around it. It is built for this very processor, as Rewarp is not.
pub struct Yardstick(PathBuf);

impl Yardstick {
    pub fn build() -> Self {
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/phold/yardstick.rs");
        let binary = Path::new(env!("CARGO_TARGET_TMPDIR")).join("yardstick");
        let status = Command::new("rustc")
            .args(["-O", "-C", "target-cpu=native", "-o"])
            .args([&binary, &source])
            .status();
        assert!(status.expect("rustc starts").success());
        Self(binary)
    }

    /// Events per second of so many copies running at once, all together.
    pub fn rate(&self, workload: Workload, copies: usize) -> f64 {
        let Workload { lps, population, remote, lookahead, end, .. } = workload;
        let mut command = Command::new(&self.0);
        command
            .args(format!("tuned {lps} {population} {remote} {lookahead} {end}").split(' '))
            .stdout(Stdio::piped());
        let start = Instant::now();
        let children: Vec<_> = (0..copies).map(|_| command.spawn().expect("the yardstick starts")).collect();
        let events = children.into_iter().map(|child| {
            let output = child.wait_with_output().expect("the yardstick ends");
            let count = String::from_utf8_lossy(&output.stdout).split(' ').nth(1).map(str::parse::<f64>);
            count.and_then(Result::ok).expect("the yardstick counts its events")
        });
        events.sum::<f64>() / start.elapsed().as_secs_f64()
    }
}

pub fn in_turns<T>(turn: impl FnMut() -> T) -> Vec<T> {
    std::iter::repeat_with(turn).take(TURNS).collect()
}

/// The median of each column.
pub fn median<const N: usize>(rows: &[[f64; N]]) -> [f64; N] {
    std::array::from_fn(|column| {
        let mut values: Vec<_> = rows.iter().map(|row| row[column]).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    })
}
