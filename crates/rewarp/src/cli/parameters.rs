//! A model's flags, as ranks compare them and snapshots keep them.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command};

use super::arguments::Glance;
use crate::Error;
use crate::snapshot::{Checksum, Parameter, Reader};

/// The parameter that holds the name of the model's command.
const MODEL: &str = "model";

fn name(flag: &Arg) -> String {
    flag.get_long().map_or_else(|| format!("<{}>", flag.get_id()), |long| format!("--{long}"))
}

/// The value of each of the flags that `command` has for its model. Files are read only if `reads_files`.
pub(super) fn parameters(command: &Command, matches: &ArgMatches, reads_files: bool) -> Vec<Parameter> {
    let parameter = |flag: &Arg| {
        let id = flag.get_id().as_str();
        let paths = matches.try_get_many::<PathBuf>(id).ok().flatten().into_iter().flatten();
        let paths: Vec<_> = paths.filter(|path| reads_files && path.is_file()).collect();
        let values: Vec<OsString> = match matches.try_get_raw(id).ok().flatten() {
            // So that a run can be resumed from another folder.
            Some(raw) if raw.len() == paths.len() => {
                paths.iter().filter_map(|path| Some(std::path::absolute(path).ok()?.into())).collect()
            }
            raw => raw.into_iter().flatten().map(OsString::from).collect(),
        };
        let values = values.iter().map(|value| value.to_string_lossy().into()).collect();
        let files = paths.into_iter().filter_map(|path| Checksum::of_file(path).ok()).collect();
        Parameter { name: name(flag), values, files }
    };
    let flags = command.get_arguments().filter(|flag| !flag.get_id().as_str().starts_with("run."));
    [Parameter::new(MODEL, command.get_name().into())].into_iter().chain(flags.map(parameter)).collect()
}

/// If `arguments` resume a snapshot, makes its parameters the defaults of its model's flags.
pub(super) fn adopt_snapshot(command: Command, arguments: &[OsString]) -> Result<Command, Error> {
    let glance = Glance::new(&command, arguments);
    match glance.as_ref().and_then(|glance| glance.matches.try_get_one::<PathBuf>("run.resume").ok()?) {
        Some(path) => Ok(with_defaults(command, &Reader::open(path)?.header.subject.parameters)),
        None => Ok(command),
    }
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
    command.mut_args(|flag| match values(&name(&flag)) {
        [] => flag,
        stored => flag.required(false).default_values(stored.iter().cloned()),
    })
}
