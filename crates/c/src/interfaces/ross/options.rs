//! The tables of `tw_optdef`. Their flags join Rewarp's command line, so that help, sweeps, ranks and snapshots know of them.

use std::ffi::{OsString, c_char};
use std::os::unix::ffi::OsStrExt;
use std::ptr;
use std::sync::Mutex;

use rewarp::cli::clap::{
    self, Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, ValueHint, value_parser,
};

use crate::interfaces::strings::lossy_text;
use crate::system::lock;

pub const OPERANDS: &str = "operand";
pub const ARGS_FILE: &str = "args-file";
pub const ARGS_FILE_ID: &str = "run.args-file";

/// `enum tw_opttype`.
const GROUP: u32 = 1;
const UINT: u32 = 4;
const STIME: u32 = 5;
const DOUBLE: u32 = 6;
const CHAR: u32 = 7;
const FLAG: u32 = 8;

static FLAGS: Mutex<Vec<Flag>> = Mutex::new(Vec::new());

/// `struct tw_optdef`.
#[repr(C)]
struct Definition {
    kind: u32,
    name: *const c_char,
    help: *const c_char,
    variable: usize,
}

struct Flag {
    id: String,
    name: String,
    kind: u32,
    heading: String,
    /// `None` if it is not to be shown.
    help: Option<String>,
    variable: usize,
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_add_options(table: *const Definition) {
    add(table, false);
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_add_tuning_options(table: *const Definition) {
    add(table, true);
}

/// The first flag of a name keeps it. One for tuning has an id like the engine's own, so that a snapshot does not depend on it.
fn add(table: *const Definition, is_tuning: bool) {
    // SAFETY: a table is null, or ends with a kind of 0.
    let definitions = (0..)
        .map_while(|nth| unsafe { table.as_ref().map(|_| &*table.add(nth)) }.filter(|next| next.kind != 0));
    let (mut flags, mut heading) = (lock(&FLAGS), String::from("Model"));
    for &Definition { kind, name, help, variable } in definitions {
        let is_free = |name: &String| {
            name.starts_with(|first| first != '-')
                && !["help", ARGS_FILE].contains(&&**name)
                && flags.iter().all(|flag| flag.name != *name)
        };
        if kind == GROUP {
            heading = lossy_text(help).unwrap_or(heading);
        } else if let Some(name) = lossy_text(name).filter(is_free) {
            let id = format!("{}--{name}", if is_tuning { "run." } else { "" });
            let mut flag = Flag { id, name, kind, heading: heading.clone(), help: None, variable };
            flag.help =
                lossy_text(help).or((!is_tuning).then(String::new)).map(|help| help + &flag.default());
            flags.push(flag);
        }
    }
}

/// As in ROSS, a negative number wraps round, for a variable that is really signed.
fn whole_number(text: &str, bits: u32) -> Result<u64, String> {
    let number = text.parse::<i128>().ok().filter(|number| (-1 << (bits - 1)..1 << bits).contains(number));
    number.map(|number| number as u64).ok_or(format!("it must be a whole number of up to {bits} bits"))
}

impl Flag {
    fn place<T>(&self) -> *mut T {
        ptr::with_exposed_provenance_mut(self.variable)
    }

    fn default(&self) -> String {
        // SAFETY: the model says that its variable is of this kind.
        let value = unsafe {
            match self.kind {
                FLAG => String::new(),
                UINT => self.place::<u32>().read_unaligned().to_string(),
                STIME | DOUBLE => self.place::<f64>().read_unaligned().to_string(),
                CHAR => lossy_text(self.place()).unwrap_or_default(),
                _ => self.place::<u64>().read_unaligned().to_string(),
            }
        };
        if value.is_empty() { value } else { format!(" [default: {value}]") }
    }

    fn to_arg(&self) -> Arg {
        let arg = Arg::new(&self.id).long(&self.name).help_heading(&self.heading).overrides_with(&self.id);
        let arg = arg.hide(self.help.is_none()).help(self.help.clone().unwrap_or_default());
        match self.kind {
            FLAG => arg.action(ArgAction::SetTrue),
            UINT => arg.value_name("N").value_parser(|text: &str| whole_number(text, u32::BITS)),
            STIME | DOUBLE => arg.value_name("X").value_parser(value_parser!(f64)),
            CHAR => arg.value_name("TEXT").value_hint(ValueHint::Other).value_parser(value_parser!(OsString)),
            _ => arg.value_name("N").value_parser(|text: &str| whole_number(text, u64::BITS)),
        }
    }

    /// `None` if the flag has not been given.
    fn assign(&self, matches: &ArgMatches) -> Option<()> {
        let id = &self.id;
        let bytes = match self.kind {
            FLAG => matches.get_flag(id).then(|| 1_u32.to_ne_bytes().into())?,
            UINT => (*matches.get_one::<u64>(id)? as u32).to_ne_bytes().into(),
            STIME | DOUBLE => matches.get_one::<f64>(id)?.to_ne_bytes().into(),
            CHAR => [matches.get_one::<OsString>(id)?.as_bytes(), b"\0"].concat(),
            _ => matches.get_one::<u64>(id)?.to_ne_bytes().into(),
        };
        // SAFETY: the model says that its variable is of this kind. As in ROSS, it must have room for the text.
        unsafe { self.place::<u8>().copy_from(bytes.as_ptr(), bytes.len()) };
        Some(())
    }
}

/// Sets the variables of the flags that have been given.
pub fn assign_all(matches: &ArgMatches) {
    lock(&FLAGS).iter().for_each(|flag| _ = flag.assign(matches));
}

/// Whether a flag of the tables has this name. `Some(true)` if it takes no value.
pub fn is_switch(name: &str) -> Option<bool> {
    lock(&FLAGS).iter().find(|flag| flag.name == name).map(|flag| flag.kind == FLAG)
}

/// All flags of the tables. Their values are taken before the run, by [`assign_all`].
pub struct Options;

impl Args for Options {
    fn augment_args(command: Command) -> Command {
        let operands = Arg::new(OPERANDS).action(ArgAction::Append).value_parser(value_parser!(OsString));
        let file = Arg::new(ARGS_FILE_ID).long(ARGS_FILE).value_name("FILE").help_heading("ROSS");
        let help = "ROSS's flags for its pools, batches and GVT are accepted, and not needed. With --no-sharing, memory accesses are not watched.";
        let command = command.after_help(help).infer_long_args(true).args_override_self(true);
        let command = command.args(lock(&FLAGS).iter().map(Flag::to_arg));
        command.args([file.help("Read more flags from this file"), operands.help("Left to the model")])
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Options {
    fn from_arg_matches(_: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self)
    }

    fn update_from_arg_matches(&mut self, _: &ArgMatches) -> Result<(), clap::Error> {
        Ok(())
    }
}
