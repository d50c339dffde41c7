//! `tw_init` and `tw_run`. The model needs its flags in the first, and the run starts only in the second.

use std::ffi::{CStr, CString, OsStr, OsString, c_char, c_int};
use std::num::NonZeroUsize;
use std::os::unix::ffi::OsStrExt;
use std::sync::OnceLock;
use std::{process, ptr, slice};

use rewarp::cli;
use rewarp::cli::clap::ArgMatches;

use super::options::{self, ARGS_FILE_ID, OPERANDS, Options};
use super::{KIND_FINAL, KIND_INIT, KIND_PRE_RUN, arguments};
use crate::files::stand_ins;
use crate::handler::guard::{Handlers, Process};
use crate::handler::{DESCRIBE_KIND, InitEvent, Interface};
use crate::launch::{Launcher, seed};
use crate::system::image;

const LAUNCHER: Launcher = Launcher { example: |name, flags| format!("{name} {flags}") };

const NO_DRAWS: &str = "it drew a random number of the C library's in a file that does not include <ross.h>; compile that with -DREWARP_ROSS";

static PARSED: OnceLock<(Vec<OsString>, ArgMatches)> = OnceLock::new();

fn exit(status: u8) -> ! {
    process::exit(status.into())
}

/// Every rank runs `main`, and the model is to seem one process.
#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_start_program() {
    if cli::is_other_rank() {
        stand_ins::hide_process();
    }
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_refuse(why: *const c_char) -> ! {
    // SAFETY: the library passes a literal.
    exit(LAUNCHER.refuse(unsafe { CStr::from_ptr(why) }.to_string_lossy().into()))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_parse(count: &mut c_int, list: &mut *mut *mut c_char, end: &mut f64) -> u64 {
    // SAFETY: they are the arguments of `main`, or the like.
    let given: Vec<OsString> = unsafe {
        let list = slice::from_raw_parts(*list, *count as usize);
        list.iter().map(|&argument| OsStr::from_bytes(CStr::from_ptr(argument).to_bytes()).into()).collect()
    };
    let arguments = arguments::translate(&given).unwrap_or_else(|why| exit(LAUNCHER.refuse(why)));
    let matches = LAUNCHER.preview::<Options>(arguments.clone()).unwrap_or_else(|status| exit(status));
    if matches.contains_id(ARGS_FILE_ID) {
        exit(LAUNCHER.refuse("--args-file must be on the command line, and spelt in full".into()));
    }
    options::assign_all(&matches);
    *end = matches.get_one("run.end").copied().unwrap_or(*end);

    let kept: Vec<_> = given.iter().take(1).chain(matches.get_many(OPERANDS).into_iter().flatten()).collect();
    // ROSS moves the operands down, and leaves copies of the last. Models such as CODES's read one of those.
    let stale = std::iter::repeat_n(kept.last().copied(), given.len()).flatten();
    let leak = |argument: &OsString| CString::new(argument.as_bytes()).unwrap_or_default().into_raw();
    let pointers: Vec<_> = kept.iter().copied().chain(stale).map(leak).chain([ptr::null_mut()]).collect();
    (*count, *list) = (kept.len() as c_int, pointers.leak().as_mut_ptr());
    seed(&PARSED.get_or_init(|| (arguments, matches)).1)
}

/// A run that fails ends the process.
#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_run(
    table: NonZeroUsize,
    lps: u64,
    end: f64,
    is_serial: bool,
    process: Process,
    callers: usize,
) {
    let (arguments, matches) = PARSED.get().expect("tw_define_lps has checked for tw_init");
    let own = |name: &str, value: String| {
        OsString::from(format!("--{}{name}={value}", options::is_switch(name).map_or("", |_| "rewarp-")))
    };
    let more = [
        (matches.get_one("run.end") != Some(&end)).then(|| own("end", format!("{end:e}"))),
        (is_serial && !matches.contains_id("run.mode")).then(|| own("mode", "serial".into())),
        // The streams have been seeded, so a snapshot must not bring another seed.
        (!matches.contains_id("run.seed")).then(|| own("seed", "1".into())),
    ];
    // They come last, to override the others.
    let place = arguments.iter().position(|argument| argument == "--").unwrap_or(arguments.len());
    let mut arguments = arguments.clone();
    arguments.splice(place..place, more.into_iter().flatten());

    DESCRIBE_KIND.get_or_init(|| {
        |kind| if kind == KIND_PRE_RUN { "for its pre_run handler" } else { "for its event handler" }
    });
    let status = LAUNCHER.launch(arguments, |Options| {
        let interface = Interface {
            handlers: Handlers { process: Some(process), is_done: None, on_commit: None },
            init: InitEvent { kind: KIND_INIT, ..InitEvent::default() },
            finish: Some(KIND_FINAL),
            orders_by_type: false,
            may_stop: true,
            stays_done: false,
            expects_states: false,
            refuses_draws: Some(NO_DRAWS),
            lp_table: Some(table),
            regions: None,
            frames: image::frames_from(callers),
            reset: || {},
        };
        Ok((lps, interface))
    });
    if status != 0 {
        exit(status);
    }
}
