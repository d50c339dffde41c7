//! Runs a C program through Rewarp's command line.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use rewarp::Mode;
use rewarp::cli::clap::{self, ArgMatches, Args, Command, FromArgMatches};
use rewarp::cli::{self, Either};

use crate::call::Outcome;
use crate::ffi::guard::Handlers;
use crate::ffi::image::{self, IMAGE};
use crate::ffi::output;
use crate::heap::{SPACE, Space};
use crate::model::{CModel, Program};
use crate::sharing::{Memory, Survey};
use crate::{lock, preamble, streams, v2};

/// A serializer cannot pass a reason on.
static REFUSAL: Mutex<Option<String>> = Mutex::new(None);

/// What a program comes to, once it has read its flags.
pub struct Blueprint {
    pub lps: u32,
    pub handlers: Handlers,
    pub v2: Option<v2::Setting>,
    pub stays_done: bool,
}

/// The value of a flag, which is empty if it has none.
pub fn flag<'a>(arguments: &'a [OsString], name: &str) -> Option<&'a OsStr> {
    arguments.iter().enumerate().find_map(|(place, argument)| {
        match argument.as_bytes().strip_prefix(name.as_bytes())? {
            [] => Some(arguments.get(place + 1).map_or(OsStr::new(""), OsString::as_os_str)),
            rest => rest.strip_prefix(b"=").map(OsStr::from_bytes),
        }
    })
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
pub fn launch<F: Args>(mut arguments: Vec<OsString>, describe: impl FnOnce(F) -> Outcome<Blueprint>) -> u8 {
    let may_share =
        arguments.extract_if(1.., |argument| argument == "--no-sharing").count() == 0 && IMAGE.sites > 0;
    let is_check = arguments.get(1).is_some_and(|verb| verb == "check");

    let (mut launched, mut describe, mut is_json) = (None, Some(describe), false);
    let status = cli::Program::new(arguments).report_to_stderr().run(|flags: Flags<F>| {
        // A snapshot needs the globals in the engine's hands, and must open in any mode.
        let is_in_order = flags.is_serial && !(is_check || flags.has_snapshots);
        is_json = flags.is_json;
        let describe = describe.take().ok_or("a process can hold only one run of a C model")?;
        let (Blueprint { lps, handlers, v2, stays_done }, preamble) =
            preamble::gather(|| describe(flags.own))?;
        let space = *lock(&SPACE).insert(Box::leak(Box::new(Space::reserve(lps)?)));
        let (memory, survey) = (Memory::new()?, Survey::new(is_check));
        let program = Program {
            handlers,
            v2,
            stays_done,
            may_share,
            is_in_order,
            has_finished: false.into(),
            space,
            memory,
            survey,
            preamble,
        };
        let program: &Program = launched.insert(&*Box::leak(Box::new(program)));
        let shares = may_share && !is_in_order;
        image::enable_probes(shares);
        // What the program has printed by itself comes first.
        output::flush_all();
        Ok::<_, String>(if shares {
            Either::Left(CModel::<true>::new(program))
        } else {
            Either::Right(CModel::<false>::new(program))
        })
    });
    if let Some(program) = launched.filter(|_| is_check && status != 2) {
        let findings = program.survey.findings(may_share);
        if is_json { eprint!("{findings}") } else { print!("{findings}") }
    }
    // On the other ranks, whatever the program goes on to print would be of stale memory.
    if status == 0 && launched.is_some_and(|program| !program.has_finished.load(Relaxed)) {
        output::silence();
    }
    lock(&REFUSAL).take().into_iter().for_each(|why| eprintln!("note: {why}"));
    match streams::finish() {
        Err(why) => {
            eprintln!("error: {why}");
            status.max(1)
        }
        Ok(()) => status,
    }
}

/// Gives the exit status. On a cluster all ranks meet first, and only one speaks.
pub fn refuse_arguments(why: String) -> u8 {
    #[derive(Args)]
    struct NoFlags {}
    launch(std::env::args_os().take(1).collect(), |NoFlags {}| Err(why))
}

pub fn refuse<E: serde::de::Error>(why: String) -> E {
    E::custom(lock(&REFUSAL).insert(why))
}
