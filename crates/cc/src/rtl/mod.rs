//! What gcc knows of each instruction, from its dump of the final RTL (its register transfer language).
//!
//! Assembly does not say which registers a call or a return uses, so it cannot show that a value is dead. The dump
//! does. What cannot be read of it counts as using every register, which costs only speed.

mod addition;
mod expression;
mod liveness;
#[cfg(all(test, target_os = "linux", target_arch = "x86_64"))]
mod tests;

use std::collections::HashMap;

pub use addition::{Addition, Lane};
use expression::register;
use liveness::Function;

/// The registers of arguments, in the order in which a probe finds them.
const ARGUMENTS: [&str; 6] = ["r9", "r8", "di", "si", "dx", "cx"];

/// What is known of one instruction.
#[derive(Clone, Copy)]
pub struct Facts {
    /// Whether a value in the flags is needed before the instruction, and after it.
    pub needs_flags: bool,
    pub sets_needed_flags: bool,
    /// Whether r11 holds a value before it, or gets one from it.
    pub needs_r11: bool,
    /// Whether it is a jump within its function.
    pub is_jump: bool,
    /// For a call, a bit for each of [`ARGUMENTS`] that may hold a pointer.
    pub arguments: u8,
}

impl Facts {
    pub const UNKNOWN: Self =
        Self { needs_flags: true, sets_needed_flags: true, needs_r11: true, is_jump: false, arguments: 0x3f };
}

/// Instructions are known by the numbers that `-dp` puts in the assembly.
#[derive(Default)]
pub struct Analysis {
    pub facts: HashMap<u32, Facts>,
    /// In order of their loads.
    pub additions: Vec<Addition>,
}

/// Analyses each function of a dump, and gives them by their names in the assembly.
pub fn analyse(dump: &str) -> HashMap<&str, Analysis> {
    let (flags, r11) = (register("flags"), register("r11"));
    let analysis = |text| {
        let function = Function::parse(text);
        let facts = function.instructions.iter().map(|instruction| {
            let (before, after) = (instruction.live_before(), instruction.live_after);
            let facts = Facts {
                needs_flags: before & flags != 0,
                sets_needed_flags: after & flags != 0,
                needs_r11: (before | instruction.sets) & r11 != 0,
                is_jump: instruction.kind == "jump_insn",
                arguments: ARGUMENTS
                    .iter()
                    .rfold(0, |bits, name| bits << 1 | u8::from(instruction.words & register(name) != 0)),
            };
            (instruction.number, facts)
        });
        Analysis { facts: facts.collect(), additions: addition::find(&function.instructions) }
    };
    let named = |text| Some((name_in_assembly(text)?, analysis(text)));
    dump.split("\n;; Function ").skip(1).filter_map(named).collect()
}

/// A function's heading is like `name (name.part.0, funcdef_no=1, ...`.
fn name_in_assembly(text: &str) -> Option<&str> {
    Some(text.split_once(", funcdef_no=")?.0.rsplit_once(" (")?.1.trim_start_matches('*'))
}
