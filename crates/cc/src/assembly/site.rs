//! The code of one probe site.
//!
//! A site lies before the instruction that it watches, and the runtime can overwrite it with no-ops. Mostly it checks
//! the address against a *window*, a range that is known to need nothing. Otherwise it jumps to a *stub*, out of line,
//! which calls the runtime and then runs a copy of the instruction on the address that it is given.
//!
//! The numbers here are also in the runtime's `probes.h`.

use std::fmt::Write;

use super::instruction::Access;
use crate::rtl::{Facts, Lane};

/// How many windows a thread has of each kind. Accesses through different registers mostly get different ones.
const WINDOWS: u32 = 4;

/// How many additions may be between their loads and their stores.
pub const OPEN_ADDITIONS: u32 = 4;

/// Offsets into the thread's `rewarp_probes`, which starts with the windows.
const SPILL: u32 = 3 * WINDOWS * 16;
const WIDE_ADDENDS: u32 = SPILL + 16;

/// Code that may not be instrumented.
#[derive(Clone, Copy)]
pub enum Callee<'a> {
    Named {
        name: &'a str,
        has_effects: bool,
        may_keep_state: bool,
    },
    /// A register with its address.
    In(&'a str),
    /// Inline assembly, with an operand that it uses.
    Assembly(&'a str),
}

/// An access's part in an addition.
#[derive(Clone, Copy)]
pub struct Role {
    pub loads: bool,
    pub stores: bool,
    pub lane: Lane,
    pub is_second: bool,
    /// Tells a load and its store from those of other open additions.
    pub pair: u32,
}

/// When the runtime must have a site enabled, in an epoch that it watches.
#[derive(Clone, Copy)]
enum Need<'a> {
    Always,
    /// If these bytes of the globals are not read-only.
    IfWritten(&'a str, u32),
    IfAnyIsWritten,
    /// If this function is not instrumented.
    IfUnseen(&'a str),
}

/// Writes assembly.
#[derive(Default)]
pub struct Sites {
    pub code: String,
    count: u32,
}

fn thread(offset: u32) -> String {
    format!("%fs:rewarp_probes@tpoff+{offset}")
}

impl Sites {
    /// Writes `instruction` with a site before it.
    pub fn access(&mut self, instruction: &str, access: &Access, role: Option<Role>, facts: Facts) {
        let &Access { operand, bytes, is_write } = access;
        let (symbol, registers) = (access.symbol(), operand.find('(').map_or("", |start| &operand[start..]));
        let kind = if is_write { 1 } else { 2 * u32::from(symbol.is_some()) };
        let name = symbol.or(registers.split(',').next()).unwrap_or_default();
        let window =
            kind * WINDOWS + name.trim_end_matches(')').bytes().map(u32::from).sum::<u32>() % WINDOWS;
        let need = match (symbol, access.fixed_address()) {
            _ if is_write => Need::Always,
            (_, Some(address)) => Need::IfWritten(address, bytes),
            (Some(_), None) => Need::IfAnyIsWritten,
            (None, None) => Need::Always,
        };
        let has_window = access.fixed_address().is_none() && !(is_write && symbol.is_some());
        let [start, length] = [0, 8].map(|field| thread(16 * window + field));
        let (load, compare) =
            (format!("leaq {operand}, %r11"), format!("subq {start}, %r11; cmpq {length}, %r11"));
        let (check, first) = match (has_window && !facts.needs_r11, facts.needs_flags) {
            (true, false) => (format!("{load}; {compare}; jae"), String::new()),
            // Keeping the flags takes so much code that it belongs in the stub.
            (true, true) => {
                let (restore, end) = ("addb $127, %al; sahf; popq %rax", self.label('E'));
                let miss = self.label('M');
                let check = format!("{load}; pushq %rax; lahf; seto %al; {compare}; jae {miss}");
                ("jmp".into(), format!("{check}; {restore}; jmp {end}; {miss}: {restore}; "))
            }
            (false, _) => ("jmp".into(), String::new()),
        };
        let role = role.map_or(0, |Role { loads, stores, lane, is_second, pair }| {
            u32::from(loads)
                | u32::from(stores) << 1
                | pair << 2
                | (lane as u32) << 4
                | u32::from(is_second) << 7
        });
        let description = bytes | u32::from(is_write) << 5 | window << 8 | role << 16;
        let probe = match (facts.needs_flags, kind) {
            (true, _) => "rewarp_probe_keeping_flags",
            (false, 0) => "rewarp_probe_read",
            (false, _) => "rewarp_probe",
        };
        let ask = format!("{load}; pushq ${description}; call {probe}");
        let at = |register: &str| instruction.replacen(operand, &format!("({register})"), 1);
        // An instruction that names a high byte cannot be encoded with r11.
        let stub = if facts.needs_r11
            || ["%ah", "%bh", "%ch", "%dh"].iter().any(|name| instruction.contains(name))
        {
            let other = if at("").contains("si") { "%rdi" } else { "%rsi" };
            let (spill, instruction) = (thread(SPILL), at(other));
            format!(
                "pushq %r11; {ask}; movq {other}, {spill}; movq %r11, {other}; popq %r11; {instruction}; movq {spill}, {other}"
            )
        } else {
            format!("{ask}; {}", at("%r11"))
        };
        self.site(&check, need, instruction, &(first + &stub));
    }

    /// Writes a site that shows the runtime what code that may be unwatched is handed, and lets it save the LP's heap.
    /// `arguments` are as in [`Facts`].
    pub fn call(&mut self, callee: Callee, arguments: u8) {
        let (check, need, load, description) = match callee {
            Callee::Named { name, has_effects, may_keep_state } => (
                "jmp".into(),
                Need::IfUnseen(name),
                format!("movq {name}@GOTPCREL(%rip)"),
                u32::from(has_effects) << 5 | u32::from(may_keep_state) << 6,
            ),
            Callee::In(register) => {
                let slow = self.label('T');
                let check = format!(
                    "cmpq $__start_rewarp_code, {register}; jb {slow}; cmpq $__stop_rewarp_code, {register}; jae"
                );
                (check, Need::Always, format!("movq {register}"), 0)
            }
            Callee::Assembly(operand) => ("jmp".into(), Need::Always, format!("leaq {operand}"), 1 << 8),
        };
        let description = description | u32::from(arguments) << 10;
        self.site(
            &check,
            need,
            "",
            &format!("pushq %r11; {load}, %r11; pushq ${description}; call rewarp_probe; popq %r11"),
        );
    }

    /// Follows an instruction that has put the thread pointer in a register: see the runtime's `thread_locals.c`.
    pub fn shift_thread_pointer(&mut self, register: &str) {
        let other = if register == "%r11" { "%r10" } else { "%r11" };
        let _ = writeln!(
            self.code,
            "\tpushq {other}; movq %fs:rewarp_thread_shift@tpoff, {other}; leaq ({register},{other}), {register}; popq {other}"
        );
    }

    /// Keeps the double that an addition is about to round to a float.
    pub fn wide_addend(&mut self, register: &str, pair: u32) {
        let _ = writeln!(self.code, "\tmovsd {register}, {}", thread(WIDE_ADDENDS + 8 * pair));
    }

    /// A label within the next site.
    fn label(&self, letter: char) -> String {
        format!(".LR{letter}{}", self.count)
    }

    /// `check` ends with a jump that lacks its target. The section `rewarp_sites` gets a record.
    fn site(&mut self, check: &str, need: Need, instruction: &str, stub: &str) {
        let [start, end, next, slow] = ['S', 'E', 'N', 'T'].map(|letter| self.label(letter));
        let (need, address, bytes) = match need {
            Need::Always => (0, "0", 0),
            Need::IfWritten(address, bytes) => (1, address, bytes),
            Need::IfAnyIsWritten => (2, "0", 0),
            Need::IfUnseen(name) => (3, name, 0),
        };
        self.count += 1;
        let _ = writeln!(
            self.code,
            "{start}:\t{check} {slow}\n{end}:\t{instruction}\n{next}:\n\
             \t.subsection 1\n{slow}:\t{stub}; jmp {next}\n\t.subsection 0\n\
             \t.pushsection rewarp_sites,\"a?\"; .long {start}, {address}; .byte {end}-{start}, {need}, {bytes}, 0; .popsection"
        );
    }
}
