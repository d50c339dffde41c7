//! Builds a C model, and runs it in every configuration.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

use rewarp_testing::time_limit;
use tempfile::TempDir;

/// On a busy machine a mode that speculates may turn serial, and so test nothing, unless it has `--no-balance`.
const PARALLEL: [&str; 10] = [
    "--mode optimistic --threads 2 --no-balance",
    "--mode optimistic --threads 4 --placement round-robin --checkpoint-interval 5 --no-balance",
    "--mode conservative --threads 2",
    "--mode mixed --threads 3 --cold-share 0.25 --no-balance",
    "--mode auto",
    "--mode optimistic --threads 3 --adversary 1",
    "--mode optimistic --threads 8 --adversary 2 --checkpoint-interval 1",
    "--mode auto --threads 4 --adversary 3",
    "--mode optimistic --threads 1 --adversary 4 --ranks 2",
    "--mode auto --threads 2 --adversary 5 --ranks 3",
];

/// Ranks, and threads on each.
const CLUSTERS: &[(usize, usize)] = if cfg!(feature = "mpi") { &[(2, 1), (3, 2)] } else { &[] };

/// Much of a test's time goes on linking the debug runtime, and gold halves that. The usual linker is tested with the other
/// compilers and binaries that these variables name.
static LINKER: LazyLock<Option<&str>> = LazyLock::new(|| {
    let is_plain = ["REWARP_CC", "REWARP_TEST_BINARY"].iter().all(|name| std::env::var_os(name).is_none());
    (is_plain && Command::new("ld.gold").arg("--version").output().is_ok()).then_some("-fuse-ld=gold")
});

pub fn rewarp() -> Command {
    rewarp_testing::with_c_runtime(
        rewarp_testing::binary(env!("CARGO_BIN_EXE_rewarp")),
        cfg!(feature = "mpi"),
    )
}

pub fn source(path: &str) -> PathBuf {
    let folder = if path.contains('/') { "" } else { "tests/c_models/models" };
    Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).join(path)
}

pub fn succeed(command: &mut Command) -> Output {
    let _limit = time_limit();
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output
}

/// The share of events that a report says were rolled back, in per cent.
pub fn waste(report: &str) -> f64 {
    let share =
        report.split_once("% of events").and_then(|(before, _)| before.rsplit(' ').next()?.parse().ok());
    share.unwrap_or(0.0)
}

/// A model for version 3 with four LPs, each of which has an event at every whole time.
pub fn version_3(declarations: &str, main: &str, handler: &str) -> Model {
    Model::of_text(&format!(
        "#include <rewarp.h>
         {declarations}
         static void process(lp_id_t me, simtime_t now, unsigned type, const void *content, unsigned size, void *state) {{
             {handler};
             if (type != LP_FINI) ScheduleNewEvent(me, now + 1, 1, NULL, 0);
         }}
         static bool never(lp_id_t me, const void *state) {{ return false; }}
         int main(int count, char **arguments) {{
             {main};
             RootsimInit(&(struct simulation_configuration){{.lps = 4, .dispatcher = process, .committed = never}});
             return RootsimRun();
         }}"
    ))
}

/// A program called `model`, in a folder of its own.
pub struct Model {
    pub folder: TempDir,
    pub is_v3: bool,
}

/// What must be the same however a model is run.
#[derive(Debug, PartialEq)]
pub struct Answer {
    pub status: Option<i32>,
    pub output: String,
    /// Standard error, without the lines of the report that depend on timing.
    pub report: String,
    pub journal: Option<String>,
}

impl Model {
    pub fn build(path: &str, flags: &[&str]) -> Self {
        Self::compile(&source(path), &[&["-Wall", "-Wextra", "-Werror"], flags].concat())
    }

    /// The text follows `#include <ROOT-Sim.h>`.
    pub fn of_text(text: &str) -> Self {
        Self::of_text_with(text, &[])
    }

    pub fn of_text_with(text: &str, flags: &[&str]) -> Self {
        let file = tempfile::NamedTempFile::with_suffix(".c").unwrap();
        std::fs::write(&file, format!("#include <ROOT-Sim.h>\n{text}\n")).unwrap();
        Self::compile(file.path(), flags)
    }

