//! An output file that a resumed run cuts back to where it was at the snapshot.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use crate::base::{Checksum, Error};
use crate::files;

/// What an output held at a snapshot.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Mark {
    name: String,
    checksum: Checksum,
    /// Any file starts with nothing, so one that was still empty is known by this.
    path: String,
}

#[cfg(feature = "cli")]
impl Mark {
    /// Whether it is that of the output called `name`, and that was not empty.
    pub fn has_text(&self, name: &str) -> bool {
        self.name == name && self.checksum.length > 0
    }
}

/// The engine opens and marks it, and a clone is written to.
#[derive(Clone)]
pub(crate) struct ResumableOutput {
    /// What a snapshot knows it by, and an error.
    name: String,
    label: String,
    path: PathBuf,
    open_file: Arc<Mutex<Option<OpenFile>>>,
}

struct OpenFile {
    file: BufWriter<File>,
    /// Of all that is to stay in the file.
    checksum: Checksum,
    /// A pipe or a device can be neither cut nor synced.
    is_regular: bool,
    is_cut: bool,
    /// The first error. The file then has a gap, so every later use fails with it too.
    failure: Option<io::Error>,
}

impl ResumableOutput {
    /// `name` is that of the setting that gave its path.
    pub fn new(name: &str, path: PathBuf) -> Self {
        Self { name: name.into(), label: format!("--{name}"), path, open_file: Arc::default() }
    }

    /// For the model's own file with this number.
    pub fn of_model(number: usize, path: PathBuf) -> Self {
        Self { label: "the model's file".into(), ..Self::new(&format!("file {number}"), path) }
    }

    /// For the file of a table of records, which a snapshot knows by its name in the folder.
    pub fn of_records(path: PathBuf) -> Self {
        let name = format!("records {}", path.file_name().unwrap_or_default().display());
        Self { label: "the file of records".into(), ..Self::new(&name, path) }
    }

    /// How many bytes are to stay in the file so far.
    pub fn length(&self) -> u64 {
        self.open_file().as_ref().map_or(0, |file| file.checksum.length)
    }

    fn open_file(&self) -> MutexGuard<'_, Option<OpenFile>> {
        self.open_file.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn full_path(&self) -> String {
        self.path.canonicalize().unwrap_or_default().to_string_lossy().into()
    }

    /// Changes no file yet, so that a run that is refused loses nothing. A resumed run has `marks`.
    pub fn open_all(outputs: &[Self], marks: Option<&[Mark]>) -> Result<(), Error> {
        outputs.iter().enumerate().try_for_each(|(nth, output)| {
            output.open(marks).and_then(|()| output.differs_from(&outputs[..nth])).map_err(|error| {
                Error::Invalid(format!("{} {}: {error}", output.label, output.path.display()))
            })
        })
    }

    /// Two outputs in one file would cut off each other's text. The command line sees that only of paths in flags.
    fn differs_from(&self, others: &[Self]) -> io::Result<()> {
        let identity = |output: &Self| {
            let is_regular = output.open_file().as_ref().is_some_and(|file| file.is_regular);
            files::identity(&output.path).ok().filter(|_| is_regular)
        };
        match identity(self) {
            own @ Some(_) if others.iter().any(|other| identity(other) == own) => {
                Err(io::Error::other("the run writes another of its outputs to the same file"))
            }
            _ => Ok(()),
        }
    }

    fn open(&self, marks: Option<&[Mark]>) -> io::Result<()> {
        let is_stream = files::is_open_stream(&self.path);
        let file = match files::is_stdout(&self.path) {
            true => files::stdout()?,
            false => {
                File::options().write(true).append(is_stream).create(true).truncate(false).open(&self.path)?
            }
        };
        let (metadata, mut checksum) = (file.metadata()?, Checksum::default());
        let is_regular = metadata.is_file() && !is_stream;
        if let Some(marks) = marks.filter(|_| is_regular && metadata.len() > 0) {
            let mark = marks.iter().find(|mark| mark.name == self.name).ok_or_else(|| {
                io::Error::other(
                    "the run that wrote the snapshot had no such file, so this must be a new one",
                )
            })?;
            checksum = Checksum::of(File::open(&self.path)?.take(mark.checksum.length))?;
            if checksum != mark.checksum || (checksum.length == 0 && mark.path != self.full_path()) {
                return Err(io::Error::other(format!(
                    "it does not start with what had been written to {} at the snapshot; name that file, or a new one",
                    mark.path
                )));
            }
        }
        let file = BufWriter::new(file);
        *self.open_file() = Some(OpenFile { file, checksum, is_regular, is_cut: false, failure: None });
        Ok(())
    }

    /// Puts all that has been written on the disk.
    pub fn mark(&self) -> Result<Mark, Error> {
        let sync = |open_file: &mut OpenFile| {
            open_file.file.flush()?;
            files::sync(open_file.file.get_ref())?;
            Ok(Mark { name: self.name.clone(), checksum: open_file.checksum, path: self.full_path() })
        };
        self.with_file(sync).map_err(Error::Output)
    }

    /// Puts the files that were opened on the disk, and closes them, unless their run was refused. Gives the first error.
    pub fn close_all<T>(outputs: &[Self], outcome: Result<T, Error>) -> Result<T, Error> {
        let close = |output: &Self| {
            output.with_file(|open_file| open_file.file.flush())?;
            let close = |open_file: OpenFile| files::sync_and_close(open_file.file.into_parts().0);
            output.open_file().take().map_or(Ok(()), close).map_err(|error| output.named(&error))
        };
        let is_refused = matches!(outcome, Err(Error::Invalid(_)));
        let open = outputs.iter().filter(|output| !is_refused && output.open_file().is_some());
        let closed = open.map(close).fold(Ok(()), Result::and);
        outcome.and_then(|value| closed.map(|()| value).map_err(Error::Output))
    }

    /// The file is cut at its first use.
    fn with_file<T>(&self, act: impl FnOnce(&mut OpenFile) -> io::Result<T>) -> io::Result<T> {
        let mut open_file = self.open_file();
        let open_file = open_file.as_mut().ok_or_else(|| self.named(&io::Error::other("it is not open")))?;
        match &open_file.failure {
            Some(failure) => Err(self.named(failure)),
            None => open_file
                .cut()
                .and_then(|()| act(open_file))
                .map_err(|error| self.named(open_file.failure.insert(error))),
        }
    }

    fn named(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("{error}, in {}", self.path.display()))
    }
}

impl OpenFile {
    fn cut(&mut self) -> io::Result<()> {
        if self.is_regular && !std::mem::replace(&mut self.is_cut, true) {
            self.file.get_ref().set_len(self.checksum.length)?;
            self.file.seek(SeekFrom::End(0))?;
        }
        Ok(())
    }
}

impl Write for ResumableOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.with_file(|open_file| {
            open_file.checksum.add(bytes);
            open_file.file.write_all(bytes).map(|()| bytes.len())
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.with_file(|open_file| open_file.file.flush())
    }
}
