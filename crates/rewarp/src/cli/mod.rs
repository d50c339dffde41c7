//! A whole command line for a model, from one call in `main`.
//!
//! [`main`] serves a model with no flags of its own, [`main_with`] one that is built from flags, and a
//! [`Catalog`] several. The exit status is 0 when the run is done, 1 if it or a check failed, 2 for
//! bad usage or input, and 130 after Ctrl-C or SIGTERM. With the feature `mpi`, all three run under `mpirun`.

mod arguments;
mod catalog;
mod conflicts;
mod entry;
mod experiment;
mod findings;
mod flags;
mod help;
mod job;
mod outputs;
mod page;
mod parameters;
mod program;
mod progress;
mod run;
mod runnable;
mod signals;
mod text;

use std::ffi::OsString;
use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

/// The version of `clap` whose `Args` a model's flags implement.
pub use clap;
use clap::{Args, Command};

use crate::files::{self, Input};
use crate::{Error, Model};
use arguments::Invocation;
pub use catalog::Catalog;
use job::{Errand, Job};
pub use program::Program;
use runnable::Lent;
pub use runnable::{Either, Runnable};
pub use text::read_text;

/// Runs `model` as the program's arguments say: `program [run|check] [FLAGS]`.
pub fn main<M: Model>(model: M) -> ExitCode {
    #[derive(Args)]
    struct NoFlags {}
    main_with(|NoFlags {}| Ok::<_, Error>(Lent(&model)))
}

/// Like [`main`], for a model that `build` makes from flags of its own. A sweep calls it for each value.
///
/// The flags' doc comment describes the model. An error from `build` is bad input. If the model uses
/// the name of one of Rewarp's flags, Rewarp's moves to `--rewarp-NAME`.
pub fn main_with<F: Args, M: Runnable, E: Display>(build: impl FnMut(F) -> Result<M, E>) -> ExitCode {
    Program::new(std::env::args_os()).run(build).into()
}

type Act<'a> = Box<dyn FnOnce(Invocation, &Job) -> Result<u8, Failure> + 'a>;

/// Parses the arguments and acts on them. On a cluster only the root speaks.
fn serve(command: Command, arguments: &[OsString], act: Act) -> u8 {
    let job = match Job::join() {
        Ok(job) => job,
        Err(failure) => return failure.exit(true),
    };
    Input::keep_streams();
    signals::survive_file_size_limit();
    let outcome = Invocation::parse(command, arguments).and_then(|parsed| match parsed {
        Ok(invocation) => act(invocation, &job),
        Err(error) if job.cluster.is_lone() => {
            // Help that nobody reads is no failure.
            let _ = error.print();
            Ok(error.exit_code() as u8)
        }
        Err(error) if error.use_stderr() => {
            Err(Failure::usage(error.to_string().trim_start_matches("error: ").trim_end()))
        }
        Err(help) if job.cluster.is_root() => Ok(print(&help.to_string()).map(|()| 0)?),
        Err(_) => Ok(0),
    });
    let outcome = outcome.and_then(|status| Ok(sync_stdout().map(|()| status).map_err(Error::Output)?));
    // Before MPI ends: the launcher may kill the root as soon as another rank has exited with a failure.
    job.meet(outcome, Errand::Exit).unwrap_or_else(|failure| failure.exit(job.cluster.is_root()))
}

/// Prints in one write, which a reader such as `head` cannot cut short.
fn print(lines: &str) -> Result<(), Error> {
    io::stdout().write_all(lines.as_bytes()).map_err(Error::Output)
}

/// If standard output is a file, some errors show only when it is synced or closed.
fn sync_stdout() -> io::Result<()> {
    io::stdout().flush().and_then(|()| files::stdout().map_or(Ok(()), files::sync_and_close))
}

/// If standard error is closed, there is nobody to tell.
fn tell(lines: &str) {
    let _ = io::stderr().write_all(lines.as_bytes());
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

    fn of_run(message: String) -> Self {
        Self { message, status: 1 }
    }

    /// Says where it happened.
    fn within(self, place: &str) -> Self {
        if place.is_empty() {
            self
        } else {
            Self { message: format!("with {place}: {}", self.message), ..self }
        }
    }

    fn exit(self, speaks: bool) -> u8 {
        if speaks {
            tell(&format!("error: {}\n", self.message));
        }
        self.status
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { status: if matches!(error, Error::Invalid(_)) { 2 } else { 1 }, message: error.to_string() }
    }
}
