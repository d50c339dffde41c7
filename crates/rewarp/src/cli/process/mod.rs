//! The process around the runs: its MPI job, signals, standard streams and exit status.

mod assignment;
mod job;
mod launch;
mod progress;
pub mod signals;

use std::fmt::Display;
use std::io::{self, Write};

use crate::{Error, files};
pub use assignment::Assignment;
pub use job::{Intent, Job};
pub use launch::is_other_rank;
pub use progress::ProgressBar;

/// Prints in one write, which a reader such as `head` cannot cut short.
pub fn print(lines: &str) -> Result<(), Error> {
    io::stdout().write_all(lines.as_bytes()).map_err(Error::Output)
}

/// If standard output is a file, some errors show only when it is synced or closed.
pub fn sync_stdout() -> io::Result<()> {
    io::stdout().flush().and_then(|()| files::stdout().map_or(Ok(()), files::sync_and_close))
}

/// Ignores errors, since there is nowhere left to report them.
pub fn print_stderr(lines: &str) {
    let _ = io::stderr().write_all(lines.as_bytes());
}

/// Why the program ends without a report.
pub struct Failure {
    pub message: String,
    pub status: u8,
}

impl Failure {
    pub fn usage(message: impl Display) -> Self {
        Self { message: message.to_string(), status: 2 }
    }

    pub fn of_run(message: String) -> Self {
        Self { message, status: 1 }
    }

    /// Adds the flags of the run that failed to the message.
    pub fn within(self, place: &str) -> Self {
        if place.is_empty() {
            self
        } else {
            Self { message: format!("with {place}: {}", self.message), ..self }
        }
    }

    pub fn exit(self, prints: bool) -> u8 {
        if prints {
            print_stderr(&format!("error: {}\n", self.message));
        }
        self.status
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { status: if matches!(error, Error::Invalid(_)) { 2 } else { 1 }, message: error.to_string() }
    }
}
