//! An output file that a resumed run cuts back to where it was at the snapshot.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use super::Checksum;
use crate::{Error, files};

/// What a tape held at a snapshot.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Mark {
    name: String,
    checksum: Checksum,
    /// Any file starts with nothing, so one that was still empty is known by this.
    path: String,
}

#[cfg(feature = "cli")]
impl Mark {
    /// Whether it is that of the tape called `name`, and that was not empty.
    pub fn has_text(&self, name: &str) -> bool {
        self.name == name && self.checksum.length > 0
    }
}

/// The engine opens and marks it, and a clone is written to.
#[derive(Clone)]
pub(crate) struct Tape {
    /// That of the setting that gave its path.
    pub name: &'static str,
    path: PathBuf,
    reel: Arc<Mutex<Option<Reel>>>,
}

struct Reel {
    file: BufWriter<File>,
    /// Of all that is to stay in the file.
    checksum: Checksum,
    /// A pipe or a device can be neither cut nor synced.
    is_regular: bool,
    is_cut: bool,
    /// The first error. The file then has a gap, so every later use fails with it too.
    failure: Option<io::Error>,
}

impl Tape {
    pub fn new(name: &'static str, path: PathBuf) -> Self {
        Self { name, path, reel: Arc::default() }
    }

    fn reel(&self) -> MutexGuard<'_, Option<Reel>> {
        self.reel.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn full_path(&self) -> String {
        self.path.canonicalize().unwrap_or_default().to_string_lossy().into()
    }

    /// Changes no file yet, so that a run that is refused loses nothing. A resumed run has `marks`.
    pub fn open_all(tapes: &[Self], marks: Option<&[Mark]>) -> Result<(), Error> {
        tapes.iter().try_for_each(|tape| {
            tape.open(marks)
                .map_err(|error| Error::Invalid(format!("--{} {}: {error}", tape.name, tape.path.display())))
        })
    }

    fn open(&self, marks: Option<&[Mark]>) -> io::Result<()> {
        let is_stream = files::is_open_stream(&self.path);
        let file =
            File::options().write(true).append(is_stream).create(true).truncate(false).open(&self.path)?;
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
        *self.reel() = Some(Reel { file, checksum, is_regular, is_cut: false, failure: None });
        Ok(())
    }

    /// Puts all that has been written on the disk.
    pub fn mark(&self) -> Result<Mark, Error> {
        let sync = |reel: &mut Reel| {
            reel.file.flush()?;
            files::sync(reel.file.get_ref())?;
            Ok(Mark { name: self.name.into(), checksum: reel.checksum, path: self.full_path() })
        };
        self.with_reel(sync).map_err(Error::Output)
    }

    /// Puts the files that were opened on the disk, and closes them, unless their run was refused. Gives the first error.
    pub fn close_all<T>(tapes: &[Self], outcome: Result<T, Error>) -> Result<T, Error> {
        let close = |tape: &Self| {
            tape.with_reel(|reel| reel.file.flush())?;
            let close = |reel: Reel| files::sync_and_close(reel.file.into_parts().0);
            tape.reel().take().map_or(Ok(()), close).map_err(|error| tape.named(&error))
        };
        let is_refused = matches!(outcome, Err(Error::Invalid(_)));
        let open = tapes.iter().filter(|tape| !is_refused && tape.reel().is_some());
        let closed = open.map(close).fold(Ok(()), Result::and);
        outcome.and_then(|value| closed.map(|()| value).map_err(Error::Output))
    }

    /// The file is cut at its first use.
    fn with_reel<T>(&self, act: impl FnOnce(&mut Reel) -> io::Result<T>) -> io::Result<T> {
        let mut reel = self.reel();
        let reel = reel.as_mut().ok_or_else(|| self.named(&io::Error::other("it is not open")))?;
        match &reel.failure {
            Some(failure) => Err(self.named(failure)),
            None => {
                reel.cut().and_then(|()| act(reel)).map_err(|error| self.named(reel.failure.insert(error)))
            }
        }
    }

    fn named(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("{error}, in {}", self.path.display()))
    }
}

impl Reel {
    fn cut(&mut self) -> io::Result<()> {
        if self.is_regular && !std::mem::replace(&mut self.is_cut, true) {
            self.file.get_ref().set_len(self.checksum.length)?;
            self.file.seek(SeekFrom::End(0))?;
        }
        Ok(())
    }
}

impl Write for Tape {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.with_reel(|reel| {
            reel.checksum.add(bytes);
            reel.file.write_all(bytes).map(|()| bytes.len())
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.with_reel(|reel| reel.file.flush())
    }
}
