//! Writes a snapshot, in place of an earlier one or to a stream.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::parts::{Chunks, Extent, SharedFile};
use super::{Header, MAGIC, PARTIAL, VERSION};
use crate::base::{Error, Location, codec};
use crate::files;
use crate::files::Replacement;

pub(crate) struct Writer {
    target: Target,
    written: Extent,
}

enum Target {
    File(PathBuf, Replacement),
    Memory(Vec<u8>, Arc<OnceLock<Arc<[u8]>>>),
}

impl Target {
    fn write(&mut self, more: &[u8]) -> Result<(), Error> {
        match self {
            Self::File(path, file) => file.write(more).map_err(|cause| failure(path, cause))?,
            Self::Memory(bytes, _) => bytes.extend_from_slice(more),
        }
        Ok(())
    }
}

impl Writer {
    /// Refuses a path that cannot be written, or at which something else would be lost.
    pub fn check(path: &Path) -> Result<(), Error> {
        let probe = |may_probe| if may_probe { Replacement::create(path, PARTIAL).map(drop) } else { Ok(()) };
        inspect(path).and_then(probe).map_err(|cause| Error::Invalid(failure(path, cause).to_string()))
    }

    pub fn create(location: &Location, header: &Header) -> Result<Self, Error> {
        let mut target = match location {
            Location::File(path) => {
                let file = inspect(path).and_then(|_| Replacement::create(path, PARTIAL));
                Target::File(path.clone(), file.map_err(|cause| failure(path, cause))?)
            }
            Location::Memory(place) => Target::Memory(Vec::new(), place.clone()),
        };
        let mut written = Extent::default();
        written.put(&[&MAGIC[..], &VERSION.to_le_bytes()].concat(), &mut |bytes| target.write(bytes))?;
        written.put_block(&codec::encode(header), &mut |bytes| target.write(bytes))?;
        Ok(Self { target, written })
    }

    pub fn copy(&mut self, chunks: Chunks) -> Result<(), Error> {
        self.written.copy(chunks, &mut |bytes| self.target.write(bytes))
    }

    /// Offers the file to other ranks, unless it is a stream. The next block overwrites the token.
    pub fn share(&mut self) -> Result<Option<SharedFile>, Error> {
        let Target::File(target, file) = &mut self.target else { return Ok(None) };
        // Only a path that is text can be sent.
        let Some(path) = file.partial_path().filter(|path| path.to_str().is_some()) else {
            return Ok(None);
        };
        let token = RandomState::new().hash_one(path).to_le_bytes();
        let shared = SharedFile { path: path.into(), offset: self.written.bytes, token };
        let outcome = file.write(&token).and_then(|()| file.sync_and_seek(shared.offset));
        outcome.map(|()| Some(shared)).map_err(|cause| failure(target, cause))
    }

    /// Leaves room for the parts of other ranks. Gives where each starts, and where the last ends.
    pub fn reserve(&mut self, parts: &[Extent]) -> Result<Vec<Extent>, Error> {
        let mut borders = vec![self.written];
        for &part in parts {
            self.written = *borders.push_mut(self.written.then(part));
        }
        let Target::File(path, file) = &mut self.target else { unreachable!("only a file is shared") };
        file.sync_and_seek(self.written.bytes).map(|()| borders).map_err(|cause| failure(path, cause))
    }

    pub fn commit(mut self) -> Result<(), Error> {
        self.written.put_block(&[], &mut |bytes| self.target.write(bytes))?;
        match self.target {
            Target::File(path, file) => file.commit().map_err(|cause| failure(&path, cause))?,
            Target::Memory(bytes, place) => place.set(bytes.into()).expect("it is written only at the end"),
        }
        Ok(())
    }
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
