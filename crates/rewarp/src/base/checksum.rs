//! Tells whether bytes are those that were seen before.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

/// Of all that has been written to it.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checksum {
    pub length: u64,
    pub crc: u32,
}

#[doc(hidden)]
impl Checksum {
    pub fn of(mut reader: impl Read) -> io::Result<Self> {
        let mut checksum = Self::default();
        io::copy(&mut reader, &mut checksum).map(|_| checksum)
    }

    pub fn of_file(path: &Path) -> io::Result<Self> {
        Self::of(File::open(path)?)
    }

    /// That of these bytes and then the `next`.
    pub(crate) fn then(self, next: Self) -> Self {
        let mut hasher = crc32fast::Hasher::new_with_initial_len(self.crc, self.length);
        hasher.combine(&crc32fast::Hasher::new_with_initial_len(next.crc, next.length));
        Self { length: self.length + next.length, crc: hasher.finalize() }
    }

    pub fn add(&mut self, bytes: &[u8]) {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.crc);
        hasher.update(bytes);
        (self.length, self.crc) = (self.length + bytes.len() as u64, hasher.finalize());
    }
}

impl Write for Checksum {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.add(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
