//! One model's command line.

use std::ffi::OsString;
use std::fmt::Display;

use clap::Args;

use super::{Entry, Runnable, Verb, serve};

/// Like [`main_with`](super::main_with), for a program that prepares the arguments itself, or goes on afterwards.
#[must_use = "a program does nothing until it is run"]
pub struct Program {
    arguments: Vec<OsString>,
    reports_to_stderr: bool,
}

impl Program {
    /// The first argument is the program's name.
    pub fn new(arguments: impl IntoIterator<Item: Into<OsString>>) -> Self {
        Self { arguments: arguments.into_iter().map(Into::into).collect(), reports_to_stderr: false }
    }

    /// Leaves standard output to the model, unless `--json` is given.
    pub fn report_to_stderr(self) -> Self {
        Self { reports_to_stderr: true, ..self }
    }

    /// Does what the arguments say, and gives the exit status. For `--help` or bad usage it may exit at once.
    pub fn run<F: Args, M: Runnable, E: Display>(self, build: impl FnOnce(F) -> Result<M, E>) -> u8 {
        let (Self { mut arguments, reports_to_stderr }, Entry { command, launch }) =
            (self, Entry::new("run", build));
        let verb = arguments.get(1).and_then(|first| Verb::ALL.into_iter().find(|verb| first == verb.name()));
        if verb.is_some() {
            arguments.remove(1);
        }
        let own = command.get_after_help().map(|text| format!("{text}\n\n")).unwrap_or_default();
        let command = command.after_help(format!(
            "{own}With `check` as the first argument, the model is tested for faults that would break a parallel run."
        ));
        serve(
            command,
            &arguments,
            Box::new(|matches, job| {
                job.reports_to_stderr.set(reports_to_stderr);
                launch(verb.unwrap_or(Verb::Run), matches, job)
            }),
        )
    }
}
