//! Writes a snapshot beside its path, and moves it there once all of it is on the disk.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf, is_separator};

use super::{Checksum, Header, MAGIC, VERSION};
use crate::{Error, codec};

pub(crate) struct Writer {
    path: PathBuf,
    /// `None` once it has been moved.
    partial: Option<PathBuf>,
    file: BufWriter<File>,
    checksum: Checksum,
}

impl Writer {
    /// Refuses a path that cannot be written, or at which something else would be lost.
    pub fn check(path: &Path) -> Result<(), Error> {
        // A partial file that is there may be whole, and be the one to resume.
        let outcome = paths(path)
            .and_then(|(_, partial)| if partial.exists() { Ok(()) } else { Self::open(path).map(drop) });
        outcome.map_err(|cause| Error::Invalid(Error::Snapshot { path: path.into(), cause }.to_string()))
    }

    fn open(path: &Path) -> io::Result<Self> {
        let (path, partial) = paths(path)?;
        let file = File::options().write(true).create(true).truncate(false).open(&partial)?;
        // Some file systems have no locks, and are used without.
        if let Err(fs::TryLockError::WouldBlock) = file.try_lock() {
            return Err(io::Error::other("another run is writing it"));
        }
        file.set_len(0)?;
        // Not every file system has permissions.
        let _ = path.metadata().and_then(|earlier| file.set_permissions(earlier.permissions()));
        Ok(Self { path, partial: Some(partial), file: BufWriter::new(file), checksum: Checksum::default() })
    }

    pub fn create(path: &Path, header: &Header) -> Result<Self, Error> {
        let mut writer = Self::open(path).map_err(|cause| Error::Snapshot { path: path.into(), cause })?;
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
        let outcome = self.file.flush().and_then(|()| self.file.get_ref().sync_all());
        let outcome = outcome
            .and_then(|()| self.partial.iter().try_for_each(|partial| fs::rename(partial, &self.path)));
        outcome.map_err(|cause| self.failure(cause))?;
        self.partial = None;
        // Not every system can sync a folder. Without that a power cut may bring back the earlier snapshot.
        let _ = self.path.parent().map(|folder| File::open(folder)?.sync_all());
        Ok(())
    }

    fn put_block(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.put(&[&(bytes.len() as u64).to_le_bytes(), bytes])?;
        self.file.write_all(&self.checksum.crc.to_le_bytes()).map_err(|cause| self.failure(cause))
    }

    fn put(&mut self, parts: &[&[u8]]) -> Result<(), Error> {
        parts.iter().try_for_each(|bytes| {
            self.checksum.add(bytes);
            self.file.write_all(bytes).map_err(|cause| self.failure(cause))
        })
    }

    fn failure(&self, cause: io::Error) -> Error {
        Error::Snapshot { path: self.path.clone(), cause }
    }
}

pub(crate) fn partial_path(path: &Path) -> PathBuf {
    path.with_added_extension("partial")
}

/// Where a snapshot goes, and where it is written first. Fails if either holds anything else.
fn paths(path: &Path) -> io::Result<(PathBuf, PathBuf)> {
    if path.as_os_str().as_encoded_bytes().last().is_some_and(|&last| is_separator(last.into())) {
        return Err(io::Error::other("that names a folder"));
    }
    // A link must go on pointing at the snapshot, even before there is one.
    let target = path.read_link().map_or_else(|_| path.into(), |target| path.with_file_name(target));
    let path = target.canonicalize().or_else(|_| std::path::absolute(&target))?;
    let partial = partial_path(&path);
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
    Ok((path, partial))
}

impl Drop for Writer {
    fn drop(&mut self) {
        // If it stays, the next snapshot overwrites it.
        let _ = self.partial.as_ref().map(fs::remove_file);
    }
}
