//! Runs a C program through Rewarp's command line.

use std::ffi::{OsStr, OsString};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use rewarp::cli::clap::{self, Args};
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
        match argument.to_str()?.strip_prefix(name)? {
            "" => Some(arguments.get(place + 1).map_or(OsStr::new(""), OsString::as_os_str)),
            rest => rest.strip_prefix('=').map(OsStr::new),
        }
    })
}

/// Gives the exit status.
pub fn launch<F: Args>(mut arguments: Vec<OsString>, describe: impl FnOnce(F) -> Outcome<Blueprint>) -> u8 {
    let may_share =
        arguments.extract_if(1.., |argument| argument == "--no-sharing").count() == 0 && IMAGE.sites > 0;
    let has = |name| flag(&arguments, name).is_some();
    let (is_check, is_json) = (arguments.get(1).is_some_and(|verb| verb == "check"), has("--json"));
    // A snapshot needs the globals in the engine's hands, and must open in any mode.
    let is_in_order =
        flag(&arguments, "--rewarp-mode").or(flag(&arguments, "--mode")).is_some_and(|mode| mode == "serial")
            && !(is_check || has("--snapshot") || has("--resume"));

    let (mut launched, mut describe) = (None, Some(describe));
    let status = cli::Program::new(arguments).report_to_stderr().run(|flags: F| {
        let describe = describe.take().ok_or("a process can hold only one run of a C model")?;
        let (Blueprint { lps, handlers, v2, stays_done }, preamble) = preamble::gather(|| describe(flags))?;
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
    match streams::close() {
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
