//! Typed rows that handlers log, such as one for each packet or patient.
//!
//! A model declares its [`Tables`], returns them from [`Model::tables`](crate::Model::tables), and calls
//! [`Context::record`](crate::Context::record). A run that asks for [records](crate::Simulation::records) writes a file for each
//! table, in event order. Each row starts with the `time` and the `lp` of its event.

pub(crate) mod encoding;

use std::fmt;
use std::marker::PhantomData;

use crate::base::Error;
pub use crate::base::RecordFormat as Format;
use encoding::{ColumnType, Encoder, Row};

/// All the tables of a model.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tables(pub(crate) Vec<Schema>);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Schema {
    pub name: String,
    pub columns: Vec<(String, ColumnType)>,
}

/// One of a model's [`Tables`], whose rows are the tuple `R`.
pub struct Table<R> {
    pub(crate) number: u32,
    row: PhantomData<fn(R)>,
}

impl<R> Clone for Table<R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Table<R> {}

impl<R> fmt::Debug for Table<R> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Table").field(&self.number).finish()
    }
}

/// A tuple of up to 12 fields, each an integer, a float, a `bool`, a `&'static str` or a `String`.
pub trait Record: Row {}

impl<R: Row> Record for R {}

impl Tables {
    /// No tables yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Declares a table, with a name for each field of its rows. The table's name is that of its file.
    pub fn add<R: Record, const N: usize>(&mut self, name: &str, columns: [&str; N]) -> Table<R> {
        const { assert!(N == R::TYPES.len(), "a table needs one name for each field of its rows") };
        let columns = columns.into_iter().map(String::from).zip(R::TYPES.iter().copied()).collect();
        Table { number: self.add_untyped(name, columns), row: PhantomData }
    }

    /// For a front end. Gives the table's number.
    #[doc(hidden)]
    pub fn add_untyped(&mut self, name: &str, columns: Vec<(String, ColumnType)>) -> u32 {
        self.0.push(Schema { name: name.into(), columns });
        self.0.len() as u32 - 1
    }

    /// Whether there is a table of that number, whose columns have these `types` if they are known.
    #[inline]
    pub(crate) fn has(&self, number: u32, types: Option<&[ColumnType]>) -> bool {
        self.0.get(number as usize).is_some_and(|Schema { columns, .. }| {
            types.is_none_or(|types| columns.iter().map(|column| &column.1).eq(types))
        })
    }

    /// The tables as they are written, with the event's columns first. Only created LPs need ids of 64 bits.
    pub(crate) fn with_event_columns(&self, spawns: bool) -> Result<Vec<Schema>, Error> {
        let mut schemas = self.0.clone();
        for (nth, Schema { name, columns }) in schemas.iter_mut().enumerate() {
            let lp = if spawns { ColumnType::U64 } else { ColumnType::U32 };
            columns.splice(..0, [("time".into(), ColumnType::F64), ("lp".into(), lp)]);
            let is_repeated =
                |&place: &usize| columns[..place].iter().any(|other| other.0 == columns[place].0);
            let why = if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) {
                "needs a name of letters, digits, `_` and `-`".into()
            } else if self.0[..nth].iter().any(|other| other.name == *name) {
                "is declared twice".into()
            } else if let Some(place) = (0..columns.len()).find(is_repeated) {
                format!(
                    "has two columns called {:?}; every table starts with `time` and `lp`",
                    columns[place].0
                )
            } else {
                continue;
            };
            return Err(Error::Invalid(format!("the model's table {name:?} {why}")));
        }
        Ok(schemas)
    }
}

/// Appends a row as it passes from a worker to the writer: its table's number, its length, and what `fill` encodes.
#[inline(always)]
pub(crate) fn put_row(table: u32, format: Format, bytes: &mut Vec<u8>, fill: impl FnOnce(&mut Encoder)) {
    let start = bytes.len();
    bytes.extend_from_slice(&u64::from(table).to_le_bytes());
    fill(&mut Encoder { format, bytes });
    let length = u32::try_from(bytes.len() - start - ROW_HEADER).expect("a record must be under 4 GiB");
    bytes[start + 4..start + ROW_HEADER].copy_from_slice(&length.to_le_bytes());
}

const ROW_HEADER: usize = 8;

/// Takes the first row and its table's number, if all of it is there.
#[inline(always)]
pub(crate) fn take_row<'b>(bytes: &mut &'b [u8]) -> Option<(usize, &'b [u8])> {
    let (header_bytes, rest) = bytes.split_first_chunk::<ROW_HEADER>()?;
    let header = u64::from_le_bytes(*header_bytes);
    let (row, rest) = rest.split_at_checked((header >> 32) as usize)?;
    *bytes = rest;
    Some((header as u32 as usize, row))
}
