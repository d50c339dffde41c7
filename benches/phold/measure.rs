//! Times whole processes.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use serde_json::Value;

use crate::Workload;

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

    /// Events per second.
    pub fn rate(&self, workload: Workload) -> f64 {
        let Workload { lps, population, remote, lookahead, end, .. } = workload;
        let arguments = format!("tuned {lps} {population} {remote} {lookahead} {end}");
        let start = Instant::now();
        let output = Command::new(&self.0).args(arguments.split(' ')).output().expect("the yardstick starts");
        let count = String::from_utf8_lossy(&output.stdout).split(' ').nth(1).map(str::parse::<f64>);
        count.and_then(Result::ok).expect("the yardstick counts its events") / start.elapsed().as_secs_f64()
    }
}

/// The time of a run on two threads that wastes nothing: half that of two serial runs side by side.
pub fn ideal_seconds(serial: impl Fn() -> Run + Sync) -> f64 {
    let start = Instant::now();
    std::thread::scope(|scope| drop([scope.spawn(&serial), scope.spawn(&serial)]));
    start.elapsed().as_secs_f64() / 2.0
}
