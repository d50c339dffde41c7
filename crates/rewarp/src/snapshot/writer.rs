//! Writes a snapshot, in place of an earlier one or to a stream.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::parts::{Chunks, Extent, SharedFile};
use super::{Header, MAGIC, PARTIAL, VERSION};
use crate::base::{Error, codec};
use crate::files;
use crate::files::Replacement;

pub(crate) struct Writer {
    path: PathBuf,
    file: Replacement,
    written: Extent,
}

impl Writer {
    /// Refuses a path that cannot be written, or at which something else would be lost.
    pub fn check(path: &Path) -> Result<(), Error> {
        let probe = |may_probe| if may_probe { Replacement::create(path, PARTIAL).map(drop) } else { Ok(()) };
        inspect(path).and_then(probe).map_err(|cause| Error::Invalid(failure(path, cause).to_string()))
    }

    pub fn create(path: &Path, header: &Header) -> Result<Self, Error> {
        let mut file = inspect(path)
            .and_then(|_| Replacement::create(path, PARTIAL))
            .map_err(|cause| failure(path, cause))?;
        let mut written = Extent::default();
        written.put(&[&MAGIC[..], &VERSION.to_le_bytes()].concat(), &mut sink(&mut file, path))?;
        written.put_block(&codec::encode(header), &mut sink(&mut file, path))?;
        Ok(Self { path: path.into(), file, written })
    }

    pub fn copy(&mut self, chunks: Chunks) -> Result<(), Error> {
        self.written.copy(chunks, &mut sink(&mut self.file, &self.path))
    }

    /// Offers the file to other ranks, unless it is a stream. The next block overwrites the token.
    pub fn share(&mut self) -> Result<Option<SharedFile>, Error> {
        // Only a path that is text can be sent.
        let Some(path) = self.file.partial_path().filter(|path| path.to_str().is_some()) else {
            return Ok(None);
        };
        let token = RandomState::new().hash_one(path).to_le_bytes();
        let shared = SharedFile { path: path.into(), offset: self.written.bytes, token };
        let outcome = self.file.write(&token).and_then(|()| self.file.sync_and_seek(shared.offset));
        outcome.map(|()| Some(shared)).map_err(|cause| failure(&self.path, cause))
    }

    /// Leaves room for the parts of other ranks. Gives where each starts, and where the last ends.
    pub fn reserve(&mut self, parts: &[Extent]) -> Result<Vec<Extent>, Error> {
        let mut borders = vec![self.written];
        for &part in parts {
            self.written = *borders.push_mut(self.written.then(part));
        }
        self.file
            .sync_and_seek(self.written.bytes)
            .map(|()| borders)
            .map_err(|cause| failure(&self.path, cause))
    }

    pub fn commit(mut self) -> Result<(), Error> {
        self.written.put_block(&[], &mut sink(&mut self.file, &self.path))?;
        self.file.commit().map_err(|cause| failure(&self.path, cause))
    }
}

fn sink(file: &mut Replacement, path: &Path) -> impl FnMut(&[u8]) -> Result<(), Error> {
    move |bytes| file.write(bytes).map_err(|cause| failure(path, cause))
}

fn failure(path: &Path, cause: io::Error) -> Error {
    Error::Snapshot { path: path.into(), cause }
}

/// Fails if a snapshot's file, or its partial one, holds anything else. Says whether a trial write is harmless: a
/// pipe's reader would take it for the end, and a partial file that is there may be whole, and be the one to resume.
fn inspect(path: &Path) -> io::Result<bool> {
    if files::is_stream(path) {
        return Ok(false);
    }
    let path = files::require_file_name(path).and_then(|()| files::target(path))?;
    let partial = files::partial_path(&path, PARTIAL);
    for path in [&path, &partial] {
        let Ok(metadata) = path.symlink_metadata() else { continue };
        let mut start = Vec::new();
        if metadata.is_file() {
            File::open(path)?.take(MAGIC.len() as u64).read_to_end(&mut start)?;
        }
        if !metadata.is_file() || !MAGIC.starts_with(&start) {
            return Err(io::Error::other(format!(
                "something other than a snapshot is at {}",
                path.display()
            )));
        }
    }
    Ok(!partial.exists())
}
