//! Refuses a file to write that another flag names too: an input would be emptied, an output garbled.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Command};

use super::Study;
use super::parameters::spelling;
use super::partial::{innermost, is_output_file, is_path, is_text};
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
    let is_number = !is_text(flag) && value.to_str().is_some_and(|text| text.parse::<f64>().is_ok());
    let is_choice = flag.get_value_parser().possible_values().is_some();
    is_path(flag)
        || is_output_file(flag)
        || !(flag.get_id().as_str().starts_with("run.") || is_number || is_choice)
}

fn is_written(flag: &Arg) -> bool {
    is_output_file(flag)
        || flag.get_id().as_str().strip_prefix("run.").is_some_and(|name| WRITTEN.contains(&name))
}

/// Each file that the run writes, with its flag.
fn written<'c>(command: &'c Command, matches: &ArgMatches) -> Result<Vec<(&'c Arg, PathBuf)>, String> {
    let mut written = Vec::new();
    for flag in command.get_arguments().filter(|flag| is_written(flag)) {
        let id = flag.get_id().as_str();
        for path in matches.get_raw(id).into_iter().flatten().map(PathBuf::from) {
            if is_output_file(flag) && files::is_stdout(&path) {
                return Err(format!("{} needs a file of its own, not standard output", spelling(flag)));
            }
            let target =
                files::target(&path).ok().filter(|_| id == "run.snapshot" && !files::is_stream(&path));
            written.push((flag, path));
            written.extend(target.map(|target| (flag, files::partial_path(&target, PARTIAL))));
        }
    }
    Ok(written)
}

pub fn check(command: &Command, matches: &ArgMatches) -> Result<(), String> {
    for (writer, path) in written(command, matches)? {
        let file = if files::is_stdout(&path) { Path::new("/dev/stdout") } else { &path };
        let Some(own) = place(file).filter(|_| file.is_file() || !file.exists()) else { continue };
        let conflicts = |flag: &Arg| {
            let ids = (writer.get_id().as_str(), flag.get_id().as_str());
            let is_same = |value: &OsStr| match Path::new(value) {
                // Two flags may share standard output. A file that does not exist yet is no input.
                value if is_written(flag) => !files::is_stdout(value) && place(value).as_ref() == Some(&own),
                value => files::identity(Input::path(value)).is_ok_and(|input| own == Place::File(input)),
            };
            let mut values = matches.try_get_raw(ids.1).ok().flatten().into_iter().flatten();
            ids.0 != ids.1
                && ids != ("run.snapshot", "run.resume")
                && values.any(|value| may_name_a_file(flag, value) && is_same(value))
        };
        if command.get_arguments().any(conflicts) {
            return Err(format!(
                "{} {} would overwrite a file that another flag names",
                spelling(writer),
                path.display()
            ));
        }
    }
    Ok(())
}

/// The model names its files of records, so they are known only once it is built.
pub fn check_records(study: &Study) -> Result<(), String> {
    // The folder may not exist yet.
    let place = |path: &Path| place(path).or_else(|| std::path::absolute(path).ok().map(Place::New));
    for (case, point) in study.cases.iter().zip(&study.invocation.points) {
        let Some((target, tables)) = case.settings.records.as_ref().zip(case.model.0.describe().tables)
        else {
            continue;
        };
        for file in tables.0.iter().map(|schema| target.file(&schema.name)) {
            let own = place(&file);
            let names_it = |flag: &&Arg| {
                let values = innermost(&point.matches).try_get_raw(flag.get_id().as_str()).ok().flatten();
                let is_same = |value| may_name_a_file(flag, value) && place(Path::new(value)) == own;
                values.into_iter().flatten().any(is_same)
            };
            if let Some(flag) = study.command.get_arguments().find(names_it) {
                return Err(format!(
                    "--records would overwrite {}, which {} names",
                    file.display(),
                    spelling(flag)
                ));
            }
        }
    }
    Ok(())
}
