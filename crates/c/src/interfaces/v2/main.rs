//! The entry point of a version 2 model, and what the model defines: see `v2_main.c` and `v2.c`.

use std::ffi::{CString, OsString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStringExt;
use std::ptr;

use super::flags;
use super::options::{DECLARED, Flag, Options, Termination};
use crate::handler::guard::Handlers;
use crate::handler::{InitEvent, Interface};
use crate::interfaces::strings::{lossy_text, text};
use crate::interfaces::v1;
use crate::launch::{Launcher, require_version};
use crate::regions::{AgentSettings, Setting, Topology, TopologySettings};
use crate::system::{Area, Outcome};

const LAUNCHER: Launcher = Launcher {
    example: |name, flags| match flags.starts_with('-') {
        true => format!("{name} --lp 64 {flags}"),
        false => format!("{name} {flags} --lp 64"),
    },
};

#[repr(C)]
struct Definitions {
    handlers: Handlers,
    parser: *const c_void,
    topology: Option<&'static RawTopology>,
    agents: Option<&'static AgentSettings>,
}

#[repr(C)]
struct RawTopology {
    path: *const c_char,
    kind: u32,
    geometry: u32,
    outsiders: u32,
    is_writable: bool,
}

#[repr(C)]
struct RawFlag {
    name: *const c_char,
    value: *const c_char,
    help: *const c_char,
    key: c_int,
    is_value_optional: bool,
}

unsafe extern "C" {
    // The C half only passes the list on.
    #[allow(improper_ctypes)]
    fn rewarp_v2_list_flags(
        parser: *const c_void,
        take: extern "C" fn(&RawFlag, &mut Vec<Flag>),
        list: &mut Vec<Flag>,
    );
    fn rewarp_v2_takes_operands(parser: *const c_void) -> bool;
    fn rewarp_v2_configure(
        lps: u32,
        seed: u64,
        parser: *const c_void,
        count: c_int,
        arguments: *mut *mut c_char,
    ) -> *const c_char;
}

extern "C" fn take_flag(raw: &RawFlag, list: &mut Vec<Flag>) {
    let [name, value, help] = [raw.name, raw.value, raw.help].map(lossy_text);
    let letter = u8::try_from(raw.key).ok().filter(u8::is_ascii_alphanumeric).map(char::from);
    list.push(Flag { name, letter, value, is_value_optional: raw.is_value_optional, help });
}

impl Definitions {
    /// The model's own flags, and whether it takes operands.
    fn flags(&self) -> (Vec<Flag>, bool) {
        let mut list = Vec::new();
        // SAFETY: it is the model's `struct argp`.
        let takes_operands = !self.parser.is_null()
            && unsafe {
                rewarp_v2_list_flags(self.parser, take_flag, &mut list);
                rewarp_v2_takes_operands(self.parser)
            };
        (list, takes_operands || v1::is_used())
    }

    /// Tells the model how many LPs there are, and runs its parser.
    fn configure(&self, lps: u32, seed: u64, arguments: Vec<OsString>) -> Outcome {
        let arguments = std::env::args_os().take(1).chain(arguments);
        // The model may keep them.
        let mut arguments: Vec<_> = arguments
            .map(|argument| CString::new(argument.into_vec()).unwrap_or_default().into_raw())
            .collect();
        let count = arguments.len() as c_int;
        arguments.push(ptr::null_mut());
        // SAFETY: they are so many strings, and then null.
        let refusal =
            unsafe { rewarp_v2_configure(lps, seed, self.parser, count, arguments.leak().as_mut_ptr()) };
        lossy_text(refusal).map_or(Ok(()), Err)
    }

    fn topology(&self) -> Option<TopologySettings> {
        let &RawTopology { path, kind, geometry, outsiders, is_writable } = self.topology?;
        Some(TopologySettings { path: text(path).map(Into::into), kind, geometry, outsiders, is_writable })
    }
}

/// The definitions are on the stack of `main`, which lasts as long as anything.
#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_main(
    count: c_int,
    arguments: *const *const c_char,
    definitions: &'static Definitions,
) -> c_int {
    // SAFETY: they are the arguments of `main`.
    let arguments = unsafe { std::slice::from_raw_parts(arguments, count as usize) };
    run(arguments.iter().filter_map(|&argument| Some(text(argument)?.into())).collect(), definitions).into()
}

/// Gives the exit status.
fn run(arguments: Vec<OsString>, definitions: &'static Definitions) -> u8 {
    let own = DECLARED.get_or_init(|| definitions.flags());
    let is_models = |name: &str| own.0.iter().any(|flag| flag.name.as_deref() == Some(name));
    let arguments = match flags::translate(arguments, is_models) {
        Ok(arguments) => arguments,
        Err(why) => return LAUNCHER.refuse(why),
    };
    LAUNCHER.launch(arguments, |Options { lps, termination, arguments, seed }| {
        require_version(if v1::is_used() { 1 } else { 2 })?;
        let init = if v1::is_used() { v1::init_event(&arguments)? } else { InitEvent::default() };
        definitions.configure(lps, seed, arguments)?;
        let topology = definitions.topology().map(|settings| Topology::new(settings, lps)).transpose()?;
        let agents = definitions.agents.copied();
        if agents.is_some() && topology.is_none() {
            return Err("the model defines `abm_settings`, so it needs `topology_settings` too".into());
        }
        let mut handlers = definitions.handlers;
        handlers.is_done.take_if(|_| termination == Termination::Never);
        let interface = Interface {
            handlers,
            init,
            finish: None,
            orders_by_type: false,
            may_stop: false,
            stays_done: termination == Termination::Incremental,
            expects_states: true,
            refuses_draws: None,
            lp_table: None,
            regions: Some(Setting { topology, agents }),
            frames: Area::EMPTY,
            reset: || {},
        };
        Ok((lps.into(), interface))
    })
}
