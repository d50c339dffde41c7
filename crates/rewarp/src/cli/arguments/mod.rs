//! Turns the arguments, with the file and the sweeps that they name, into one plain command line for each point.

mod bytes;
mod file;
mod glance;
mod sweep;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgMatches, Command};

use super::{Failure, parameters};
pub(super) use bytes::{escape, unescape};
pub(super) use glance::{Glance, innermost, is_path};
use sweep::Sweep;

const MOST_POINTS: usize = 10_000;

pub(super) struct Invocation {
    /// As they were typed.
    pub arguments: Vec<OsString>,
    /// The names of the flags that are swept.
    pub swept: Vec<String>,
    /// One for each combination of their values, of which the last changes fastest.
    pub points: Vec<Point>,
}

pub(super) struct Point {
    pub values: Vec<String>,
    /// The same, as flags.
    pub label: String,
    pub matches: ArgMatches,
}

impl Invocation {
    /// The inner error is clap's, and may be a call for help.
    pub fn parse(command: Command, typed: &[OsString]) -> Result<Result<Self, clap::Error>, Failure> {
        let (arguments, sweeps) = expand(&command, typed).map_err(Failure::usage)?;
        let command = parameters::adopt_snapshot(command, &arguments)?;
        let count = sweeps.iter().try_fold(1_usize, |count, sweep| count.checked_mul(sweep.steps.len()));
        let count = count.filter(|&count| count <= MOST_POINTS);
        let count =
            count.ok_or_else(|| Failure::usage(format!("--sweep may give at most {MOST_POINTS} points")))?;
        let point = |number: usize| {
            let mut stride = count;
            let steps = sweeps.iter().map(|sweep| {
                stride /= sweep.steps.len();
                (sweep, &sweep.steps[number / stride % sweep.steps.len()])
            });
            let steps: Vec<_> = steps.collect();
            let more = steps.iter().flat_map(|(_, (_, words))| words.iter().cloned());
            let label = steps.iter().map(|(sweep, (value, _))| format!("--{} {value}", sweep.name));
            Ok(Point {
                values: steps.iter().map(|(_, (value, _))| value.clone()).collect(),
                label: label.collect::<Vec<_>>().join(" "),
                matches: command.clone().try_get_matches_from(with(&arguments, more))?,
            })
        };
        let (arguments, swept) = (typed.to_vec(), sweeps.iter().map(|sweep| sweep.name.clone()).collect());
        Ok((0..count).map(point).collect::<Result<_, _>>().map(|points| Self { arguments, swept, points }))
    }

    pub fn first(&self) -> &ArgMatches {
        &self.points[0].matches
    }
}

/// The arguments with those of the parameter file, and all sweeps.
fn expand(command: &Command, typed: &[OsString]) -> Result<(Vec<OsString>, Vec<Sweep>), String> {
    let Some(glance) = Glance::new(command, typed) else { return Ok((typed.to_vec(), Vec::new())) };
    let mut sweeps = Sweep::all(&glance)?;
    let more = match glance.matches.try_get_one::<PathBuf>("run.parameters") {
        Ok(Some(path)) => file::read(path, &glance, &mut sweeps)?,
        _ => Vec::new(),
    };
    Ok((with(typed, more), sweeps))
}

/// After `--`, flags would be taken for operands.
fn with(arguments: &[OsString], more: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    let (flags, operands) =
        arguments.split_at(arguments.iter().position(|word| word == "--").unwrap_or(arguments.len()));
    flags.iter().cloned().chain(more).chain(operands.iter().cloned()).collect()
}
