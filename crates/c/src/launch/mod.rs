//! Runs a C program through Rewarp's command line.

mod flags;

use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rewarp::cli::clap::{self, ArgMatches, Args};
use rewarp::cli::{self, Assignment, Either};

use crate::files::{outputs, preamble};
use crate::handler::guard::COMMIT_ACTION;
use crate::handler::{Interface, Program};
use crate::heap::{MOST_LPS, Space};
use crate::measures::Measure;
use crate::model::CModel;
use crate::sharing::{GlobalMemory, Memory, SharingReport};
use crate::system::arguments::{FLAGS, flag};
use crate::system::{IMAGE, Outcome, REFUSAL, image, lock, stdio};
use flags::{Flags, RunFlags};

const NO_SHARING: &str = "--no-sharing";

/// With any of these flags, a run [spares the files](spares_files) that exist.
const SPARING_FLAGS: [&str; 5] = ["resume", "branch", "replications", "precision", "sweep"];

const NOT_FIRST: &str = "an experiment starts the program anew for each run, so it must be its first run";

static HAS_LAUNCHED: AtomicBool = AtomicBool::new(false);
static SPARES_FILES: AtomicBool = AtomicBool::new(false);
static IS_MEMORY_WHOLE: AtomicBool = AtomicBool::new(true);

/// How an interface takes Rewarp's flags.
pub struct Launcher {
    /// Gives a command, from the program's name and some flags.
    pub example: fn(&str, &str) -> String,
}

impl Launcher {
    /// `describe` gives the number of LPs too. This gives the exit status, or exits with it if a run has ended well
    /// but is not in memory: after an experiment, and on all ranks but the first.
    pub fn launch<F: Args>(
        &self,
        mut arguments: Vec<OsString>,
        describe: impl FnOnce(F) -> Outcome<(u64, Interface)>,
    ) -> u8 {
        let may_share =
            arguments.extract_if(1.., |argument| argument == NO_SHARING).count() == 0 && IMAGE.sites > 0;
        let is_check = arguments.get(1).is_some_and(|verb| verb == "check");
        let is_first = !HAS_LAUNCHED.swap(true, Relaxed);
        image::note_interrupt();

        let (mut launched, mut describe, mut is_json, mut is_experiment) =
            (None, Some(describe), false, false);
        let command_line =
            cli::Program::new(arguments).report_to_stderr().auto_cold_share().examples(self.example);
        let status = command_line.run_knowing(|flags: Flags<F>, is_one_of_many| {
            (is_json, is_experiment) = (flags.run.is_json, is_one_of_many);
            if is_experiment && !is_first {
                return Err(NOT_FIRST.into());
            }
            SPARES_FILES.store(flags.run.is_resumed || is_check || is_experiment, Relaxed);
            let describe = describe.take().ok_or("a process can hold only one run of a C model")?;
            let ((lps, interface), preamble) = preamble::gather(|| describe(flags.own))?;
            let program = prepare(lps, interface, preamble, may_share, is_check, &flags.run)?;
            let program: &Program = launched.insert(&*Box::leak(Box::new(program)));
            IS_MEMORY_WHOLE.store(false, Relaxed);
            // What the program has printed by itself comes first.
            stdio::flush_all();
            Ok::<_, String>(match may_share && !program.is_in_order {
                true => Either::Left(CModel::<true>::new(program, !is_experiment && !is_check)?),
                false => Either::Right(CModel::<false>::new(program, !is_experiment && !is_check)?),
            })
        });
        SPARES_FILES.store(is_check || is_experiment, Relaxed);
        if let Some(program) = launched {
            conclude(program, status, is_json, is_experiment);
        }
        lock(&REFUSAL).take().into_iter().for_each(|why| eprintln!("note: {why}"));
        let status = outputs::finish().map_or_else(
            |why| {
                eprintln!("error: {why}");
                status.max(1)
            },
            |()| status,
        );
        if is_experiment || (status == 0 && !is_memory_whole()) {
            std::process::exit(status.into())
        } else {
            status
        }
    }

    /// The flags that a launch would run with, for a program that needs them earlier. If there would be no run, as with a bad flag or a
    /// call for help, this launches it at once, and gives the exit status.
    pub fn preview<F: Args>(&self, mut arguments: Vec<OsString>) -> Result<ArgMatches, u8> {
        arguments.retain(|argument| argument != NO_SHARING);
        let is_dry = arguments.get(1).is_some_and(|verb| verb == "check" || verb == "predict");
        let Some(matches) = cli::Program::new(&arguments).preview::<Flags<F>>() else {
            return Err(self.launch(arguments, |_: F| Err("its flags could not be read a first time".into())));
        };
        let is_given = |name| matches.contains_id(&format!("run.{name}"));
        SPARES_FILES.store(is_dry || SPARING_FLAGS.into_iter().any(is_given), Relaxed);
        Ok(matches)
    }

