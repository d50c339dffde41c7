//! A file that is written while the run lasts.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::cli::process::Failure;

pub struct Stream<'a> {
    what: &'static str,
    file: Box<dyn Write + Send>,
    /// The first error, after which nothing more is written.
    outcome: io::Result<()>,
    /// Set by that error, to stop the run.
    is_broken: &'a AtomicBool,
}

impl<'a> Stream<'a> {
    pub fn new(what: &'static str, file: Box<dyn Write + Send>, is_broken: &'a AtomicBool) -> Self {
        Self { what, file, outcome: Ok(()), is_broken }
    }

    /// Uses one write, so that lines stay whole beside the model's output.
    pub fn write(&mut self, lines: &str) {
        if self.outcome.is_ok() {
            self.outcome = self.file.write_all(lines.as_bytes());
            self.is_broken.fetch_or(self.outcome.is_err(), Relaxed);
        }
    }

    pub fn finish(mut self) -> Result<(), Failure> {
        let outcome = self.outcome.and_then(|()| self.file.flush());
        outcome.map_err(|error| Failure::of_run(format!("cannot write the {}: {error}", self.what)))
    }
}
