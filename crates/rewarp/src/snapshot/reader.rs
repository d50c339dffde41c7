//! Reads a snapshot, and trusts no block before its checksum has passed.

use std::io::{self, Cursor, Read};

use super::record::{Kind, take_record};
use super::{Header, MAGIC, VERSION};
use crate::base::{Checksum, Error, Location, codec};
use crate::files::Input;

pub(crate) struct Reader {
    pub format: u32,
    pub header: Header,
    /// It stays open, as the run may replace the file and then have to start again.
    blocks: Blocks,
    /// Where the records start, and the checksum up to there.
    records: (u64, Checksum),
}

struct Blocks {
    location: Location,
    file: Input,
    checksum: Checksum,
}

type Load<'a> = &'a mut dyn FnMut(Kind, u32, &[u8]) -> Result<(), String>;

impl Reader {
    pub fn open(location: &Location) -> Result<Self, Error> {
        let unreadable = |error| refusal(location, &format!("cannot be read: {error}"));
        let file = match location {
            Location::File(path) => Input::open(path).map_err(unreadable)?,
            Location::Memory(bytes) => Input::Memory(Cursor::new(bytes.get().cloned().unwrap_or_default())),
        };
        let mut start = Vec::new();
        let mut blocks = Blocks { location: location.clone(), file, checksum: Checksum::default() };
        blocks.file.by_ref().take(MAGIC.len() as u64).read_to_end(&mut start).map_err(unreadable)?;
        blocks.checksum.add(&start);
        if start != MAGIC {
            return Err(refusal(location, "is not one: it does not start as Rewarp's snapshots do"));
        }
        let format = u32::from_le_bytes(blocks.take()?);
        if !(1..=VERSION).contains(&format) {
            let why = format!(
                "is of format {format}, and this build reads formats 1 to {VERSION}; a later release may read it"
            );
            return Err(refusal(location, &why));
        }
        let header: Header = codec::decode(&blocks.next()?)
            .map_err(|_| refusal(location, "is damaged: its header cannot be read"))?;
        if header.counts.executed < header.counts.committed {
            return Err(refusal(location, "is damaged: it counts more events as committed than as run"));
        }
        // The checksum covers all but the header's own CRC.
        let records = (blocks.checksum.length + 4, blocks.checksum);
        Ok(Self { format, header, blocks, records })
    }

    /// Tells this snapshot from others.
    pub fn checksum(&self) -> u32 {
        self.records.1.crc
    }

    pub fn refuse(&self, why: &str) -> Error {
        refusal(&self.blocks.location, why)
    }

    /// Shows `load` every record, and calls `look_up` after each block of them.
    pub fn read(&mut self, load: Load, look_up: &mut dyn FnMut() -> Result<(), Error>) -> Result<(), Error> {
        self.blocks.checksum = self.records.1;
        self.blocks.file.rewind_to(self.records.0).map_err(|error| self.blocks.failure(&error))?;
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
        // The length may be damaged, so it reserves little. If the block is short, there is no CRC to read.
        let (mut bytes, mut crc) = (Vec::with_capacity(length.min(1 << 20) as usize), [0; 4]);
        let outcome = self
            .file
            .by_ref()
            .take(length)
            .read_to_end(&mut bytes)
            .and_then(|_| self.file.read_exact(&mut crc));
        outcome.map_err(|error| self.failure(&error))?;
        self.checksum.add(&bytes);
        match u32::from_le_bytes(crc) == self.checksum.crc {
            true => Ok(bytes),
            false => Err(refusal(&self.location, "is damaged: a checksum is wrong")),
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
            io::ErrorKind::UnexpectedEof => refusal(&self.location, "is damaged: it ends too early"),
            _ => refusal(&self.location, &format!("cannot be read: {error}")),
        }
    }
}

fn refusal(location: &Location, why: &str) -> Error {
    Error::Invalid(format!("the snapshot {location} {why}"))
}
