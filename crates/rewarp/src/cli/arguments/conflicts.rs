//! Refuses a file to write that another flag names too: an input would be emptied, an output garbled.

use std::any::TypeId;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Command};

use super::partial::is_path;
use crate::files::{self, Identity, Input};
use crate::snapshot::PARTIAL;

const WRITTEN: [&str; 7] = ["output", "trace", "csv", "samples", "report", "journal", "snapshot"];

#[derive(PartialEq)]
enum Place {
    File(Identity),
    /// The one name of a file that does not exist yet.
    New(PathBuf),
}

fn place(path: &Path) -> Option<Place> {
    files::identity(path).ok().map(Place::File).or_else(|| {
        let path = files::target(path).ok()?;
        Some(Place::New(path.parent()?.canonicalize().ok()?.join(path.file_name()?)))
    })
}

/// A model may take a file as text, or through a parser of its own, so only numbers and choices are ruled out.
fn may_name_a_file(flag: &Arg, value: &OsStr) -> bool {
    let is_text = flag.get_value_parser().type_id() == TypeId::of::<String>();
    let is_number = !is_text && value.to_str().is_some_and(|text| text.parse::<f64>().is_ok());
    let is_choice = flag.get_value_parser().possible_values().is_some();
    is_path(flag) || !(flag.get_id().as_str().starts_with("run.") || is_number || is_choice)
}

pub fn check(command: &Command, matches: &ArgMatches) -> Result<(), String> {
    let given = |name| Some((name, matches.get_one::<PathBuf>(&format!("run.{name}"))?.clone()));
    let partial = given("snapshot").filter(|(_, path)| !files::is_stream(path));
    let partial = partial
        .and_then(|(name, path)| Some((name, files::partial_path(&files::target(&path).ok()?, PARTIAL))));
    for (name, path) in WRITTEN.into_iter().filter_map(given).chain(partial) {
        let file = if files::is_stdout(&path) { Path::new("/dev/stdout") } else { &path };
        let Some(own) = place(file).filter(|_| file.is_file() || !file.exists()) else { continue };
        let conflicts = |flag: &Arg| {
            let id = flag.get_id().as_str();
            let other = id.strip_prefix("run.").unwrap_or_default();
            let is_same = |value: &OsStr| match Path::new(value) {
                // Two flags may share standard output. A file that does not exist yet is no input.
                value if WRITTEN.contains(&other) => {
                    !files::is_stdout(value) && place(value).as_ref() == Some(&own)
                }
                value => files::identity(Input::path(value)).is_ok_and(|input| own == Place::File(input)),
            };
            let mut values = matches.try_get_raw(id).ok().flatten().into_iter().flatten();
            other != name
                && (name, other) != ("snapshot", "resume")
                && values.any(|value| may_name_a_file(flag, value) && is_same(value))
        };
        if command.get_arguments().any(conflicts) {
            return Err(format!(
                "--{name} {} would overwrite a file that another flag names",
                path.display()
            ));
        }
    }
    Ok(())
}
