//! Lets ranks write their own blocks into the root's file, side by side. The file is the same as if the root had written them.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::{Checksum, Error};
use crate::files;

/// Gives the next chunk of records, which is empty after the last.
pub(crate) type Chunks<'a> = &'a mut dyn FnMut() -> Result<Vec<u8>, Error>;

/// Some blocks in a row: their bytes in the file, and the checksum of all but their CRCs.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Extent {
    pub(super) bytes: u64,
    pub(super) checksum: Checksum,
}

impl Extent {
    /// What the chunks would take.
    pub fn of(chunks: Chunks) -> Result<Self, Error> {
        let mut extent = Self::default();
        extent.copy(chunks, &mut |_| Ok(())).map(|()| extent)
    }

    pub(super) fn then(self, next: Self) -> Self {
        Self { bytes: self.bytes + next.bytes, checksum: self.checksum.then(next.checksum) }
    }

    pub(super) fn copy(&mut self, chunks: Chunks, write: Sink) -> Result<(), Error> {
        loop {
            match chunks()? {
                chunk if chunk.is_empty() => return Ok(()),
                chunk => self.put_block(&chunk, write)?,
            }
        }
    }

    pub(super) fn put_block(&mut self, bytes: &[u8], write: Sink) -> Result<(), Error> {
        self.put(&(bytes.len() as u64).to_le_bytes(), write)?;
        self.put(bytes, write)?;
        self.bytes += 4;
        write(&self.checksum.crc.to_le_bytes())
    }

    pub(super) fn put(&mut self, bytes: &[u8], write: Sink) -> Result<(), Error> {
        self.checksum.add(bytes);
        self.bytes += bytes.len() as u64;
        write(bytes)
    }
}

type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<(), Error>;

/// The root's partial file. Another machine may have another file at that path, so the root has left a random token in it.
#[derive(Serialize, Deserialize)]
pub(crate) struct SharedFile {
    pub(super) path: PathBuf,
    pub(super) offset: u64,
    pub(super) token: [u8; 8],
}

impl SharedFile {
    /// `None` if this rank cannot write to the same file.
    pub fn open(&self) -> Option<File> {
        let (mut options, mut token) = (File::options(), [0; 8]);
        // A network file system may otherwise write whole pages, of which another rank has a part.
        #[cfg(target_os = "linux")]
        std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_DSYNC);
        let mut file = options.read(true).write(true).open(&self.path).ok()?;
        file.seek(SeekFrom::Start(self.offset)).and_then(|_| file.read_exact(&mut token)).ok()?;
        (token == self.token).then_some(file)
    }

    /// Writes the chunks, which must reach from the `start` to the `end` that the root has planned.
    pub fn write(&self, mut file: File, [mut start, end]: [Extent; 2], chunks: Chunks) -> Result<(), Error> {
        let failure = |cause| Error::Snapshot { path: self.path.clone(), cause };
        file.seek(SeekFrom::Start(start.bytes)).map_err(failure)?;
        let mut file = io::BufWriter::with_capacity(4 << 20, file);
        start.copy(chunks, &mut |bytes| file.write_all(bytes).map_err(failure))?;
        if start != end {
            return Err(failure(io::Error::other("a state or an event gave other bytes the second time")));
        }
        file.into_inner().map_err(io::Error::from).and_then(files::sync_and_close).map_err(failure)
    }
}
