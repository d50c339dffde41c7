//! One model's command line.

use std::ffi::OsString;
use std::fmt::Display;
use std::path::Path;

use clap::{ArgMatches, Args, Command};

use super::arguments::{Invocation, RunFlags};
use super::driver::Runnable;
use super::entry::{Entry, Verb};
use super::process::Assignment;
use super::{help, parse_and_act};
use crate::files::Input;

/// Snapshots know the model by the command's name, which must not change with the file's.
const NAME: &str = "run";

/// Like [`main_with`](super::main_with), for a program that prepares the arguments itself, or goes on afterwards.
#[must_use = "a program does nothing until it is run"]
#[derive(Debug)]
#[doc(hidden)]
pub struct Program {
    arguments: Vec<OsString>,
    reports_to_stderr: bool,
    cold_share: &'static str,
    example: fn(&str, &str) -> String,
}

impl Program {
    /// The first argument is the program's name.
    pub fn new(arguments: impl IntoIterator<Item: Into<OsString>>) -> Self {
        let arguments = arguments.into_iter().map(Into::into).collect();
        Self {
            arguments,
            reports_to_stderr: false,
            cold_share: "off",
            example: |name, flags| format!("{name} {flags}"),
        }
    }

    /// Leaves standard output to the model, unless `--json` is given.
    pub fn report_to_stderr(self) -> Self {
        Self { reports_to_stderr: true, ..self }
    }

    /// Makes `auto` the default of `--cold-share`.
    pub fn auto_cold_share(self) -> Self {
        Self { cold_share: "auto", ..self }
    }

    /// Sets how the examples in the help are spelt, given the program's name and some arguments.
    pub fn examples(self, example: fn(&str, &str) -> String) -> Self {
        Self { example, ..self }
    }

    /// The flags of the run that this process would make, with those from files, sweeps and snapshots. `None` if it would make none.
    pub fn preview<F: Args>(&self) -> Option<ArgMatches> {
        // The run reads the same pipes again.
        Input::keep_streams();
        let (mut arguments, command) =
            (self.arguments.clone(), RunFlags::add_to(F::augment_args(Command::new(NAME))));
        let first = arguments.get(1).and_then(|first| first.to_str()).unwrap_or_default();
        if first == help::COMPLETIONS {
            return None;
        } else if Verb::named(first).is_some() {
            arguments.remove(1);
        }
        let points = Invocation::parse(command, &arguments).ok()?.ok()?.points;
        Some(points.into_iter().nth(Assignment::own().map_or(0, |assignment| assignment.case))?.matches)
    }

    /// Does what the arguments say, and gives the exit status.
    pub fn run<F: Args, M: Runnable, E: Display>(self, mut build: impl FnMut(F) -> Result<M, E>) -> u8 {
        self.run_knowing(|flags, _| build(flags))
    }

    /// Like [`Self::run`], and tells `build` whether the model is for one of many runs, as in an experiment.
    pub fn run_knowing<F: Args, M: Runnable, E: Display>(
        self,
        build: impl FnMut(F, bool) -> Result<M, E>,
    ) -> u8 {
        let Self { mut arguments, reports_to_stderr, cold_share, example } = self;
        let name = arguments.first().and_then(|path| Path::new(path).file_name()).unwrap_or_default();
        let name = name.to_string_lossy().into_owned();
        let Entry { command, launch } = Entry::new(NAME, name.clone(), build);
        let command = command.mut_arg("run.cold-share", |flag| flag.default_value(cold_share));
        let first = arguments.get(1).and_then(|first| first.to_str()).unwrap_or_default();
        if first == help::COMPLETIONS {
            let completions = help::completions(&name).bin_name(format!("{name} {first}"));
            let whole = command.name(name).subcommand(completions.clone());
            return parse_and_act(
                completions,
                &arguments[1..],
                false,
                Box::new(|asked, _| help::complete(asked.first(), whole)),
            );
        }
        let verb = Verb::named(first);
        if verb.is_some() {
            arguments.remove(1);
        }
        let example = |verb: Verb, flags: &str| match verb {
            Verb::Run => example(&name, flags),
            _ => example(&name, format!("{} {flags}", verb.name()).trim_end()),
        };
        let usage =
            format!("{name} [run|check|predict] [OPTIONS]\n       {name} {} <SHELL>", help::COMPLETIONS);
        parse_and_act(
            help::with_examples(command, &example).override_usage(usage),
            &arguments,
            true,
            Box::new(|invocation, job| {
                job.reports_to_stderr.set(reports_to_stderr);
                launch(verb.unwrap_or(Verb::Run), &invocation, job)
            }),
        )
    }
}
