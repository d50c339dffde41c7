//! A file that is written whole when the runs are over. An earlier one stays until then.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use crate::cli::process::Failure;
use crate::files::{self, Replacement};

pub struct Document {
    flag: &'static str,
    path: PathBuf,
}

impl Document {
    /// Refuses a path that cannot be written, before any work is lost to it.
    pub fn new(flag: &'static str, path: Option<&Path>) -> Result<Option<Self>, Failure> {
        let Some(path) = path else { return Ok(None) };
        let document = Self { flag, path: path.into() };
        document.probe().map_err(|error| Failure::usage(document.error_message(&error)))?;
        Ok(Some(document))
    }

    fn probe(&self) -> io::Result<()> {
        if files::is_stream(&self.path) {
            return Ok(());
        }
        files::require_file_name(if self.path.is_dir() { Path::new("/") } else { &self.path })?;
        if self.path.exists() {
            File::options().write(true).open(&self.path)?;
        }
        self.create().map(drop)
    }

    fn create(&self) -> io::Result<Replacement> {
        Replacement::create(&self.path, &format!("{}.partial", std::process::id()))
    }

    pub fn write(&self, text: &str) -> Result<(), Failure> {
        let outcome =
            self.create().and_then(|mut file| file.write(text.as_bytes()).and_then(|()| file.commit()));
        outcome.map_err(|error| Failure::of_run(self.error_message(&error)))
    }

    fn error_message(&self, error: &io::Error) -> String {
        format!("--{} {}: {error}", self.flag, self.path.display())
    }
}
