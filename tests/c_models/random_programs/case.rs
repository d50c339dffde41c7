//! Builds one random program with and without Rewarp, and compares their runs.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use rewarp::Rng;
use tempfile::TempDir;

use super::pick;
use super::program::{self, Shape};
use crate::harness::{rewarp, source};

const OPTIMISATIONS: [&str; 10] = [
    "-O0",
    "-O0",
    "-O1",
    "-O2",
    "-O2",
    "-O2 -fPIC",
    "-O3",
    "-Os",
    "-Og",
    // A fused multiplication and addition would round differently.
    "-O3 -march=native -ffp-contract=off",
];

/// By name, all that a run has written. Its standard output is among them.
type Files = BTreeMap<String, Vec<u8>>;

pub struct Case {
    folder: TempDir,
    pub shape: Shape,
    optimisation: &'static str,
    input: String,
    /// Rewarp's flags for each run.
    pub runs: [String; 4],
}

/// Gives its standard output and its standard error. The limit is the command's own, so that a hang is told with its seed.
fn execute(command: &Command, folder: &Path) -> Result<(Vec<u8>, String), String> {
    let mut limited = Command::new("timeout");
    limited.args(["--signal=KILL", "120"]).arg(command.get_program()).args(command.get_args());
    limited.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let output = limited.current_dir(folder).output().unwrap();
    let report = String::from_utf8_lossy(&output.stderr).into_owned();
    match output.status.success() {
        true => Ok((output.stdout, report)),
        false => Err(format!("{command:?} failed or hung, with {}: {report}", output.status)),
    }
}

fn runs(rng: &mut Rng) -> [String; 4] {
    let [first, second, third] = [(); 3].map(|()| {
        let recovery = ["", "", "--checkpoint-interval 1", "--checkpoint-interval 7", "--recovery copy"];
        format!("{} --placement {}", pick(rng, &recovery), pick(rng, &["block", "round-robin"]))
    });
    let (seed, mode) =
        (rng.range(1..1000), pick(rng, &["auto", "auto", "optimistic", "mixed", "conservative"]));
    let (ranks, threads) = pick(rng, &[(1, 4), (2, 1), (2, 2), (3, 1)]);
    [
        "--mode serial".into(),
        format!("--mode optimistic --adversary {seed} --threads {} {first}", rng.range(2..=6)),
        format!("--mode {mode} --adversary {seed} --ranks {ranks} --threads {threads} {second}"),
        format!("--mode optimistic --no-balance --threads {} {third}", rng.range(2..=3)),
    ]
}

impl Case {
    pub fn new(seed: u64) -> Self {
        let (rng, folder) = (&mut Rng::new(seed, 0), tempfile::tempdir().unwrap());
        let shape = Shape::random(rng);
        fs::write(folder.path().join("program.c"), program::text(rng, &shape)).unwrap();
        // The longer one outgrows a stream's buffer.
        let input = (0..pick(rng, &[60, 2000])).map(|_| format!("{}\n", rng.range(0..100_000))).collect();
        Self { folder, shape, optimisation: pick(rng, &OPTIMISATIONS), input, runs: runs(rng) }
    }

    pub fn build(&self) -> Result<(), String> {
        let (mut plain, mut watched) = (Command::new("gcc"), rewarp());
        plain.arg("-I").arg(source("tests/c_models/random_programs/serial_loop")).args(["-o", "plain"]);
        watched.arg("cc").args(self.optimisation.split(' ')).args(["-g0", "-o", "model"]);
        [plain, watched].iter_mut().try_for_each(|compiler| {
            execute(compiler.args(["-w", "program.c"]), self.folder.path()).map(drop)
        })
    }

    /// Runs it in a new folder of this name, and gives its files and its standard error.
    fn run(&self, command: &Command, name: &str) -> Result<(Files, String), String> {
        let folder = self.folder.path().join(name);
        fs::create_dir(&folder).and_then(|()| fs::write(folder.join("input"), &self.input)).unwrap();
        let (printed, report) = execute(command, &folder)?;
        fs::write(folder.join("stdout"), printed).unwrap();
        let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
        let read =
            |entry: fs::DirEntry| (entry.file_name().display().to_string(), fs::read(entry.path()).unwrap());
        Ok((entries.map(read).collect(), report))
    }

    /// Fails at the first run that differs from the plain loop's. Otherwise gives how many have rolled back.
    pub fn compare(&self, runs: &[String]) -> Result<usize, String> {
        let (expected, _) = self.run(&Command::new(self.folder.path().join("plain")), "expected")?;
        let mut rolled_back = 0;
        for (nth, flags) in runs.iter().enumerate() {
            let (mut model, flags) =
                (Command::new(self.folder.path().join("model")), format!("--end {} {flags}", self.shape.end));
            match self.shape.version {
                2 => model.args(["--lp", &self.shape.lps.to_string()]).args(flags.split_whitespace()),
                _ => model.env("REWARP_FLAGS", flags),
            };
            let (files, report) = self.run(&model, &format!("run{nth}"))?;
            if let Some(name) =
                files.keys().chain(expected.keys()).find(|name| files.get(*name) != expected.get(*name))
            {
                return Err(format!("run{nth}/{name} differs from expected/{name} after {model:?}"));
            }
            // The programs do only what can be undone, and a run that went on serially would show little.
            if report.contains("went on serially") {
                return Err(format!("{model:?} was not parallel to its end: {report}"));
            }
            rolled_back += usize::from(crate::harness::waste(&report) > 0.0);
        }
        Ok(rolled_back)
    }

    /// Leaves its files for a person to look at, and says where they are.
    pub fn keep(self) -> String {
        format!("{}, built with {}", self.folder.keep().join("program.c").display(), self.optimisation)
    }
}
