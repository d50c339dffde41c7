//! What a run reports of a model: the statistics that it declares, and the globals that the user names.

mod declared;
mod dwarf;
mod tables;

use std::collections::BTreeMap;

use serde_json::Value;

use crate::system::{IMAGE, Outcome};
pub use declared::{Kind, Refinement, Statistics, declare, declare_main_measure, refine};
pub use tables::{Column, Records, declare_table};

/// No measure has more numbers.
const MOST_NUMBERS: usize = 100_000;

/// By the name that each was given with.
pub type Results = BTreeMap<String, Value>;

/// A global variable, or a member of one.
pub struct Measure {
    name: String,
    address: usize,
    shape: Shape,
}

/// What a type has of numbers.
enum Shape {
    /// These three have their sizes in bytes.
    Signed(usize),
    Unsigned(usize),
    Float(usize),
    /// Each member has its name and its offset.
    Struct(Vec<(String, usize, Shape)>),
    Array {
        length: usize,
        stride: usize,
        element: Box<Shape>,
    },
}

impl Measure {
    /// Each name is like `total` or `totals.calls`.
    pub fn find_all(names: &[String]) -> Outcome<Vec<Self>> {
        let program = if names.is_empty() { Vec::new() } else { crate::system::program_file() };
        names
            .iter()
            .map(|name| Self::find(&program, name).map_err(|why| format!("cannot measure `{name}`: {why}")))
            .collect()
    }

    fn find(program: &[u8], name: &str) -> Outcome<Self> {
        let mut path = name.split('.');
        let (mut address, mut shape) = dwarf::variable(program, path.next().unwrap_or_default())?;
        for member in path {
            let members = if let Shape::Struct(members) = shape { members } else { Vec::new() };
            let found = members.into_iter().find(|(other, ..)| other == member);
            let (_, offset, inner) =
                found.ok_or(format!("it has no member `{member}` that holds numbers"))?;
            (address, shape) = (address + offset, inner);
        }
        match shape.numbers() {
            ..=MOST_NUMBERS => Ok(Self { name: name.into(), address, shape }),
            count => Err(format!("it has {count} numbers, and a measure may have {MOST_NUMBERS}")),
        }
    }

    /// The globals must be in place.
    pub fn read(&self) -> (String, Value) {
        (self.name.clone(), self.shape.read(self.address))
    }
}

impl Shape {
    fn numbers(&self) -> usize {
        match self {
            Self::Struct(members) => members.iter().map(|(.., shape)| shape.numbers()).sum(),
            Self::Array { length, element, .. } => length * element.numbers(),
            _ => 1,
        }
    }

    fn read(&self, address: usize) -> Value {
        let bits = |bytes: usize| {
            let (mut word, area) =
                ([0; 16], if IMAGE.data.contains(address) { IMAGE.data } else { IMAGE.bss });
            area.read_into(address, &mut word[..bytes]);
            u128::from_le_bytes(word)
        };
        match *self {
            Self::Signed(bytes) => ((bits(bytes) as i64) << (64 - 8 * bytes) >> (64 - 8 * bytes)).into(),
            Self::Unsigned(bytes) => (bits(bytes) as u64).into(),
            Self::Float(4) => f32::from_bits(bits(4) as u32).into(),
            Self::Float(8) => f64::from_bits(bits(8) as u64).into(),
            // A long double has a sign, 15 bits of exponent and 64 of significand.
            Self::Float(_) => {
                let (top, significand) = ((bits(10) >> 64) as i32, bits(8) as f64 / 2_f64.powi(63));
                (significand * 2_f64.powi((top & 0x7fff) - 0x3fff) * if top >> 15 == 0 { 1.0 } else { -1.0 })
                    .into()
            }
            Self::Struct(ref members) => {
                members.iter().map(|(name, offset, shape)| (name, shape.read(address + offset))).collect()
            }
            Self::Array { length, stride, ref element } => {
                (0..length).map(|index| element.read(address + index * stride)).collect()
            }
        }
    }
}
