//! The tables of records that a model declares, each with a struct for its rows.

use std::ops::Range;
use std::sync::Mutex;

use rewarp::front_ends::{ColumnType, Encoder, Field};
use rewarp::records::Tables;
use rewarp::{Context, Model};

use crate::system::{Outcome, lock};

/// By number, with their names. Several files may declare the same.
static DECLARED: Mutex<Vec<(String, Vec<Column>)>> = Mutex::new(Vec::new());

/// A member of a row's struct.
#[derive(Clone, PartialEq)]
pub struct Column {
    name: String,
    kind: ColumnType,
    is_signed: bool,
    bytes: Range<usize>,
}

impl Column {
    /// `class` is as `rewarp.h` numbers them.
    pub fn new(name: String, class: u32, bytes: Range<usize>) -> Self {
        let kind = match (class, bytes.len()) {
            (0, ..=4) | (1, ..=2) => ColumnType::I32,
            (0, _) => ColumnType::I64,
            (1, 4) => ColumnType::U32,
            (1, _) => ColumnType::U64,
            (2, _) => ColumnType::F64,
            (3, _) => ColumnType::Bool,
            _ => ColumnType::Text,
        };
        Self { name, kind, is_signed: class == 0, bytes }
    }

    fn encode(&self, row: &[u8], encoder: &mut Encoder) {
        let bytes = &row[self.bytes.clone()];
        let sign = if self.is_signed && bytes.last() >= Some(&0x80) { u64::MAX } else { 0 };
        let bits = bytes.iter().rfold(sign, |bits, &byte| bits << 8 | u64::from(byte));
        match self.kind {
            ColumnType::Bool => (bits != 0).encode(encoder),
            ColumnType::I32 => (bits as i32).encode(encoder),
            ColumnType::U32 => (bits as u32).encode(encoder),
            ColumnType::I64 => (bits as i64).encode(encoder),
            ColumnType::U64 => bits.encode(encoder),
            ColumnType::F64 if bytes.len() == 4 => f32::from_bits(bits as u32).encode(encoder),
            ColumnType::F64 => f64::from_bits(bits).encode(encoder),
            ColumnType::Text => {
                let text = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
                (&*String::from_utf8_lossy(text)).encode(encoder);
            }
        }
    }
}

/// Gives the table's number.
pub fn declare_table(name: String, columns: Vec<Column>) -> u32 {
    let mut declared = lock(&DECLARED);
    declared.push((name, columns));
    declared.len() as u32 - 1
}

pub struct Records {
    pub tables: Tables,
    /// For each declaration, the engine's number for its table, and its columns.
    declared: Vec<(u32, Vec<Column>)>,
}

impl Records {
    pub fn new() -> Outcome<Self> {
        let (all, mut records) = (lock(&DECLARED), Self { tables: Tables::new(), declared: Vec::new() });
        for (nth, (name, columns)) in all.iter().enumerate() {
            let number = match all[..nth].iter().position(|(other, _)| other == name) {
                Some(first) if all[first].1 == *columns => records.declared[first].0,
                Some(_) => return Err(format!("the table `{name}` is declared in two different ways")),
                None => {
                    let columns = columns.iter().map(|column| (column.name.clone(), column.kind));
                    records.tables.add_untyped(name, columns.collect())
                }
            };
            records.declared.push((number, columns.clone()));
        }
        Ok(records)
    }

    pub fn add(&self, declaration: u32, row: &[u8], cx: &mut Context<impl Model>) {
        let (table, columns) = &self.declared[declaration as usize];
        cx.record_with(*table, |encoder| columns.iter().for_each(|column| column.encode(row, encoder)));
    }
}
