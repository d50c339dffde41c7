//! Which registers hold a value that may still be used.

use std::collections::HashMap;

use super::expression::{Expression, Registers, register};

const KINDS: [&str; 8] =
    ["insn", "jump_insn", "call_insn", "code_label", "barrier", "note", "debug_insn", "jump_table_data"];

#[derive(Default)]
pub struct Instruction<'a> {
    pub kind: &'a str,
    pub number: u32,
    /// `None` for a label, a barrier, inline assembly, and what cannot be read.
    pub pattern: Option<Expression<'a>>,
    pub uses: Registers,
    pub sets: Registers,
    pub live_after: Registers,
    /// The arguments of a call that are as wide as a pointer.
    pub words: Registers,
    /// Where it may go, other than to the next instruction.
    targets: Vec<Target>,
}

enum Target {
    Label(u32),
    AnyLabel,
    Exit,
}

pub struct Function<'a> {
    pub instructions: Vec<Instruction<'a>>,
}

impl<'a> Instruction<'a> {
    /// `None` for what does nothing.
    fn parse(mut text: &'a str) -> Option<Self> {
        let (kind, number) = (kind_of(text)?, text.split_whitespace().nth(1)?.parse().ok()?);
        let mut instruction = Self { kind, number, ..Self::default() };
        match kind {
            "code_label" | "barrier" => {}
            "insn" | "jump_insn" | "call_insn" if text.contains("(asm_") => {
                instruction.describe_assembly(text)
            }
            "insn" | "jump_insn" | "call_insn" => match Expression::parse(&mut text) {
                Some(whole) if whole.operands.len() >= 2 => instruction.describe(whole.operands),
                _ => (instruction.uses, instruction.words) = (Registers::MAX, Registers::MAX),
            },
            _ => return None,
        }
        Some(instruction)
    }

    /// The text of inline assembly may be anything, so each word that names a register counts as a use.
    fn describe_assembly(&mut self, text: &str) {
        let named = text.split([' ', ')']).fold(0, |named, word| named | register(word));
        (self.uses, self.sets) = ((named | named << 1) & !register("flags"), register("flags"));
        self.targets.extend((self.kind == "jump_insn").then_some(Target::AnyLabel));
    }

    /// The operands are the pattern, the notes, and for a call its arguments.
    fn describe(&mut self, mut operands: Vec<Expression<'a>>) {
        let (notes, pattern) = (operands.remove(1), operands.remove(0));
        operands.iter().for_each(|arguments| self.uses |= arguments.registers());
        let words = operands
            .iter()
            .flat_map(Expression::parts)
            .filter(|part| part.code == "reg" && matches!(part.mode, "DI" | "TI"));
        self.words = words.fold(0, |words, part| words | part.registers());
        self.note_effects(&pattern);
        let has = |code| pattern.parts().any(|part| part.code == code);
        if has("simple_return") || has("return") {
            self.targets.push(Target::Exit);
        } else if self.kind == "jump_insn" {
            let labels = pattern.parts().filter(|part| part.code == "label_ref");
            let label = labels.filter_map(|label| label.atoms.first()?.parse().ok()).next();
            self.targets.push(
                label
                    .filter(|_| pattern.code == "set" && !has("mem"))
                    .map_or(Target::AnyLabel, Target::Label),
            );
        }
        let is_handled = |note: &Expression| {
            let region = note.operands.first().and_then(|region| region.atoms.first()?.parse::<i64>().ok());
            note.mode == "REG_EH_REGION" && region.is_none_or(|region| region > 0)
        };
        self.targets.extend(notes.parts().any(is_handled).then_some(Target::AnyLabel));
        self.pattern = Some(pattern);
    }

    fn note_effects(&mut self, effect: &Expression) {
        match (effect.code, &effect.operands[..]) {
            ("parallel", effects) => effects.iter().for_each(|effect| self.note_effects(effect)),
            ("set" | "clobber", [destination, sources @ ..]) if destination.code == "reg" => {
                self.sets |= destination.register();
                sources.iter().for_each(|source| self.uses |= source.registers());
            }
            _ => self.uses |= effect.registers(),
        }
    }

    pub fn live_before(&self) -> Registers {
        self.uses | (self.live_after & !self.sets)
    }
}

fn kind_of(line: &str) -> Option<&str> {
    line.strip_prefix('(')?.split([' ', '/', ':']).next().filter(|kind| KINDS.contains(kind))
}

impl<'a> Function<'a> {
    pub fn parse(text: &'a str) -> Self {
        let starts = text.match_indices("\n(").map(|(place, _)| place + 1);
        let starts: Vec<_> =
            starts.filter(|&start| kind_of(&text[start..]).is_some()).chain([text.len()]).collect();
        let instructions = starts.windows(2).filter_map(|ends| Instruction::parse(&text[ends[0]..ends[1]]));
        let mut function = Self { instructions: instructions.collect() };
        let at_exit = text.lines().find(|line| line.starts_with(";;  exit block uses"));
        function.find_live(at_exit.map_or(Registers::MAX, |line| {
            line.split(['[', ']']).fold(0, |registers, name| registers | register(name))
        }));
        function
    }

    /// Goes through the instructions backwards until nothing changes.
    fn find_live(&mut self, at_exit: Registers) {
        let (mut at_labels, mut at_any_label, mut has_changed) = (HashMap::new(), 0, true);
        while std::mem::take(&mut has_changed) {
            let mut live = 0;
            for instruction in self.instructions.iter_mut().rev() {
                for target in &instruction.targets {
                    live |= match target {
                        Target::Label(label) => at_labels.get(label).copied().unwrap_or(0),
                        Target::AnyLabel => at_any_label,
                        Target::Exit => at_exit,
                    };
                }
                instruction.live_after = if instruction.kind == "barrier" { 0 } else { live };
                live = instruction.live_before();
                if instruction.kind == "code_label" {
                    has_changed |= at_labels.insert(instruction.number, live) != Some(live);
                    at_any_label |= live;
                }
            }
        }
    }
}
