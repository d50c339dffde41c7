//! Reads a snapshot, and trusts no block before its checksum has passed.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::{Checksum, Header, Kind, MAGIC, VERSION, take_record};
use crate::{Error, codec};

pub(crate) struct Reader {
    pub header: Header,
    /// It stays open, as the run may replace the file and then have to start again.
    blocks: Blocks,
    /// Where the records start, and the checksum up to there.
    records: (u64, Checksum),
}

struct Blocks {
    path: PathBuf,
    file: BufReader<File>,
    size: u64,
    checksum: Checksum,
}

type Load<'a> = &'a mut dyn FnMut(Kind, u32, &[u8]) -> Result<(), String>;

impl Reader {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let unreadable = |error| refusal(path, &format!("cannot be read: {error}"));
        let metadata = path.metadata().map_err(unreadable)?;
        if !metadata.is_file() {
            return Err(refusal(path, "is not a file"));
        }
        let file = File::open(path).map_err(unreadable)?;
        let size = file.metadata().map_err(unreadable)?.len();
        let mut blocks =
            Blocks { path: path.into(), file: BufReader::new(file), size, checksum: Checksum::default() };
        if size < MAGIC.len() as u64 || blocks.take()? != MAGIC {
            return Err(refusal(path, "is not one: it does not start as Rewarp's snapshots do"));
        }
        let version = u32::from_le_bytes(blocks.take()?);
        if version != VERSION {
            let why = format!(
                "is of format {version}, and this build reads format {VERSION}; a later release may read it"
            );
            return Err(refusal(path, &why));
        }
        let header = codec::decode(&blocks.next()?)
            .map_err(|_| refusal(path, "is damaged: its header cannot be read"))?;
        let records = (blocks.file.stream_position().map_err(unreadable)?, blocks.checksum);
        Ok(Self { header, blocks, records })
    }

    /// Tells this snapshot from others.
    pub fn checksum(&self) -> u32 {
        self.records.1.crc
    }

    pub fn refuse(&self, why: &str) -> Error {
        refusal(&self.blocks.path, why)
    }

    /// Shows `load` every record, and calls `look_up` after each block of them.
    pub fn read(&mut self, load: Load, look_up: &mut dyn FnMut() -> Result<(), Error>) -> Result<(), Error> {
        self.blocks.checksum = self.records.1;
        self.blocks
            .file
            .seek(SeekFrom::Start(self.records.0))
            .map_err(|error| self.blocks.failure(&error))?;
        loop {
            let bytes = &mut &self.blocks.next()?[..];
            if bytes.is_empty() {
                return Ok(());
            }
            while !bytes.is_empty() {
                let (kind, address, body) =
                    take_record(bytes).map_err(|_| self.refuse("is damaged: a record is cut short"))?;
                load(kind, address, body).map_err(|why| {
                    self.refuse(&format!("does not fit the model, in {}", kind.explain(address, why)))
                })?;
            }
            look_up()?;
        }
    }
}

impl Blocks {
    fn next(&mut self) -> Result<Vec<u8>, Error> {
        let length = u64::from_le_bytes(self.take()?);
        if length > self.size {
            return Err(self.failure(&io::ErrorKind::UnexpectedEof.into()));
        }
        let (mut bytes, mut crc) = (vec![0; length as usize], [0; 4]);
        let outcome = self.file.read_exact(&mut bytes).and_then(|()| self.file.read_exact(&mut crc));
        outcome.map_err(|error| self.failure(&error))?;
        self.checksum.add(&bytes);
        match u32::from_le_bytes(crc) == self.checksum.crc {
            true => Ok(bytes),
            false => Err(refusal(&self.path, "is damaged: a checksum is wrong")),
        }
    }

    fn take<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let mut bytes = [0; N];
        self.file.read_exact(&mut bytes).map_err(|error| self.failure(&error))?;
        self.checksum.add(&bytes);
        Ok(bytes)
    }

    fn failure(&self, error: &io::Error) -> Error {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => refusal(&self.path, "is damaged: it ends too early"),
            _ => refusal(&self.path, &format!("cannot be read: {error}")),
        }
    }
}

fn refusal(path: &Path, why: &str) -> Error {
    Error::Invalid(format!("the snapshot {} {why}", path.display()))
}
