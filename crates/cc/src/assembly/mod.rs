//! Puts a probe site before each instruction that may touch what LPs share.
//!
//! It works on assembly because gcc's sanitizers leave accesses out: that for threads skips structs that are passed
//! or returned, and that for addresses most globals. It also leaves the optimizer alone, so the runtime can blank the
//! sites out again, and have the code that it would have had without them, but for one register.

mod instruction;
mod library;
mod site;

use std::collections::{HashMap, HashSet};

use crate::rtl::{self, Addition, Analysis, Facts, Lane};
use instruction::{Access, access, call_target, is_integer_addition, split_number};
use site::{Callee, OPEN_ADDITIONS, Role, Sites};

/// Instrumented code has a section of its own, by which the runtime tells it from code that it cannot see.
const SECTION: &str = "\t.section rewarp_code,\"ax\",@progbits\n";

/// The runtime watches a program only if it has a site. A file that needs none may still reach a global through the C library.
const BLANK_SITE: &str = "\t.pushsection rewarp_sites,\"a\"; .long 0, 0, 0; .popsection\n";

/// What the instrumentation relies on.
pub const FLAGS: [&str; 16] = [
    "-mno-red-zone",
    "-mno-avx",
    "-masm=att",
    "-fasynchronous-unwind-tables",
    // Code must stay in its section.
    "-fno-reorder-functions",
    "-fno-reorder-blocks-and-partition",
    "-fno-function-sections",
    // These would become string instructions.
    "-mstringop-strategy=libcall",
    "-fno-builtin-strlen",
    "-fno-builtin-strcmp",
    "-fno-builtin-strncmp",
    "-fno-builtin-memcmp",
    // The register is for probes. To save one around each would put a store and a load into the model's chains of dependence.
    "-ffixed-r11",
    // Scheduling would move accesses to where the flags are in use, and a site cannot compare there.
    "-fno-schedule-insns2",
    // A thread-local variable is then reached like any other, once the thread pointer has been loaded.
    "-mno-tls-direct-seg-refs",
    "-ftls-model=local-exec",
];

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
    watched: HashSet<&'static str>,
}

