//! Writes a file beside its path, and moves it there once all of it is on the disk.

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::{is_stdout, is_stream, stdout, sync_and_close};

/// The longest name that common file systems take, in bytes.
const LONGEST_NAME: usize = 255;

/// Unless it is committed, an earlier file stays as it is. A stream has no such protection, and is written directly.
pub(crate) struct Replacement {
    file: BufWriter<File>,
    partial: Option<Partial>,
}

struct Partial {
    /// `None` once it has been moved.
    path: Option<PathBuf>,
    target: PathBuf,
    /// Holds the lock from the close of the written descriptor until the move.
    lock: File,
}

impl Replacement {
    /// Until the commit, the file's name has `extension` added.
    pub fn create(path: &Path, extension: &str) -> io::Result<Self> {
        if is_stream(path) {
            let file = if is_stdout(path) { stdout() } else { File::options().append(true).open(path) }?;
            return Ok(Self { file: BufWriter::new(file), partial: None });
        }
        let target = target(path)?;
        let path = partial_path(&target, extension);
        let file = File::options().write(true).create(true).truncate(false).open(&path)?;
        // Some file systems have no locks, and are used without.
        if let Err(fs::TryLockError::WouldBlock) = file.try_lock() {
            return Err(io::Error::other("another run is writing it"));
        }
        let partial = Partial { path: Some(path), target, lock: file.try_clone()? };
        partial.lock.set_len(0)?;
        // Not every file system has permissions.
        let _ = partial.target.metadata().and_then(|earlier| file.set_permissions(earlier.permissions()));
        Ok(Self { file: BufWriter::new(file), partial: Some(partial) })
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all(bytes)
    }

    /// Where it is until the commit. A stream has no such place.
    pub fn partial_path(&self) -> Option<&Path> {
        self.partial.as_ref()?.path.as_deref()
    }

    /// Makes what has been written visible to other machines, and goes on from `offset`.
    pub fn sync_and_seek(&mut self, offset: u64) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(offset))?;
        sync_and_close(self.file.get_ref().try_clone()?)
    }

    pub fn commit(self) -> io::Result<()> {
        sync_and_close(self.file.into_inner()?)?;
        let Some(mut partial) = self.partial else { return Ok(()) };
        partial.path.iter().try_for_each(|path| fs::rename(path, &partial.target))?;
        partial.path = None;
        // Not every system can sync a folder. Without that a power cut may bring back the earlier file.
        let _ = partial.target.parent().map(|folder| File::open(folder)?.sync_all());
        Ok(())
    }
}

impl Drop for Partial {
    fn drop(&mut self) {
        let _ = self.path.as_ref().map(fs::remove_file);
    }
}

/// The file that a path leads to. A link must go on pointing at it, even before it exists.
pub(crate) fn target(path: &Path) -> io::Result<PathBuf> {
    let links = std::iter::successors(Some(path.to_owned()), |link| {
        Some(link.with_file_name(link.read_link().ok()?))
    });
    let last = links.take(40).last().unwrap_or_default();
    last.canonicalize().or_else(|_| std::path::absolute(&last))
}

/// A name that has no room for the extension is shortened, and told from others by its checksum.
pub(crate) fn partial_path(target: &Path, extension: &str) -> PathBuf {
    match target.file_name().filter(|name| name.len() + 1 + extension.len() > LONGEST_NAME) {
        None => target.with_added_extension(extension),
        Some(name) => {
            let (start, crc) = (name.to_string_lossy(), crc32fast::hash(name.as_encoded_bytes()));
            target.with_file_name(format!("{start:.40}.{crc:08x}.{extension}"))
        }
    }
}
