//! A whole command line for a model, from one call in `main`.
//!
//! [`main`] serves a model with no flags of its own, [`main_with`] one that is built from flags, and a
//! [`Catalog`] several. The exit status is 0 when the run is done, 1 if it or a check failed, 2 for
//! bad usage or input, and 130 after Ctrl-C or SIGTERM. With the feature `mpi`, all three run under `mpirun`.

// Imports between folders point left: process, driver, arguments, analysis, page, outputs, experiment, predict.
mod analysis;
mod arguments;
mod catalog;
mod driver;
mod entry;
mod experiment;
mod help;
mod outputs;
mod page;
mod predict;
mod process;
mod program;
mod run;

use std::ffi::OsString;
use std::fmt::Display;
use std::process::ExitCode;

/// The version of `clap` whose `Args` a model's flags implement.
pub use clap;
use clap::error::ErrorKind;
use clap::{Args, Command};

use crate::files::Input;
use crate::{Error, Model};
use arguments::Invocation;
pub use arguments::read_text;
pub use catalog::Catalog;
use driver::ModelRef;
pub use driver::{Either, Runnable};
pub use process::signals::stop;
pub use process::{Assignment, is_other_rank};
use process::{Failure, Intent, Job, signals, sync_stdout};
pub use program::Program;

/// Runs `model` as the program's arguments say: `program [run|check|predict] [FLAGS]`.
pub fn main<M: Model>(model: M) -> ExitCode {
    #[derive(Args)]
    struct NoFlags {}
    main_with(|NoFlags {}| Ok::<_, Error>(ModelRef(&model)))
}

/// Like [`main`], for a model that `build` makes from flags of its own. A sweep calls it for each value.
///
/// The flags' doc comment describes the model. An error from `build` is bad input. If the model uses
/// the name of one of Rewarp's flags, Rewarp's moves to `--rewarp-NAME`.
pub fn main_with<F: Args, M: Runnable, E: Display>(build: impl FnMut(F) -> Result<M, E>) -> ExitCode {
    Program::new(std::env::args_os()).run(build).into()
}

type Action<'a> = Box<dyn FnOnce(Invocation, &Job) -> Result<u8, Failure> + 'a>;

/// Parses the arguments and acts on them. On a cluster only the root prints, unless nothing is to be run: a process
/// answers a call for help by itself, as it does any command that is not `for_model`.
fn parse_and_act(command: Command, arguments: &[OsString], for_model: bool, act: Action) -> u8 {
    Input::keep_streams();
    signals::catch_file_size_signal();
    let parsed = Invocation::parse(command, arguments);
    let is_help = matches!(&parsed, Ok(Err(error))
        if !error.use_stderr() || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand);
    let job = match if for_model && !is_help { Job::join() } else { Ok(Job::lone()) } {
        Ok(job) => job,
        Err(failure) => return failure.exit(true),
    };
    let outcome = parsed.and_then(|parsed| match parsed {
        Ok(invocation) => act(invocation, &job),
        Err(error) if job.cluster.is_lone() => {
            // Help that nobody reads is no failure.
            let _ = error.print();
            Ok(error.exit_code() as u8)
        }
        Err(error) => Err(Failure::usage(error.to_string().trim_start_matches("error: ").trim_end())),
    });
    let outcome = outcome.and_then(|status| Ok(sync_stdout().map(|()| status).map_err(Error::Output)?));
    // Report before MPI ends: the launcher may kill the root once another rank has exited with a failure.
    job.agree(outcome, Intent::Exit).unwrap_or_else(|failure| failure.exit(job.cluster.is_root()))
}
