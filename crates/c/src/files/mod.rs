//! The files that a model reads and writes. `streams.c` has the positions of those that it reads.

pub mod inputs;
mod note;
pub mod outputs;
pub mod preamble;
pub mod stand_ins;

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use rewarp::files::Checksum;
use serde::{Deserialize, Serialize};

pub use note::Note;

/// A file, and what it held at a snapshot.
#[derive(Clone, Serialize, Deserialize)]
pub struct Mark {
    /// As the model has given it, which need not be UTF-8.
    path: Vec<u8>,
    checksum: Checksum,
    /// Whether events empty it, so that it may since have been written anew.
    is_rewritten: bool,
}

impl Mark {
    fn new(path: &Path, checksum: Checksum, is_rewritten: bool) -> Self {
        Self { path: path.as_os_str().as_bytes().into(), checksum, is_rewritten }
    }

    fn path(&self) -> PathBuf {
        OsString::from_vec(self.path.clone()).into()
    }
}

pub fn path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}
