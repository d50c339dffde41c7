//! Changes to deferred globals, which rank 0 makes when their events commit.
//!
//! An update's first word is an address, with the operation in its top bits. The second is the operand.

use rewarp::front_ends::Update;

use super::GlobalMemory;
use crate::system::probes::Addition;

const ADDRESS_BITS: u32 = 48;

/// The operations after those that add an integer of 1, 2, 4 or 8 bytes. All but the last are the lanes of `probes.h`.
const FLOAT: u64 = 4;
const DOUBLE: u64 = 5;
const DOUBLE_TO_FLOAT: u64 = 6;
const FLIP_BITS: u64 = 7;

/// With an addition, that the variable is the second operand.
const IS_SECOND: u64 = 8;

/// For the first event of an epoch, so that no other has changed the cell since. It flips only the bits that differ: the cell's
/// other bytes may be a variable that a callback has changed meanwhile.
pub fn change_cell(address: usize, old: u32, new: u32) -> Update {
    [address as u64 | FLIP_BITS << ADDRESS_BITS, (old ^ new).into()]
}

/// Gives `take` an update for each element that an instruction has added to.
#[inline]
pub fn split(Addition { addend, address, description }: Addition, mut take: impl FnMut(Update)) {
    let (bytes, operation) = (u64::from(description & 31), u64::from(description >> 20 & 15));
    let (first, each) =
        (address as u64 | operation << ADDRESS_BITS, [1, 2, 4, 8, 4, 8, 4, 4][operation as usize % 8]);
    if bytes == each {
        return take([first, addend[usize::from(operation % 8 == DOUBLE_TO_FLOAT)]]);
    }
    (0..bytes)
        .step_by(each as usize)
        .for_each(|place| take([first + place, addend[place as usize / 8] >> (place % 8 * 8)]));
}

/// As the processor adds: of two NaNs, the first operand results. The compiler is free to swap them.
fn add(variable: f64, addend: f64, is_second: bool) -> f64 {
    let (first, second) = if is_second { (addend, variable) } else { (variable, addend) };
    first + if first.is_nan() { 0.0 } else { second }
}

pub fn apply(memory: &GlobalMemory, updates: &[Update]) {
    for &[first, operand] in updates {
        let (address, operation) = ((first % (1 << ADDRESS_BITS)) as usize, first >> ADDRESS_BITS);
        let (area, is_second) =
            (memory.segment(address).expect("it is a global").area, operation & IS_SECOND != 0);
        // A sum of two floats is the same if it is rounded to a double first.
        let add_to_float = |addend| {
            let sum = add(f32::from_ne_bytes(area.load(address)).into(), addend, is_second);
            area.write(address, &(sum as f32).to_ne_bytes());
        };
        macro_rules! add_integer {
            ($kind:ty) => {
                area.write(
                    address,
                    &<$kind>::from_ne_bytes(area.load(address)).wrapping_add(operand as $kind).to_ne_bytes(),
                )
            };
        }
        match operation & !IS_SECOND {
            0 => add_integer!(u8),
            1 => add_integer!(u16),
            2 => add_integer!(u32),
            3 => add_integer!(u64),
            FLOAT => add_to_float(f32::from_bits(operand as u32).into()),
            DOUBLE_TO_FLOAT => add_to_float(f64::from_bits(operand)),
            DOUBLE => {
                let sum = add(f64::from_ne_bytes(area.load(address)), f64::from_bits(operand), is_second);
                area.write(address, &sum.to_ne_bytes());
            }
            _ => {
                area.write(address, &(u32::from_ne_bytes(area.load(address)) ^ operand as u32).to_ne_bytes())
            }
        }
    }
}
