//! A table of records as Parquet: required columns, plainly encoded and not compressed, with one page for each column of a row group.
//!
//! That little of the format is short enough to write here, which spares every build a large dependency. The numbers of
//! fields and constants are those of the format's `parquet.thrift`.

use std::io::{self, Write};

use super::TableWriter;
use crate::services::records::Schema;
use crate::services::records::encoding::ColumnType;
use crate::snapshot::ResumableOutput;
use Thrift::{Binary, I32, I64, List, Struct};

const MAGIC: &[u8] = b"PAR1";

/// A row group ends at this size.
const GROUP_BYTES: usize = 1 << 20;

const PLAIN: i32 = 0;
const RLE: i32 = 3;

pub(super) struct Writer {
    columns: Vec<Column>,
    /// Those of the row group that is being filled.
    rows: u64,
    bytes: usize,
    /// For each group in the file, its number of rows and then the size of each column.
    groups: Vec<u64>,
}

struct Column {
    name: String,
    kind: ColumnType,
    values: Vec<u8>,
}

impl Column {
    /// Takes its value from the start of `fields`, and gives the rest.
    #[inline(always)]
    fn take<'f>(&mut self, fields: &'f [u8]) -> Option<&'f [u8]> {
        // Copies of a fixed length need no call.
        let (value, rest) = match self.kind {
            ColumnType::I32 | ColumnType::U32 => return self.take_fixed::<4>(fields),
            ColumnType::I64 | ColumnType::U64 | ColumnType::F64 => return self.take_fixed::<8>(fields),
            ColumnType::Bool => return self.take_fixed::<1>(fields),
            ColumnType::Text => {
                fields.split_at_checked(4 + u32::from_le_bytes(*fields.first_chunk()?) as usize)?
            }
        };
        self.values.extend_from_slice(value);
        Some(rest)
    }

    #[inline(always)]
    fn take_fixed<'f, const BYTES: usize>(&mut self, fields: &'f [u8]) -> Option<&'f [u8]> {
        let (value, rest) = fields.split_first_chunk::<BYTES>()?;
        self.values.extend_from_slice(value);
        Some(rest)
    }

    /// The physical type, and any converted type.
    fn types(&self) -> (i32, Option<i32>) {
        match self.kind {
            ColumnType::Bool => (0, None),
            ColumnType::I32 => (1, None),
            ColumnType::U32 => (1, Some(13)),
            ColumnType::I64 => (2, None),
            ColumnType::U64 => (2, Some(14)),
            ColumnType::F64 => (5, None),
            ColumnType::Text => (6, Some(0)),
        }
    }

    /// Writes its values as a page, and gives the size of that.
    fn write_page(&mut self, rows: u64, file: &mut ResumableOutput) -> io::Result<u64> {
        if self.kind == ColumnType::Bool {
            let pack = |bits: &[u8]| bits.iter().rfold(0, |byte, bit| byte << 1 | bit);
            self.values = self.values.chunks(8).map(pack).collect();
        }
        let size = i32::try_from(self.values.len())
            .map_err(|_| io::Error::other("a record is too large for Parquet"))?;
        let data = Struct(vec![(1, I32(rows as i32)), (2, I32(PLAIN)), (3, I32(RLE)), (4, I32(RLE))]);
        let header = Struct(vec![(1, I32(0)), (2, I32(size)), (3, I32(size)), (5, data)]).encoded();
        file.write_all(&header).and_then(|()| file.write_all(&self.values))?;
        self.values.clear();
        Ok(header.len() as u64 + size as u64)
    }
}

impl Writer {
    pub fn new(schema: &Schema) -> Self {
        let columns =
            schema.columns.iter().cloned().map(|(name, kind)| Column { name, kind, values: Vec::new() });
        Self { columns: columns.collect(), rows: 0, bytes: 0, groups: Vec::new() }
    }

    /// The number of rows and the sizes of the columns, for each group.
    fn groups(&self) -> impl Iterator<Item = (u64, &[u64])> {
        self.groups.chunks(1 + self.columns.len()).map(|group| (group[0], &group[1..]))
    }

