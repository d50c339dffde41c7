//! The command line of several models.

use std::ffi::OsString;
use std::fmt::Display;
use std::process::ExitCode;

use clap::{Args, Command};

use super::arguments::Invocation;
use super::driver::Runnable;
use super::entry::{Entry, Verb};
use super::process::{Failure, Job, print};
use super::{help, parse_and_act};

/// Several models behind `program list` and `program run|check|predict MODEL [FLAGS]`.
#[must_use = "a catalog does nothing until its `main` is called"]
pub struct Catalog<'a> {
    command: Command,
    entries: Vec<Entry<'a>>,
    tools: Vec<(Command, Tool)>,
}

type Tool = fn(&[OsString]) -> ExitCode;

impl<'a> Catalog<'a> {
    /// An empty catalog, for a program with this name, version and one-line description.
    pub fn new(name: &'static str, version: &'static str, about: &'static str) -> Self {
        Self {
            command: Command::new(name).version(version).about(about),
            entries: Vec::new(),
            tools: Vec::new(),
        }
    }

    /// Adds a model, which `build` makes from its flags as for [`main_with`](super::main_with).
    pub fn model<F: Args, M: Runnable, E: Display>(
        mut self,
        name: &'static str,
        mut build: impl FnMut(F) -> Result<M, E> + 'a,
    ) -> Self {
        self.entries.push(Entry::new(name, name.into(), move |flags, _| build(flags)));
        self
    }

    /// Adds a command of another kind, which gets the arguments after its name as they are.
    #[doc(hidden)]
    pub fn tool(
        mut self,
        name: &'static str,
        about: &'static str,
        main: fn(&[OsString]) -> ExitCode,
    ) -> Self {
        self.tools.push((Command::new(name).about(about), main));
        self
    }

    /// Does what the program's arguments say.
    pub fn main(self) -> ExitCode {
        let arguments: Vec<_> = std::env::args_os().collect();
        let is_named = |tool: &Command| arguments.get(1).is_some_and(|first| first == tool.get_name());
        if let Some((_, main)) = self.tools.iter().find(|(tool, _)| is_named(tool)) {
            return main(&arguments[2..]);
        }
        let command = self.command_for(&arguments);
        let act = |invocation: Invocation, job: &Job| {
            let (name, matches) = invocation.first().subcommand().expect("clap requires one");
            match Verb::named(name).zip(matches.subcommand_name()) {
                Some((verb, model)) => {
                    let entry = self.entries.into_iter().find(|entry| entry.command.get_name() == model);
                    (entry.expect("clap accepts only the listed models").launch)(verb, &invocation, job)
                }
                None if name == help::COMPLETIONS => help::complete(matches, command.clone()),
                None => list(&self.entries),
            }
        };
        let for_model = arguments.get(1).is_some_and(|first| first != "list" && first != help::COMPLETIONS);
        parse_and_act(command.clone(), &arguments, for_model, Box::new(act)).into()
    }

    /// If the arguments name a model, the others are left out. Parsing copies the command several
    /// times, which with all of them would take half of the program's start.
    fn command_for(&self, arguments: &[OsString]) -> Command {
        let (program, word) = (self.command.get_name(), |place: usize| arguments.get(place)?.to_str());
        let model = self.entries.iter().find(|entry| word(2) == Some(entry.command.get_name()));
        let named = word(1).and_then(Verb::named).zip(model);
        let with_models = |verb: Verb| {
            let model = |Entry { command, .. }: &Entry| {
                help::with_examples(command.clone(), &|verb, flags| {
                    format!("{program} {} {} {flags}", verb.name(), command.get_name())
                })
            };
            let entries = match named {
                None => &self.entries[..],
                Some((named, entry)) if named == verb => std::slice::from_ref(entry),
                Some(_) => &[],
            };
            Command::new(verb.name())
                .about(verb.about())
                .subcommands(entries.iter().map(model))
                .subcommand_value_name("MODEL")
                .subcommand_help_heading("Models")
                .disable_help_subcommand(true)
        };
        let commands = [Command::new("list").about("List the models")]
            .into_iter()
            .chain(Verb::ALL.map(with_models).map(needing_subcommand))
            .chain(self.tools.iter().map(|(tool, _)| tool.clone()))
            .chain([help::completions(program)]);
        let example = |verb: Verb, flags: &str| format!("{program} {} MODEL {flags}", verb.name());
        needing_subcommand(help::with_examples(self.command.clone().subcommands(commands), &example))
    }
}

fn needing_subcommand(command: Command) -> Command {
    command.subcommand_required(true).arg_required_else_help(true)
}

fn list(entries: &[Entry]) -> Result<u8, Failure> {
    let width = entries.iter().map(|entry| entry.command.get_name().len()).max().unwrap_or(0);
    let row = |Entry { command, .. }: &Entry| {
        let about = command.get_about().map(ToString::to_string).unwrap_or_default();
        format!("{:width$}  {about}\n", command.get_name())
    };
    print(&entries.iter().map(row).collect::<String>())?;
    Ok(0)
}
