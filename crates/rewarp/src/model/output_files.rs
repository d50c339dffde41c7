//! Files of a model's own, which its handlers write.

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};

use super::Model;
use super::context::{Context, append};

/// A file that handlers [write](Context::file). List it in [`Model::output_files`].
///
/// It can be the type of a flag. The command line then refuses to let it overwrite a file that another flag names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OutputFile(PathBuf);

impl OutputFile {
    /// Names the file. A run creates it, or empties it.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl From<OsString> for OutputFile {
    fn from(path: OsString) -> Self {
        Self::new(path)
    }
}

/// What one event writes to an [`OutputFile`].
#[derive(Debug)]
pub struct FileWriter<'a>(Option<&'a mut Vec<u8>>);

impl FileWriter<'_> {
    /// Makes `writeln!(cx.file(..), ...)` work.
    pub fn write_fmt(&mut self, text: fmt::Arguments) {
        self.0.iter_mut().for_each(|bytes| append(bytes, text));
    }

    /// For what is not text.
    pub fn write_bytes(&mut self, more: &[u8]) {
        self.0.iter_mut().for_each(|bytes| bytes.extend_from_slice(more));
    }
}

impl<M: Model> Context<'_, M> {
    /// Writes to one of the model's [files](Model::output_files): `writeln!(cx.file(&self.log), ...)`.
    ///
    /// The text reaches the file once, in event order, when the event commits. A resumed run cuts the file back to where it was at
    /// the snapshot. A check writes no file, and replications and sweeps are refused.
    pub fn file(&mut self, file: &OutputFile) -> FileWriter<'_> {
        let (place, effects) =
            (self.model.output_files().iter().position(|listed| listed == file), self.workspace.effects());
        if place.is_none() {
            effects.fail(format!(
                "it wrote to {}, which `Model::output_files` does not list",
                file.path().display()
            ));
        }
        FileWriter(place.filter(|_| effects.failure.is_none()).map(|place| {
            effects.files.resize(effects.files.len().max(place + 1), Vec::new());
            &mut effects.files[place]
        }))
    }
}
