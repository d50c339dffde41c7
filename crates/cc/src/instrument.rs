//! Puts a probe site before each instruction that may touch what LPs share.
//!
//! It works on assembly because gcc's sanitizers leave accesses out: that for threads skips structs that are passed
//! or returned, and that for addresses most globals. It also leaves the optimizer alone, so the runtime can blank the
//! sites out again, and have the code that it would have had without them, but for one register.

use std::collections::{HashMap, HashSet};

use crate::instruction::{Access, access, call_target, is_integer_addition, split_number};
use crate::library;
use crate::rtl::{self, Addition, Analysis, Facts, Lane};
use crate::site::{OPEN_ADDITIONS, Role, Sites};

/// Instrumented code has a section of its own, by which the runtime tells it from code that it cannot see.
const SECTION: &str = "\t.section rewarp_code,\"ax\",@progbits\n";

/// As builtins, these would become string instructions. The register is for probes: to save one around each would
/// put a store and a load into the model's chains of dependence. Scheduling would move accesses to where the flags
/// are in use, and a site cannot compare there.
pub fn flags() -> [&'static str; 7] {
    [
        "-fno-builtin-strlen",
        "-fno-builtin-strcmp",
        "-fno-builtin-strncmp",
        "-fno-builtin-memcmp",
        "-ffixed-r11",
        "-fno-function-sections",
        "-fno-schedule-insns2",
    ]
}

/// The function whose lines are being read.
#[derive(Default)]
struct Function<'a> {
    name: &'a str,
    has_frame_pointer: bool,
    facts: HashMap<u32, Facts>,
    /// By the number of an instruction, its part in an addition.
    roles: HashMap<u32, Role>,
}

struct Instrumenter<'a> {
    sites: Sites,
    /// The functions of this file, and those of the library that it does not define itself.
    defined: HashSet<&'a str>,
    watched: Vec<&'static str>,
}

/// `dump` is gcc's of the final RTL.
pub fn instrument(assembly: &[u8], dump: &str) -> Result<Vec<u8>, String> {
    let (mut analyses, mut output) = (rtl::analyse(dump), Vec::from(SECTION));
    let lines: Vec<_> = assembly.split_inclusive(|&byte| byte == b'\n').collect();
    let is_defined =
        |name: &&str| lines.iter().any(|line| line.strip_suffix(b":\n") == Some(name.as_bytes()));
    let watched = library::watched().filter(|name| !is_defined(name)).collect();
    let mut instrumenter =
        Instrumenter { sites: Sites::default(), defined: analyses.keys().copied().collect(), watched };
    let (mut function, mut is_in_function, mut is_hand_written) = (Function::default(), false, false);
    for (place, &bytes) in lines.iter().enumerate() {
        let (line, rest) = (text_of(bytes), || lines[place + 1..].iter().map(|bytes| text_of(bytes)));
        let (code, mut is_kept) = (&mut instrumenter.sites.code, true);
        match line.trim_start() {
            "#APP" | "#NO_APP" => {
                is_hand_written = line == "#APP";
                let mut block = rest().take_while(|line| *line != "#NO_APP").map(str::trim_start);
                if !is_in_function {
                    // The functions that it defines are not instrumented.
                    code.push_str(if is_hand_written { "\t.pushsection .text\n" } else { "\t.popsection\n" });
                } else if is_hand_written && block.any(|line| !line.is_empty() && !line.starts_with('#')) {
                    instrumenter.sites.unseen_code("$0");
                }
            }
            ".cfi_startproc" | ".cfi_endproc" if !is_hand_written => {
                is_in_function = line.ends_with("startproc")
            }
            _ if is_hand_written => {}
            ".cfi_def_cfa_register 6" => function.has_frame_pointer = true,
            ".text" => (*code, is_kept) = (SECTION.into(), false),
            label if !line.starts_with(['\t', '.', '#']) => {
                if let Some(name) = label.strip_suffix(':').filter(|_| !is_in_function) {
                    let body = rest().take_while(|line| *line != "\t.cfi_endproc");
                    function = Function::new(name, analyses.remove(name).unwrap_or_default(), body);
                }
            }
            // An address in a table of functions.
            text if text.starts_with(".quad") => {
                (*code, is_kept) = (library::redirect(line, &instrumenter.watched) + "\n", false);
            }
            text if text.starts_with(['.', '#']) => {}
            _ => {
                is_kept = false;
                instrumenter.instruction(line, &function).map_err(|what| {
                    format!(
                        "`{}` has {what}, which cannot be watched; compile it with --no-sharing",
                        function.name
                    )
                })?;
            }
        }
        output.extend(instrumenter.sites.code.drain(..).as_str().bytes());
        output.extend(if is_kept { bytes } else { &[] });
    }
    Ok(output)
}