/// `dump` is gcc's of the final RTL.
pub fn instrument(assembly: &[u8], dump: &str) -> Result<Vec<u8>, String> {
    let (mut analyses, mut output) = (rtl::analyse(dump), Vec::from([SECTION, BLANK_SITE].concat()));
    let lines: Vec<_> = assembly.split_inclusive(|&byte| byte == b'\n').collect();
    let labels: HashSet<_> = lines.iter().filter_map(|line| text_of(line).strip_suffix(':')).collect();
    let watched = library::watched().filter(|name| !labels.contains(name)).collect();
    // The linker may take another file's copy of a weak function.
    let weak: HashSet<_> = lines.iter().filter_map(|line| text_of(line).strip_prefix("\t.weak\t")).collect();
    let defined = analyses.keys().copied().filter(|name| !weak.contains(name)).collect();
    let mut instrumenter = Instrumenter { sites: Sites::default(), defined, watched };
    let (mut function, mut is_in_function, mut is_hand_written) = (Function::default(), false, false);
    for (place, &bytes) in lines.iter().enumerate() {
        let (line, rest) = (text_of(bytes), || lines[place + 1..].iter().map(|bytes| text_of(bytes)));
        let (code, mut is_kept) = (&mut instrumenter.sites.code, true);
        match line.trim_start() {
            "#APP" | "#NO_APP" => {
                is_hand_written = line == "#APP";
                let block = rest().take_while(|line| *line != "#NO_APP");
                if !is_in_function {
                    // The functions that it defines are not instrumented.
                    code.push_str(if is_hand_written { "\t.pushsection .text\n" } else { "\t.popsection\n" });
                } else if is_hand_written {
                    instrumenter.hand_written(block, &function);
                }
            }
            ".cfi_startproc" | ".cfi_endproc" if !is_hand_written => {
                is_in_function = line.ends_with("startproc")
            }
            _ if is_hand_written => {}
            ".cfi_def_cfa_register 6" => function.has_frame_pointer = true,
            ".text" => (*code, is_kept) = (SECTION.into(), false),
            // An inline function or a template has a section of its own, in a group that the linker keeps once.
            text if let Some((_, rest)) =
                text.strip_prefix(".section\t.text").and_then(|rest| rest.split_once(",\"ax")) =>
            {
                (*code, is_kept) = (format!("\t.section rewarp_code,\"ax{rest}\n"), false);
            }
            label if !line.starts_with(['\t', '.', '#']) => {
                if let Some(name) = label.strip_suffix(':').filter(|_| !is_in_function) {
                    let body = rest().take_while(|line| *line != "\t.cfi_endproc");
                    function = Function::new(name, analyses.remove(name).unwrap_or_default(), body);
                }
            }
            // The C++ library's headers call functions for threads by such names, with an older C library.
            text if let Some((alias, name)) =
                text.strip_prefix(".weakref\t").and_then(|names| names.split_once(','))
                && instrumenter.watched.contains(name) =>
            {
                (*code, is_kept) = (format!("\t.set {alias}, rewarp_seen_{name}\n"), false);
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
        if let Some(name) = library::taken_with_effects(line).filter(|_| !is_hand_written) {
            instrumenter.sites.code +=
                &format!("\t.pushsection rewarp_effects,\"a\"; .quad {name}; .popsection\n");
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
            let callee = match operand {
                _ if facts.is_jump || name.starts_with('.') || function.name.contains("rewarp_trusted_") => {
                    None
                }
                // Under -fno-plt, this is how a function is called by name.
                Some(operand) if let Some(name) = operand.strip_suffix("@GOTPCREL(%rip)") => {
                    self.callee(name)
                }
                Some(operand) => Some(Callee::In(if is_loaded.is_some() { "%r11" } else { operand })),
                None => self.callee(name),
            };
            if name.starts_with("__tls_get_addr") {
                return Err("a thread-local variable with a model of its own");
            }
            callee.into_iter().for_each(|callee| self.sites.call(callee, facts.arguments));
        } else if let Some(Role { loads: false, stores: false, pair, .. }) = role {
            self.sites.wide_addend(instruction.split(['\t', ',']).nth(1).unwrap_or_default(), pair);
        }
        self.access(&instruction, role, facts, function)?;
        if let Some((_, register)) = instruction.split_once("\t%fs:0, ") {
            self.sites.shift_thread_pointer(register);
        }
        Ok(())
    }

    /// `None` for a function that needs no site.
    fn callee<'n>(&self, name: &'n str) -> Option<Callee<'n>> {
        let is_seen = self.defined.contains(name) || library::is_seen(name);
        (!is_seen).then(|| Callee::Named {
            name,
            has_effects: library::has_effects(name),
            may_keep_state: library::may_keep_state(name),
        })
    }

    /// Writes the sites for a block of inline assembly. It may use only such memory as unwatched code may be handed.
    fn hand_written<'l>(&mut self, block: impl Iterator<Item = &'l str>, function: &Function) {
        let statements =
            block.flat_map(|line| line.split('#').next().unwrap_or_default().split(';')).map(str::trim);
        let statements: Vec<_> = statements.filter(|statement| !statement.is_empty()).collect();
        for statement in &statements {
            let operands = match access(statement, function.has_frame_pointer) {
                Ok(Some(Access { operand, .. })) if instruction::is_plain_address(operand) => &[operand][..],
                Err(_) if !statement.contains("mm") => {
                    &["(%rdi)", "(%rsi)"][..if statement.contains("stos") { 1 } else { 2 }]
                }
                _ => &[],
            };
            operands.iter().for_each(|operand| self.sites.call(Callee::Assembly(operand), 0));
        }
        if !statements.is_empty() {
            self.sites.call(Callee::Assembly("(%rsp)"), 0);
        }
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
