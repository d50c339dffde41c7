//! A file that is written whole when the runs are over. An earlier one stays until then.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf, is_separator};

use super::is_stdout;
use crate::cli::Failure;
use crate::system;

pub struct Document {
    flag: &'static str,
    path: PathBuf,
}

impl Document {
    /// Refuses a path that cannot be written, before any work is lost to it.
    pub fn new(flag: &'static str, path: Option<&Path>) -> Result<Option<Self>, Failure> {
        let Some(path) = path else { return Ok(None) };
        let document = Self { flag, path: path.into() };
        document.probe().map_err(|error| Failure::usage(document.trouble(&error)))?;
        Ok(Some(document))
    }

    fn probe(&self) -> io::Result<()> {
        let last = self.path.as_os_str().as_encoded_bytes().last();
        if self.path.is_dir() || last.is_none_or(|&last| is_separator(last.into())) {
            return Err(io::Error::other("that names a folder"));
        }
        let Some((target, partial)) = self.paths() else { return Ok(()) };
        if target.exists() {
            File::options().write(true).open(target)?;
        }
        File::create(&partial).and_then(|_| fs::remove_file(partial))
    }

    /// The file and its stand-in, unless it is a stream or a device.
    fn paths(&self) -> Option<(PathBuf, PathBuf)> {
        let is_regular = self.path.is_file() || !(self.path.exists() || self.path.is_symlink());
        let target = self.path.canonicalize().unwrap_or_else(|_| self.path.clone());
        let partial = target.with_added_extension(format!("{}.partial", std::process::id()));
        (is_regular && !is_stdout(&self.path) && !system::is_open_stream(&self.path))
            .then_some((target, partial))
    }

    pub fn write(&self, text: &str) -> Result<(), Failure> {
        let outcome = match self.paths() {
            Some((target, partial)) => fs::write(&partial, text)
                .inspect(|()| {
                    _ = target
                        .metadata()
                        .and_then(|earlier| fs::set_permissions(&partial, earlier.permissions()))
                })
                .and_then(|()| fs::rename(&partial, target))
                .inspect_err(|_| _ = fs::remove_file(&partial)),
            None if is_stdout(&self.path) => io::stdout().write_all(text.as_bytes()),
            None => File::options()
                .append(true)
                .create(true)
                .open(&self.path)
                .and_then(|mut file| file.write_all(text.as_bytes())),
        };
        outcome.map_err(|error| Failure::of_run(self.trouble(&error)))
    }

    fn trouble(&self, error: &io::Error) -> String {
        format!("--{} {}: {error}", self.flag, self.path.display())
    }
}