/// Only strings and comments can be other than UTF-8, and they are passed on as they are.
fn text_of(line: &[u8]) -> &str {
    str::from_utf8(line).unwrap_or_default().trim_end()
}

impl<'a> Function<'a> {
    /// Keeps the additions whose load and store will both have a site, and may be to the same address.
    fn new(
        name: &'a str,
        Analysis { facts, additions }: Analysis,
        body: impl Iterator<Item = &'a str>,
    ) -> Self {
        let (mut accesses, mut has_frame_pointer) = (HashMap::new(), false);
        for (place, line) in body.take(if additions.is_empty() { 0 } else { usize::MAX }).enumerate() {
            has_frame_pointer |= line == "\t.cfi_def_cfa_register 6";
            if let (instruction, Some(number)) = split_number(line)
                && let Ok(Some(access)) = access(instruction, has_frame_pointer)
            {
                accesses.insert(number, (place, access));
            }
        }
        // For each pair, the place of the last store that has had it.
        let (mut roles, mut stores) = (HashMap::new(), [0; OPEN_ADDITIONS as usize]);
        for Addition { load, store, narrowing, lane, is_second } in additions {
            let Some(((start, loaded), (end, stored))) = accesses.get(&load).zip(accesses.get(&store)) else {
                continue;
            };
            let is_alike = (loaded.fixed_address(), loaded.bytes) == (stored.fixed_address(), stored.bytes);
            let is_free = !roles.contains_key(&load) && !roles.contains_key(&store);
            let Some(pair) = stores.iter().position(|last| last <= start).filter(|_| is_alike && is_free)
            else {
                continue;
            };
            stores[pair] = *end;
            let role = |loads, stores| Role { loads, stores, lane, is_second, pair: pair as u32 };
            roles.extend([(load, role(true, false)), (store, role(false, true))]);
            roles.extend(narrowing.map(|number| (number, role(false, false))));
        }
        Self { name, has_frame_pointer: false, facts, roles }
    }
}

impl Instrumenter<'_> {
    /// Fails with what cannot be watched.
    fn instruction(&mut self, line: &str, function: &Function) -> Result<(), &'static str> {
        let (instruction, number) = split_number(line);
        let mut instruction = library::redirect(instruction, &self.watched);
        let facts = number.and_then(|number| function.facts.get(&number)).copied().unwrap_or(Facts::UNKNOWN);
        let role = number.and_then(|number| function.roles.get(&number)).copied();
        if let Some(target) = call_target(&instruction).map(String::from) {
            // A stub has no unwind table, so a call must not be made from it.
            let operand = target.strip_prefix('*');
            let is_loaded = operand.filter(|operand| !operand.starts_with(['%', '.']));
            if let Some(operand) = is_loaded {
                let facts = Facts { needs_flags: false, needs_r11: false, ..facts };
                self.access(&format!("movq {operand}, %r11"), None, facts, function)?;
                instruction = instruction.replace(&target, "*%r11");
            }
            let name = target.trim_end_matches("@PLT");
            match operand {
                _ if facts.is_jump || name.starts_with('.') => {}
                Some(operand) => self.sites.unseen_code(if is_loaded.is_some() { "%r11" } else { operand }),
                None if self.defined.contains(name) || library::is_seen(name) => {}
                None => self.sites.unseen_code(&format!("{name}@GOTPCREL(%rip)")),
            }
        } else if let Some(Role { loads: false, stores: false, pair, .. }) = role {
            self.sites.wide_addend(instruction.split(['\t', ',']).nth(1).unwrap_or_default(), pair);
        }
        self.access(&instruction, role, facts, function)
    }

    /// Writes an instruction, with a site if it needs one.
    fn access(
        &mut self,
        instruction: &str,
        role: Option<Role>,
        facts: Facts,
        function: &Function,
    ) -> Result<(), &'static str> {
        let Some(access @ Access { bytes, is_write, .. }) = access(instruction, function.has_frame_pointer)?
        else {
            self.sites.code.extend(["\t", instruction, "\n"]);
            return Ok(());
        };
        let in_place = Lane::integer(bytes)
            .filter(|_| is_write && is_integer_addition(instruction) && !facts.sets_needed_flags)
            .map(|lane| Role { loads: true, stores: true, lane, is_second: false, pair: 0 });
        self.sites.access(instruction, &access, role.or(in_place), facts);
        Ok(())
    }
}
