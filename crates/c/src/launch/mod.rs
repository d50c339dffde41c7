//! Runs a C program through Rewarp's command line, with the flags of either version.

pub mod v2_flags;
pub mod v2_options;
pub mod v3;

use std::ffi::OsString;
use std::sync::atomic::Ordering::Relaxed;

use rewarp::Mode;
use rewarp::cli::clap::{self, ArgMatches, Args, Command, FromArgMatches};
use rewarp::cli::{self, Either};

use crate::handler::Program;
use crate::handler::guard::Handlers;
use crate::heap::Space;
use crate::model::CModel;
use crate::output::{self, preamble};
use crate::regions::Setting;
use crate::sharing::{GlobalMemory, Memory, SharingReport};
use crate::system::{IMAGE, Outcome, REFUSAL, lock, stdio};

/// What a program has declared, once it has read its flags.
pub struct ModelSpec {
    pub lps: u32,
    pub handlers: Handlers,
    pub v2: Option<Setting>,
    pub stays_done: bool,
}

/// A model's flags, and what its launch must know of Rewarp's, wherever they were given.
struct Flags<F> {
    own: F,
    is_serial: bool,
    is_json: bool,
    has_snapshots: bool,
}

impl<F: Args> Args for Flags<F> {
    fn augment_args(command: Command) -> Command {
        F::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        F::augment_args_for_update(command)
    }
}

impl<F: Args> FromArgMatches for Flags<F> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self {
            own: F::from_arg_matches(matches)?,
            is_serial: matches.get_one("run.mode") == Some(&Mode::Serial),
            is_json: matches.get_flag("run.json"),
            has_snapshots: matches.contains_id("run.snapshot") || matches.contains_id("run.resume"),
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

/// Gives the exit status.
pub fn launch<F: Args>(mut arguments: Vec<OsString>, describe: impl FnOnce(F) -> Outcome<ModelSpec>) -> u8 {
    let may_share =
        arguments.extract_if(1.., |argument| argument == "--no-sharing").count() == 0 && IMAGE.sites > 0;
    let is_check = arguments.get(1).is_some_and(|verb| verb == "check");

    let (mut launched, mut describe, mut is_json) = (None, Some(describe), false);
    let status = cli::Program::new(arguments).report_to_stderr().auto_cold_share().run(|flags: Flags<F>| {
        // A snapshot needs the globals in the engine's hands, and must open in any mode.
        let is_in_order = flags.is_serial && !(is_check || flags.has_snapshots);
        is_json = flags.is_json;
        let describe = describe.take().ok_or("a process can hold only one run of a C model")?;
        let (ModelSpec { lps, handlers, v2, stays_done }, preamble) =
            preamble::gather(|| describe(flags.own))?;
        let (space, globals, report) =
            (Space::reserve(lps)?, GlobalMemory::new()?, SharingReport::new(is_check));
        let memory =
            Memory { space, globals, epochs: Default::default(), classifier: Default::default(), report };
        let program = Program {
            handlers,
            v2,
            stays_done,
            may_share,
            is_in_order,
            is_check,
            has_finished: false.into(),
            memory,
            preamble,
        };
        let program: &Program = launched.insert(&*Box::leak(Box::new(program)));
        let shares = may_share && !is_in_order;
        // What the program has printed by itself comes first.
        stdio::flush_all();
        Ok::<_, String>(if shares {
            Either::Left(CModel::<true>::new(program))
        } else {
            Either::Right(CModel::<false>::new(program))
        })
    });
    launched.inspect(|program| program.memory.begin_epoch(None));
    if let Some(program) = launched.filter(|_| is_check && status != 2) {
        let text = program.memory.report.text(may_share);
        if is_json { eprint!("{text}") } else { print!("{text}") }
    }
    // On the other ranks, whatever the program goes on to print would be of stale memory.
    if status == 0 && launched.is_some_and(|program| !program.has_finished.load(Relaxed)) {
        stdio::silence();
    }
    lock(&REFUSAL).take().into_iter().for_each(|why| eprintln!("note: {why}"));
    match output::finish() {
        Err(why) => {
            eprintln!("error: {why}");
            status.max(1)
        }
        Ok(()) => status,
    }
}

/// Gives the exit status. On a cluster all ranks agree first, and only the root prints.
pub fn refuse_arguments(why: String) -> u8 {
    #[derive(Args)]
    struct NoFlags {}
    launch(std::env::args_os().take(1).collect(), |NoFlags {}| Err(why))
}