    /// Gives the exit status. On a cluster all ranks agree first, and only the root prints.
    pub fn refuse(&self, why: String) -> u8 {
        #[derive(Args)]
        struct NoFlags {}
        self.launch(std::env::args_os().take(1).collect(), |NoFlags {}| Err(why))
    }
}

fn prepare(
    lps: u64,
    mut interface: Interface,
    preamble: Vec<u8>,
    may_share: bool,
    is_check: bool,
    flags: &RunFlags,
) -> Outcome<Program> {
    let Ok(lps @ ..=MOST_LPS) = u32::try_from(lps) else {
        return Err(format!("a C model must have at most {MOST_LPS} LPs, not {lps}"));
    };
    if let Some(&action) = COMMIT_ACTION.get()
        && interface.handlers.on_commit.replace(action).is_some()
    {
        return Err("a model may have REWARP_ON_COMMIT or an `output_callback`, but not both".into());
    }
    let lookahead = image::declared_lookahead();
    // Only a run that does not save all its events can have to start again.
    let may_rebuild = is_check || flags.has_adversary || !(may_share || flags.is_serial);
    let memory = Memory {
        space: Space::reserve(lps)?,
        globals: GlobalMemory::new(interface.frames, may_rebuild)?,
        epochs: Default::default(),
        may_borrow: lookahead == 0.0 || is_check,
        classifier: Default::default(),
        report: SharingReport::new(is_check),
    };
    Ok(Program {
        interface,
        may_share,
        // A snapshot needs the globals in the engine's hands, and must open in any mode.
        is_in_order: flags.is_serial && !(is_check || flags.has_snapshots),
        is_check,
        has_snapshots: flags.has_snapshots,
        has_finished: false.into(),
        memory,
        preamble,
        lookahead,
        measures: Measure::find_all(&flags.measures)?,
    })
}

/// Says what only the runtime knows of a run, and hands the memory back to the program.
fn conclude(program: &Program, status: u8, is_json: bool, is_experiment: bool) {
    program.memory.begin_epoch(None);
    if program.is_check && status != 2 {
        let text = program.memory.report.text(program.may_share);
        if is_json { eprint!("{text}") } else { print!("{text}") }
    }
    if let Some(deed) = &lock(&program.memory.classifier).unwatched {
        eprintln!("note: the run went on serially, since an event {deed}");
    }
    let is_whole = program.has_finished.load(Relaxed) && !is_experiment && !(program.is_check && status != 0);
    IS_MEMORY_WHOLE.store(is_whole, Relaxed);
    // What the program prints as it exits would be of stale memory.
    if status == 0 && !is_whole {
        let _ = outputs::close();
        stdio::silence();
    }
}

/// The seed of this process's run. A replication has the same arguments as the others, and a seed of its own.
pub fn seed(matches: &ArgMatches) -> u64 {
    Assignment::own().map(|assignment| assignment.seed).or(matches.get_one("run.seed").copied()).unwrap_or(1)
}

pub fn is_memory_whole() -> bool {
    IS_MEMORY_WHOLE.load(Relaxed)
}

/// Whether the model's files must not be emptied: a snapshot may need them, and a check or an experiment leaves nothing in their
/// place. Before any launch, this looks at the arguments themselves.
pub fn spares_files() -> bool {
    let flags = FLAGS.as_deref().unwrap_or_default();
    match HAS_LAUNCHED.load(Relaxed) {
        true => SPARES_FILES.load(Relaxed),
        false => {
            SPARES_FILES.load(Relaxed)
                || flags.first().is_some_and(|verb| verb == "check" || verb == "predict")
                || SPARING_FLAGS.iter().any(|name| flag(flags, &format!("--{name}")).is_some())
                || ["--resume", "--branch"]
                    .iter()
                    .any(|name| flag(&std::env::args_os().collect::<Vec<_>>(), name).is_some())
        }
    }
}

/// Refuses a program with a file whose constants are those of another version of ROOT-Sim.
pub fn require_version(version: u8) -> Outcome {
    match IMAGE.sources.iter().find(|source| source.has_constants && source.version != version) {
        None => Ok(()),
        Some(source) => Err(format!(
            "this model is for version {version} of ROOT-Sim, but one of its files was compiled for version {}; \
             compile all with -DROOTSIM_API={version}",
            source.version
        )),
    }
}
