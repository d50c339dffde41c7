//! A whole command line for a model, from one call in `main`.
//!
//! [`main`] serves a model with no flags of its own, [`main_with`] one that is built from flags, and a
//! [`Catalog`] several. The exit status is 0 when the run is done, 1 if it or a check failed, 2 for
//! bad usage or input, and 130 after Ctrl-C. With the feature `mpi`, all three run under `mpirun`.

mod flags;
mod job;
mod parameters;
mod program;
mod run;
mod runnable;
mod summary;
mod terminal;
mod trace;

use std::ffi::OsString;
use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

/// The version of `clap` whose `Args` a model's flags implement.
pub use clap;
use clap::{ArgMatches, Args, Command, FromArgMatches};

use crate::{Error, Model};
use flags::RunFlags;
use job::Job;
pub use program::Program;
use runnable::Order;
pub use runnable::{Either, Runnable};

/// Runs `model` as the program's arguments say: `program [run|check] [FLAGS]`.
pub fn main<M: Model>(model: M) -> ExitCode {
    #[derive(Args)]
    struct NoFlags {}
    main_with(|NoFlags {}| Ok::<_, Error>(model))
}

/// Like [`main`], for a model that `build` makes from flags of its own.
///
/// The flags' doc comment describes the model. An error from `build` is bad input. If the model uses
/// the name of one of Rewarp's flags, Rewarp's moves to `--rewarp-NAME`.
pub fn main_with<F: Args, M: Runnable, E: Display>(build: impl FnOnce(F) -> Result<M, E>) -> ExitCode {
    Program::new(std::env::args_os()).run(build).into()
}

/// Several models behind `program list` and `program run|check MODEL [FLAGS]`.
#[must_use = "a catalog does nothing until its `main` is called"]
pub struct Catalog<'a> {
    command: Command,
    entries: Vec<Entry<'a>>,
    tools: Vec<(Command, Tool)>,
}

impl<'a> Catalog<'a> {
    /// An empty catalog, for a program with this name, version and one-line description.
    pub fn new(name: &'static str, version: &'static str, about: &'static str) -> Self {
        Self {
            command: Command::new(name).version(version).about(about),
            entries: Vec::new(),
            tools: Vec::new(),
        }
    }

    /// Adds a model, which `build` makes from its flags as for [`main_with`].
    pub fn model<F: Args, M: Runnable, E: Display>(
        mut self,
        name: &'static str,
        build: impl FnOnce(F) -> Result<M, E> + 'a,
    ) -> Self {
        self.entries.push(Entry::new(name, build));
        self
    }

    /// Adds a command of another kind, which gets the arguments after its name as they are.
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
        let with_models = |verb: Verb| {
            Command::new(verb.name())
                .about(verb.about())
                .subcommands(self.entries.iter().map(|entry| entry.command.clone()))
                .subcommand_value_name("MODEL")
                .subcommand_help_heading("Models")
                .disable_help_subcommand(true)
        };
        let verbs = Verb::ALL.map(with_models).map(needing_subcommand);
        let commands = [Command::new("list").about("List the models")]
            .into_iter()
            .chain(verbs)
            .chain(self.tools.into_iter().map(|(tool, _)| tool));
        let command = needing_subcommand(self.command.subcommands(commands));
        let act = |matches: &ArgMatches, job: &Job| {
            let chosen = |verb: Verb| Some((verb, matches.subcommand_matches(verb.name())?.subcommand()?));
            match Verb::ALL.into_iter().find_map(chosen) {
                Some((verb, (name, matches))) => {
                    let entry = self.entries.into_iter().find(|entry| entry.command.get_name() == name);
                    (entry.expect("clap accepts only the listed models").launch)(verb, matches, job)
                }
                None if job.cluster.is_root() => list(&self.entries),
                None => Ok(0),
            }
        };
        serve(command, &arguments, Box::new(act)).into()
    }
}

type Tool = fn(&[OsString]) -> ExitCode;

type Act<'a> = Box<dyn FnOnce(&ArgMatches, &Job) -> Result<u8, Failure> + 'a>;

/// Parses the arguments and acts on them. On a cluster only the root speaks.
fn serve(command: Command, arguments: &[OsString], act: Act) -> u8 {
    let job = match Job::join() {
        Ok(job) => job,
        Err(failure) => return failure.exit(true),
    };
    let outcome =
        parameters::adopt_snapshot(command, arguments).map_err(Failure::from).and_then(
            |command| match command.try_get_matches_from(arguments) {
                Ok(matches) => act(&matches, &job),
                Err(error) if job.cluster.is_lone() => error.exit(),
                Err(error) if error.use_stderr() => {
                    Err(Failure::usage(error.to_string().trim_start_matches("error: ").trim_end()))
                }
                Err(help) if job.cluster.is_root() => Ok(print(&help.to_string()).map(|()| 0)?),
                Err(_) => Ok(0),
            },
        );
    // Before MPI ends: the launcher may kill the root as soon as another rank has exited with a failure.
    job.meet(outcome, false).unwrap_or_else(|failure| failure.exit(job.cluster.is_root()))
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

/// Prints in one write, which a reader such as `head` cannot cut short.
fn print(lines: &str) -> Result<(), Error> {
    io::stdout().write_all(lines.as_bytes()).map_err(Error::Output)
}

/// What to do with a model.
#[derive(Clone, Copy)]
enum Verb {
    Run,
    Check,
}

impl Verb {
    const ALL: [Self; 2] = [Self::Run, Self::Check];

    fn name(self) -> &'static str {
        match self {
            Self::Run => "run",
            Self::Check => "check",
        }
    }

    fn about(self) -> &'static str {
        match self {
            Self::Run => "Run a model",
            Self::Check => "Test a model for faults that would break a parallel run",
        }
    }
}

type Launch<'a> = Box<dyn FnOnce(Verb, &ArgMatches, &Job) -> Result<u8, Failure> + 'a>;

/// A model's flags, and what to do with them.
struct Entry<'a> {
    command: Command,
    launch: Launch<'a>,
}

impl<'a> Entry<'a> {
    fn new<F: Args, M: Runnable, E: Display>(
        name: &'static str,
        build: impl FnOnce(F) -> Result<M, E> + 'a,
    ) -> Self {
        let command = RunFlags::add_to(F::augment_args(Command::new(name)));
        let own = command.clone();
        let launch = move |verb, matches: &ArgMatches, job: &Job| {
            let flags = RunFlags::from_arg_matches(matches).map_err(Failure::usage)?;
            flags.protect_inputs(matches).map_err(Failure::usage)?;
            let model =
                build(F::from_arg_matches(matches).map_err(Failure::usage)?).map_err(Failure::usage)?;
            let parameters =
                parameters::parameters(&own, matches, flags.has_snapshots() || !job.cluster.is_lone());
            model.launch(Order { verb, flags, parameters, job }).0
        };
        Self { command, launch: Box::new(launch) }
    }
}

/// Why the program ends without a report.
struct Failure {
    message: String,
    status: u8,
}

impl Failure {
    fn usage(message: impl Display) -> Self {
        Self { message: message.to_string(), status: 2 }
    }

    fn exit(self, speaks: bool) -> u8 {
        if speaks {
            // If standard error is closed too, the status is all that can be said.
            let _ = writeln!(io::stderr(), "error: {}", self.message);
        }
        self.status
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { status: if matches!(error, Error::Invalid(_)) { 2 } else { 1 }, message: error.to_string() }
    }
}
