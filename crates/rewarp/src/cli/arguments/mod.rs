//! What the user asks for: flags, parameter files and sweeps, expanded into one command line for each point.

mod bytes;
pub mod conflicts;
mod file;
mod flags;
mod measures;
mod parameters;
mod partial;
mod prediction;
mod records;
mod sweep;
mod text;
mod trace;
mod wall_time;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgMatches, Command};

use super::driver::Driver;
use super::process::{Failure, Job};
use crate::base::Settings;
pub use flags::RunFlags;
use partial::PartialParse;
pub use partial::innermost;
use sweep::Sweep;
pub use text::read_text;

const MOST_POINTS: usize = 10_000;

pub(super) struct Invocation {
    /// The arguments as they were typed.
    pub arguments: Vec<OsString>,
    /// The names of the flags that are swept.
    pub swept: Vec<String>,
    /// One for each combination of their values, of which the last changes fastest.
    pub points: Vec<Point>,
}

pub(super) struct Point {
    pub values: Vec<String>,
    /// The values as flags, for messages.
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

/// Adds the parameter file's arguments to the typed ones, and collects the sweeps of both.
fn expand(command: &Command, typed: &[OsString]) -> Result<(Vec<OsString>, Vec<Sweep>), String> {
    let Some(parsed) = PartialParse::new(command, typed) else { return Ok((typed.to_vec(), Vec::new())) };
    let mut sweeps = Sweep::all(&parsed)?;
    let more = match parsed.matches.try_get_one::<PathBuf>("run.parameters") {
        Ok(Some(path)) => file::read(path, &parsed, &mut sweeps)?,
        _ => Vec::new(),
    };
    Ok((with(typed, more), sweeps))
}

/// Inserts `more` before any `--`, after which flags would be taken for operands.
fn with(arguments: &[OsString], more: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    let (flags, operands) =
        arguments.split_at(arguments.iter().position(|word| word == "--").unwrap_or(arguments.len()));
    flags.iter().cloned().chain(more).chain(operands.iter().cloned()).collect()
}

/// All runs that one command asks for.
pub(super) struct Study<'a> {
    pub title: &'a str,
    pub command: &'a Command,
    pub invocation: &'a Invocation,
    /// The flags of the first case. The other cases differ only in what is swept.
    pub flags: RunFlags,
    /// One for each of the invocation's points.
    pub cases: Vec<Case<'a>>,
}

pub(super) struct Case<'a> {
    pub model: Driver<'a>,
    pub settings: Settings,
}

impl<'a> Study<'a> {
    /// `models` and `all_flags` have one item for each point.
    pub fn new(
        title: &'a str,
        command: &'a Command,
        invocation: &'a Invocation,
        models: &[Driver<'a>],
        mut all_flags: Vec<RunFlags>,
        job: &Job,
    ) -> Self {
        let cases = invocation.points.iter().zip(models).zip(&all_flags).map(|((point, &model), flags)| {
            let is_compared = flags.has_snapshots() || flags.journal.is_some() || !job.cluster.is_lone();
            let parameters = parameters::parameters(command, innermost(&point.matches), is_compared);
            Case { model, settings: Settings { parameters, ..flags.settings(model.default_end()) } }
        });
        Self { title, command, invocation, cases: cases.collect(), flags: all_flags.swap_remove(0) }
    }
}
