//! A model's flags, as ranks compare them and snapshots keep them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Command};

use super::bytes::{escape, unescape};
use super::partial::{PartialParse, is_output_file, is_text};
use crate::Error;
use crate::base::{Checksum, Location, Parameter};
use crate::files::{self, Input};
use crate::snapshot::{MODEL, Reader};

pub fn spelling(flag: &Arg) -> String {
    flag.get_long().map_or_else(|| format!("<{}>", flag.get_id()), |long| format!("--{long}"))
}

/// The value of each of the flags that `command` has for its model. Files are read only if `reads_files`.
pub fn parameters(command: &Command, matches: &ArgMatches, reads_files: bool) -> Vec<Parameter> {
    let parameter = |flag: &Arg| {
        let id = flag.get_id().as_str();
        let paths = matches.try_get_many::<PathBuf>(id).ok().flatten().into_iter().flatten();
        let read = |path| Some((path, Checksum::of(Input::reopen(path)?).ok()?));
        let (paths, files): (Vec<&Path>, _) =
            paths.map(PathBuf::as_path).filter(|_| reads_files).filter_map(read).unzip();
        let value = |value| match std::path::absolute(value) {
            // So that a run can be resumed from another folder.
            Ok(whole) if value != "-" && (is_output_file(flag) || paths.contains(&Path::new(value))) => {
                escape(whole.as_os_str())
            }
            _ => escape(value),
        };
        let values = matches.try_get_raw(id).ok().flatten().into_iter().flatten().map(value).collect();
        Parameter { name: spelling(flag), values, files, is_text: is_text(flag) }
    };
    let flags = command.get_arguments().filter(|flag| !flag.get_id().as_str().starts_with("run."));
    [Parameter::new(MODEL, command.get_name().into())].into_iter().chain(flags.map(parameter)).collect()
}

/// If `arguments` resume a snapshot or branch from one, makes its parameters the defaults of its model's flags.
pub fn adopt_snapshot(command: Command, arguments: &[OsString]) -> Result<Command, Error> {
    let Some(parsed) = PartialParse::new(&command, arguments) else { return Ok(command) };
    let path = |id| parsed.matches.try_get_one::<PathBuf>(id).ok().flatten();
    let Some(path) = path("run.resume").or(path("run.branch")) else { return Ok(command) };
    let snapshot = Reader::open(&Location::File(path.clone()))?;
    let parameters = &snapshot.header.subject.parameters;
    let is_adopted = |stored: &&Parameter| {
        parsed.command.get_arguments().any(|flag| spelling(flag) == stored.name && !parsed.is_given(flag))
    };
    match parameters.iter().filter(is_adopted).find(|stored| has_lost_a_file(stored)) {
        Some(lost) => Err(snapshot.refuse(&format!(
            "has read {0} {1}, which is no longer there; give {0} again, with the same contents",
            lost.name,
            lost.shown()
        ))),
        None => Ok(with_defaults(command, parameters)),
    }
}

/// Whether an input file of the snapshot is gone. A pipe is not read, since that might block for ever.
fn has_lost_a_file(stored: &Parameter) -> bool {
    stored.values.len() == stored.files.len()
        && stored.values.iter().zip(&stored.files).any(|(value, checksum)| {
            let path = PathBuf::from(unescape(value));
            let file = Input::path(&path);
            !file.is_file()
                || (files::is_open_stream(file) && Checksum::of_file(file).ok() != Some(*checksum))
        })
}

fn with_defaults(command: Command, parameters: &[Parameter]) -> Command {
    let values = |name: &str| {
        parameters.iter().find(|stored| stored.name == name).map_or(&[][..], |stored| &stored.values)
    };
    if command.has_subcommands() {
        return command.mut_subcommands(|command| with_defaults(command, parameters));
    }
    if values(MODEL) != [command.get_name()] {
        return command;
    }
    command.mut_args(|flag| match values(&spelling(&flag)) {
        [] => flag,
        stored => flag.required(false).default_values(stored.iter().map(|value| unescape(value))),
    })
}