    fn compile(source: &Path, flags: &[&str]) -> Self {
        let is_v3 = std::fs::read_to_string(source).unwrap().contains("RootsimRun");
        let model = Self { folder: tempfile::tempdir().unwrap(), is_v3 };
        succeed(rewarp().arg("cc").args(*LINKER).args(flags).arg(source).arg("-o").arg(model.path("model")));
        model
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Gives the share of events that were rolled back too, in per cent.
    fn launch(&self, mut command: Command, flags: &str) -> (Answer, f64) {
        let _limit = time_limit();
        match self.is_v3 {
            true => command.env("REWARP_FLAGS", flags),
            false => command.args(flags.split_whitespace()),
        };
        let output = command.current_dir(&self.folder).output().unwrap();
        // Latin-1, so that no byte is lost.
        let [printed, report] =
            [output.stdout, output.stderr].map(|bytes| bytes.into_iter().map(char::from).collect::<String>());
        let waste = waste(&report);
        let lines = report
            .lines()
            .filter(|line| !["speed", "mode ", "why ", "memory"].iter().any(|name| line.starts_with(name)));
        // What `mpirun` has to add starts with a rule.
        let report =
            lines.take_while(|line| !line.starts_with("----")).map(|line| format!("{line}\n")).collect();
        let journal = std::fs::read_to_string(self.path("journal")).ok();
        (Answer { status: output.status.code(), output: printed, report, journal }, waste)
    }

    pub fn run(&self, flags: &str) -> Answer {
        self.run_with_waste(flags).0
    }

    pub fn run_with_waste(&self, flags: &str) -> (Answer, f64) {
        self.launch(Command::new(self.path("model")), flags)
    }

    pub fn run_on(&self, ranks: usize, flags: &str) -> Answer {
        self.launch(self.under_mpirun(ranks), flags).0
    }

    fn under_mpirun(&self, ranks: usize) -> Command {
        let mut mpirun = rewarp_testing::mpirun();
        mpirun.args(["-np", &ranks.to_string()]).arg(self.path("model"));
        mpirun
    }

    /// Checks that all configurations agree. Gives the serial answer, and whether any of them rolled back.
    pub fn everywhere(&self, flags: &str) -> (Answer, bool) {
        self.compare(flags, None)
    }

    /// The serial answer of a run that must go on serially in the other configurations, with this in its note.
    pub fn answer_with_note(&self, flags: &str, note: &str) -> Answer {
        self.compare(flags, Some(note)).0
    }

    fn compare(&self, flags: &str, note: Option<&str>) -> (Answer, bool) {
        let serial = self.run(&format!("{flags} --mode serial"));
        let lone = PARALLEL.map(|parallel| (Command::new(self.path("model")), parallel.to_string()));
        let clusters = CLUSTERS.iter().map(|(ranks, threads)| {
            (self.under_mpirun(*ranks), format!("--mode optimistic --threads {threads} --no-balance"))
        });
        // A job that fails takes `mpirun` seconds to end.
        let clusters = clusters.filter(|_| serial.status == Some(0));
        let mut waste = 0.0;
        for (command, parallel) in lone.into_iter().chain(clusters) {
            let (mut answer, share) = self.launch(command, &format!("{flags} {parallel}"));
            if let Some(note) = note {
                let notes =
                    answer.report.split_off(answer.report.find("note: ").unwrap_or(answer.report.len()));
                assert!(notes.contains(note) || parallel.contains("auto"), "{flags} {parallel}: {notes}");
            }
            assert_eq!(answer, serial, "{flags} {parallel}");
            waste += share;
        }
        (serial, waste > 0.0)
    }

    /// The same for a run that must succeed and roll back.
    pub fn answer(&self, flags: &str) -> Answer {
        let (answer, has_rolled_back) = self.everywhere(flags);
        assert!(answer.status == Some(0) && has_rolled_back, "{flags}: {}", answer.report);
        answer
    }
}
