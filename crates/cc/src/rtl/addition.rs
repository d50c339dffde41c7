//! Finds a load whose value only has something added to it and is then stored, as in `total += x`.
//!
//! The runtime can give such a load a zero, and so learn from the store what is added, with no read of the variable.

use super::expression::{Expression, Registers, bytes, element};
use super::liveness::Instruction;

/// The most instructions from a load to its store.
const LONGEST: usize = 48;

/// The type of what is added. A vector has several. The numbers are also in the runtime's `probes.h`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lane {
    Int8,
    Int16,
    Int32,
    Int64,
    Float,
    Double,
    /// A double is added to a float.
    DoubleToFloat,
}

impl Lane {
    pub fn integer(bytes: u32) -> Option<Self> {
        [Self::Int8, Self::Int16, Self::Int32, Self::Int64].get(bytes.ilog2() as usize).copied()
    }
}

/// Instructions are given by their numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Addition {
    pub load: u32,
    pub store: u32,
    /// The instruction that rounds a sum of doubles to a float.
    pub narrowing: Option<u32>,
    pub lane: Lane,
    /// Whether the variable is the second operand. That decides which of two NaNs results.
    pub is_second: bool,
}

/// What has been made of the loaded value.
#[derive(Clone, Copy, Default)]
struct Value {
    sum: Option<(Lane, bool)>,
    /// Whether it is a float that is held as a double.
    is_widened: bool,
    narrowing: Option<u32>,
}

/// The loaded value is put to some other use.
struct OtherUse;

/// Follows one load.
struct Flow {
    bytes: u32,
    /// The instruction that is being looked at, and whether it is the load.
    number: u32,
    is_at_load: bool,
    /// The registers that depend on the load.
    values: Vec<(Registers, Value)>,
}

pub fn find(instructions: &[Instruction]) -> Vec<Addition> {
    (0..instructions.len()).filter_map(|start| follow(&instructions[start..])).collect()
}

/// The destination and the source, if an instruction sets one thing and otherwise only clobbers.
fn single_set<'i, 'a>(instruction: &'i Instruction<'a>) -> Option<(&'i Expression<'a>, &'i Expression<'a>)> {
    let pattern = instruction.pattern.as_ref().filter(|_| instruction.kind == "insn")?;
    let effects =
        if pattern.code == "parallel" { &pattern.operands[..] } else { std::slice::from_ref(pattern) };
    let (set, others) = effects.split_first()?;
    match (set.code, &set.operands[..]) {
        ("set", [destination, source]) if others.iter().all(|other| other.code == "clobber") => {
            Some((destination, source))
        }
        _ => None,
    }
}

fn follow(instructions: &[Instruction]) -> Option<Addition> {
    let (_, source) = single_set(&instructions[0]).filter(|(destination, _)| destination.code == "reg")?;
    let (load, loaded) = (instructions[0].number, source.parts().find(|part| part.code == "mem")?);
    let mut flow = Flow { bytes: bytes(loaded.mode)?, number: load, is_at_load: true, values: Vec::new() };
    for instruction in instructions.iter().take(LONGEST) {
        if instruction.kind != "insn" || instruction.pattern.is_none() {
            return None;
        }
        (flow.number, flow.is_at_load) = (instruction.number, instruction.number == load);
        let mut result = None;
        if flow.is_at_load || instruction.uses & flow.registers() != 0 {
            let (destination, source) = single_set(instruction)?;
            let value = flow.evaluate(source).ok()??;
            if destination.code != "reg" {
                let ((lane, is_second), others) =
                    (value.sum?, instruction.live_after | destination.registers());
                let is_whole = destination.code == "mem" && bytes(destination.mode) == Some(flow.bytes);
                let addition =
                    Addition { load, store: flow.number, narrowing: value.narrowing, lane, is_second };
                return (is_whole && !value.is_widened && others & flow.registers() == 0).then_some(addition);
            }
            result = Some((
                Some(destination.register()).filter(|&one| one != 0 && one == destination.registers())?,
                value,
            ));
        }
        flow.values.retain(|(register, _)| register & instruction.sets == 0);
        flow.values.extend(result);
    }
    None
}

impl Flow {
    fn registers(&self) -> Registers {
        self.values.iter().fold(0, |registers, (register, _)| registers | register)
    }

    /// `None` for what does not depend on the load.
    fn evaluate(&self, expression: &Expression) -> Result<Option<Value>, OtherUse> {
        let has_load = self.is_at_load && expression.parts().any(|part| part.code == "mem");
        if !has_load && expression.registers() & self.registers() == 0 {
            return Ok(None);
        }
        let (mode, is_scalar) = (expression.mode, !expression.mode.starts_with('V'));
        let operand = |operand| self.evaluate(operand)?.ok_or(OtherUse);
        let value = match (expression.code, &expression.operands[..]) {
            _ if bytes(mode).is_none_or(|bytes| bytes < self.bytes) => None,
            ("mem", _) => has_load.then(Value::default),
            ("reg", _) => self
                .values
                .iter()
                .find(|(register, _)| *register == expression.registers())
                .map(|(_, value)| *value),
            ("zero_extend" | "sign_extend", [inner]) if is_scalar => {
                Some(operand(inner)?).filter(|value| !value.is_widened)
            }
            ("float_extend", [inner]) if (mode, self.bytes) == ("DF", 4) => {
                let value = operand(inner)?;
                (value.sum.is_none() && !value.is_widened).then_some(Value { is_widened: true, ..value })
            }
            ("float_truncate", [inner]) if mode == "SF" => {
                let value = operand(inner)?;
                (value.sum.is_some() && value.is_widened).then_some(Value {
                    is_widened: false,
                    narrowing: Some(self.number),
                    ..value
                })
            }
            // A conversion that sets only the low element of its register.
            ("vec_merge", [low, _, mask]) if low.code == "vec_duplicate" && mask.atoms == ["1"] => {
                let conversion = low.operands.first().filter(|inner| inner.code.starts_with("float_"));
                Some(operand(conversion.ok_or(OtherUse)?)?)
            }
            ("plus" | "minus", [first, second]) => match (self.evaluate(first)?, self.evaluate(second)?) {
                (Some(value), None) => self.add(value, mode, false),
                (None, Some(value)) if expression.code == "plus" => self.add(value, mode, true),
                _ => None,
            },
            _ => None,
        };
        value.map(Some).ok_or(OtherUse)
    }

    /// Integers may be added to again and again, since the order does not matter to them.
    fn add(&self, value: Value, mode: &str, is_second: bool) -> Option<Value> {
        let (each, is_scalar) = (bytes(element(mode))?, !mode.starts_with('V'));
        let lane = match element(mode) {
            _ if value.is_widened => (mode == "DF").then_some(Lane::DoubleToFloat)?,
            "QI" | "HI" | "SI" | "DI" if is_scalar => Lane::integer(self.bytes)?,
            _ if each > self.bytes => return None,
            "SF" => Lane::Float,
            "DF" => Lane::Double,
            _ => Lane::integer(each)?,
        };
        let is_integer = mode.ends_with('I');
        let is_first_sum = value.sum.is_none_or(|(earlier, _)| is_integer && earlier == lane);
        is_first_sum.then_some(Value { sum: Some((lane, is_second && !is_integer)), ..value })
    }
}