    fn metadata(&self) -> Thrift<'_> {
        let root = Struct(vec![(4, Binary("schema")), (5, I32(self.columns.len() as i32))]);
        let elements = self.columns.iter().map(|column| {
            let (physical, converted) = column.types();
            let fields = [(1, I32(physical)), (3, I32(0)), (4, Binary(&column.name))];
            Struct(fields.into_iter().chain(converted.map(|converted| (6, I32(converted)))).collect())
        });
        let mut offset = MAGIC.len() as u64;
        let groups = self.groups().map(|(rows, sizes)| {
            let chunks = self.columns.iter().zip(sizes).map(|(column, &size)| {
                offset += size;
                let metadata = Struct(vec![
                    (1, I32(column.types().0)),
                    (2, List(vec![I32(PLAIN)])),
                    (3, List(vec![Binary(&column.name)])),
                    (4, I32(0)),
                    (5, I64(rows)),
                    (6, I64(size)),
                    (7, I64(size)),
                    (9, I64(offset - size)),
                ]);
                Struct(vec![(2, I64(0)), (3, metadata)])
            });
            Struct(vec![(1, List(chunks.collect())), (2, I64(sizes.iter().sum())), (3, I64(rows))])
        });
        Struct(vec![
            (1, I32(1)),
            (2, List([root].into_iter().chain(elements).collect())),
            (3, I64(self.groups().map(|(rows, _)| rows).sum())),
            (4, List(groups.collect())),
            (6, Binary("rewarp")),
        ])
    }
}

impl TableWriter for Writer {
    fn push(&mut self, start: &[u8], mut rest: &[u8], file: &mut ResumableOutput) -> io::Result<()> {
        (self.rows, self.bytes) = (self.rows + 1, self.bytes + start.len() + rest.len());
        let mut fields = start;
        for column in &mut self.columns {
            if fields.is_empty() {
                fields = std::mem::take(&mut rest);
            }
            fields =
                column.take(fields).ok_or_else(|| io::Error::other("a record does not fit its table"))?;
        }
        if self.bytes < GROUP_BYTES { Ok(()) } else { self.flush(file) }
    }

    fn flush(&mut self, file: &mut ResumableOutput) -> io::Result<()> {
        if file.length() == 0 {
            file.write_all(MAGIC)?;
        }
        if self.rows > 0 {
            let sizes = self.columns.iter_mut().map(|column| column.write_page(self.rows, file));
            let sizes: Vec<_> = sizes.collect::<Result<_, _>>()?;
            self.groups.extend([self.rows].into_iter().chain(sizes));
            (self.rows, self.bytes) = (0, 0);
        }
        Ok(())
    }

    fn save(&self) -> String {
        self.groups.iter().map(|number| format!(" {number}")).collect()
    }

    fn restore(&mut self, saved: &str, length: u64) -> bool {
        self.groups = saved.split_whitespace().map_while(|number| number.parse().ok()).collect();
        let mut sizes = self.groups().flat_map(|(_, sizes)| sizes);
        sizes.try_fold(MAGIC.len() as u64, |sum, &size| sum.checked_add(size)) == Some(length)
    }

    fn finish(&mut self, file: &mut ResumableOutput) -> io::Result<()> {
        let metadata = self.metadata().encoded();
        file.write_all(&[&metadata[..], &(metadata.len() as u32).to_le_bytes(), MAGIC].concat())
    }
}

/// A value in Thrift's compact protocol, in which Parquet keeps its metadata. No number here is negative.
enum Thrift<'a> {
    I32(i32),
    I64(u64),
    Binary(&'a str),
    /// An empty one counts as a list of structs.
    List(Vec<Self>),
    /// The fields' numbers rise, by at most 15 at a time.
    Struct(Vec<(u8, Self)>),
}

impl Thrift<'_> {
    fn encoded(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.put(&mut bytes);
        bytes
    }

    fn code(&self) -> u8 {
        match self {
            I32(_) => 5,
            I64(_) => 6,
            Binary(_) => 8,
            List(_) => 9,
            Struct(_) => 12,
        }
    }

    fn put(&self, bytes: &mut Vec<u8>) {
        match self {
            I32(number) => put_varint(2 * *number as u64, bytes),
            I64(number) => put_varint(2 * number, bytes),
            Binary(text) => {
                put_varint(text.len() as u64, bytes);
                bytes.extend_from_slice(text.as_bytes());
            }
            List(items) => {
                bytes.push((items.len().min(15) as u8) << 4 | items.first().map_or(12, Self::code));
                if items.len() >= 15 {
                    put_varint(items.len() as u64, bytes);
                }
                items.iter().for_each(|item| item.put(bytes));
            }
            Struct(fields) => {
                let mut last = 0;
                for (number, value) in fields {
                    bytes.push((number - std::mem::replace(&mut last, *number)) << 4 | value.code());
                    value.put(bytes);
                }
                bytes.push(0);
            }
        }
    }
}

fn put_varint(mut number: u64, bytes: &mut Vec<u8>) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}
