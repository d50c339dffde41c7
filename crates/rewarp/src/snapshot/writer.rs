//! Writes a snapshot, in place of an earlier one or to a stream.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::{Header, MAGIC, PARTIAL, VERSION};
use crate::base::{Checksum, Error, codec};
use crate::files;
use crate::files::Replacement;

pub(crate) struct Writer {
    path: PathBuf,
    file: Replacement,
    checksum: Checksum,
}

impl Writer {
    /// Refuses a path that cannot be written, or at which something else would be lost.
    pub fn check(path: &Path) -> Result<(), Error> {
        let probe = |may_probe| if may_probe { Replacement::create(path, PARTIAL).map(drop) } else { Ok(()) };
        inspect(path).and_then(probe).map_err(|cause| Error::Invalid(failure(path, cause).to_string()))
    }

    pub fn create(path: &Path, header: &Header) -> Result<Self, Error> {
        let file = inspect(path)
            .and_then(|_| Replacement::create(path, PARTIAL))
            .map_err(|cause| failure(path, cause))?;
        let mut writer = Self { path: path.into(), file, checksum: Checksum::default() };
        writer.put(&[&MAGIC, &VERSION.to_le_bytes()])?;
        writer.put_block(&codec::encode(header)).map(|()| writer)
    }

    /// Writes chunks of records, up to an empty one.
    pub fn copy(&mut self, next_chunk: &mut dyn FnMut() -> Result<Vec<u8>, Error>) -> Result<(), Error> {
        loop {
            match next_chunk()? {
                chunk if chunk.is_empty() => return Ok(()),
                chunk => self.put_block(&chunk)?,
            }
        }
    }

    pub fn commit(mut self) -> Result<(), Error> {
        self.put_block(&[])?;
        self.file.commit().map_err(|cause| failure(&self.path, cause))
    }

    fn put_block(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.put(&[&(bytes.len() as u64).to_le_bytes(), bytes])?;
        self.file.write(&self.checksum.crc.to_le_bytes()).map_err(|cause| failure(&self.path, cause))
    }

    fn put(&mut self, parts: &[&[u8]]) -> Result<(), Error> {
        parts.iter().try_for_each(|bytes| {
            self.checksum.add(bytes);
            self.file.write(bytes).map_err(|cause| failure(&self.path, cause))
        })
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
