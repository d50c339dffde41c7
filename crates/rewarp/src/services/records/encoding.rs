//! Turns the fields of a row into the bytes that its file will hold. The worker that runs the event does this.

use std::fmt::Arguments;
use std::io::Write;

use super::Format;

/// The type of a column in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "they are named after Rust's types")]
pub enum ColumnType {
    Bool,
    I32,
    U32,
    I64,
    U64,
    F64,
    Text,
}

/// Takes the fields of one row. In CSV a comma follows each. For Parquet each has its plain encoding, but a `bool` has a byte.
#[derive(Debug)]
pub struct Encoder<'a> {
    pub(crate) format: Format,
    pub(crate) bytes: &'a mut Vec<u8>,
}

impl Encoder<'_> {
    fn put_text(&mut self, text: Arguments) {
        write!(self.bytes, "{text},").expect("memory takes any write");
    }
}

/// What a column can hold.
pub trait Field {
    /// The type of that column.
    const TYPE: ColumnType;

    /// Appends it to a row.
    fn encode(&self, encoder: &mut Encoder);
}

macro_rules! numbers {
    ($column:ident, $stored:ty: $($given:ty),*) => {$(
        impl Field for $given {
            const TYPE: ColumnType = ColumnType::$column;

            #[inline(always)]
            fn encode(&self, encoder: &mut Encoder) {
                let value = *self as $stored;
                match encoder.format {
                    // `Debug` gives a whole float its point, so that a reader takes the column for floats.
                    Format::Csv => encoder.put_text(format_args!("{value:?}")),
                    Format::Parquet => encoder.bytes.extend_from_slice(&value.to_le_bytes()),
                }
            }
        }
    )*};
}

numbers!(I32, i32: i8, i16, i32, u8, u16);
numbers!(U32, u32: u32);
numbers!(I64, i64: i64, isize);
numbers!(U64, u64: u64, usize);
numbers!(F64, f64: f32, f64);

impl Field for bool {
    const TYPE: ColumnType = ColumnType::Bool;

    #[inline]
    fn encode(&self, encoder: &mut Encoder) {
        match encoder.format {
            Format::Csv => encoder.put_text(format_args!("{self}")),
            Format::Parquet => encoder.bytes.push((*self).into()),
        }
    }
}

impl Field for &str {
    const TYPE: ColumnType = ColumnType::Text;

    fn encode(&self, encoder: &mut Encoder) {
        match encoder.format {
            Format::Csv if self.is_empty() || self.contains([',', '"', '\n', '\r']) => {
                encoder.put_text(format_args!("\"{}\"", self.replace('"', "\"\"")));
            }
            Format::Csv => encoder.put_text(format_args!("{self}")),
            Format::Parquet => {
                (self.len() as u32).encode(encoder);
                encoder.bytes.extend_from_slice(self.as_bytes());
            }
        }
    }
}

impl Field for String {
    const TYPE: ColumnType = ColumnType::Text;

    fn encode(&self, encoder: &mut Encoder) {
        self.as_str().encode(encoder);
    }
}

/// What makes a tuple a [`Record`](super::Record). Other crates cannot name it, and so cannot implement that.
pub trait Row {
    const TYPES: &[ColumnType];

    fn encode(&self, encoder: &mut Encoder);
}

macro_rules! tuples {
    ($($field:ident)*) => {
        impl<$($field: Field),*> Row for ($($field,)*) {
            const TYPES: &[ColumnType] = &[$($field::TYPE),*];

            #[inline(always)]
            #[allow(non_snake_case, unused_variables)]
            fn encode(&self, encoder: &mut Encoder) {
                let ($($field,)*) = self;
                $($field.encode(encoder);)*
            }
        }
        tuples!(@shorter $($field)*);
    };
    (@shorter) => {};
    (@shorter $first:ident $($rest:ident)*) => { tuples!($($rest)*); };
}

tuples!(A B C D E F G H I J K L);
