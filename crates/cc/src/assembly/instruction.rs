//! What a line of gcc's x86-64 assembly does to memory.
//!
//! To overestimate an access, or to take a read for a write, costs only speed. So doubtful cases err that way.

#[derive(Debug, PartialEq)]
pub struct Access<'a> {
    pub operand: &'a str,
    pub bytes: u32,
    pub is_write: bool,
}

impl<'a> Access<'a> {
    fn displacement(&self) -> &'a str {
        self.operand.split('(').next().unwrap_or_default()
    }

    /// The global that the operand names.
    pub fn symbol(&self) -> Option<&'a str> {
        self.displacement()
            .split(['+', '-'])
            .find(|term| term.contains(|character: char| !character.is_ascii_digit()))
    }

    /// The address, if it depends on no register.
    pub fn fixed_address(&self) -> Option<&'a str> {
        let displacement = self.displacement();
        (self.symbol().is_some() && matches!(&self.operand[displacement.len()..], "" | "(%rip)"))
            .then_some(displacement)
    }
}

/// A line's instruction, and the number that gcc's `-dp` has given it.
pub fn split_number(line: &str) -> (&str, Option<u32>) {
    let number = line.rsplit_once("\t[c=").and_then(|(before, _)| before.rsplit(' ').next()?.parse().ok());
    (line.split('#').next().unwrap_or_default().trim(), number)
}

/// The mnemonic and the operands.
fn parts(instruction: &str) -> (&str, &str) {
    let instruction = ["lock", "notrack", "rep"].iter().fold(instruction, |rest, prefix| {
        rest.strip_prefix(prefix)
            .filter(|rest| rest.starts_with([' ', '\t', ';']))
            .map_or(rest, |rest| rest[1..].trim())
    });
    instruction.split_once(char::is_whitespace).unwrap_or((instruction, ""))
}

/// The operand of a call or of an unconditional jump.
pub fn call_target(instruction: &str) -> Option<&str> {
    Some(parts(instruction))
        .filter(|(mnemonic, _)| matches!(*mnemonic, "call" | "jmp"))
        .map(|(_, target)| target.trim())
}

/// Whether it adds an integer to its last operand.
pub fn is_integer_addition(instruction: &str) -> bool {
    matches!(parts(instruction).0.strip_suffix(['b', 'w', 'l', 'q']), Some("add" | "sub" | "inc" | "dec"))
}

/// Mnemonics that only read even their last operand.
const READERS: [&str; 12] =
    ["cmp", "test", "btw", "btl", "btq", "push", "call", "jmp", "mul", "imul", "div", "idiv"];

/// Whether an operand in text that a programmer wrote is surely the address of memory, in the syntax that gcc writes.
pub fn is_plain_address(operand: &str) -> bool {
    operand.ends_with(')') && operand.contains("%r") && !operand.contains([':', ' ', '\t', '\\'])
}

/// `None` if it touches only the stack, constants or the thread's own record.
pub fn access(line: &str, has_frame_pointer: bool) -> Result<Option<Access<'_>>, &'static str> {
    if line.contains("%ymm") || line.contains("%zmm") {
        return Err("AVX instructions");
    }
    let (mnemonic, operands) = parts(line);
    if operands.is_empty() {
        let is_string = ["movs", "stos", "cmps", "scas", "lods", "repz", "repnz"]
            .iter()
            .any(|name| mnemonic.starts_with(name));
        return if is_string { Err("string instructions") } else { Ok(None) };
    }
    let starts = |names: &[&str]| names.iter().any(|name| mnemonic.starts_with(name));
    let (is_branch, operands) = (starts(&["j", "call"]), split(operands));
    let memory = operands.iter().enumerate().find_map(|(place, &operand)| {
        let operand = if is_branch { operand.strip_prefix('*')? } else { operand };
        (!operand.starts_with(['$', '%'])).then_some((place, operand))
    });
    let Some((place, operand)) = memory else { return Ok(None) };
    let is_private = operand.contains("(%rsp")
        || (has_frame_pointer && operand.contains("(%rbp"))
        || operand.starts_with(".L")
        || (operand.contains('@') && !operand.contains("@tpoff"));
    if is_private || starts(&["lea", "nop", "prefetch"]) {
        return Ok(None);
    }
    let is_write = match mnemonic {
        _ if starts(&["xchg", "cmpxchg", "fst", "fist", "fnst"]) => true,
        _ if starts(&READERS) || starts(&["f"]) => false,
        _ => place + 1 == operands.len(),
    };
    Ok(Some(Access { operand, bytes: width(mnemonic, line.contains("%xmm")), is_write }))
}

/// Splits operands at the commas outside parentheses.
fn split(operands: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_separator = |character| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        character == ',' && depth == 0
    };
    operands.split(is_separator).map(str::trim).collect()
}

fn width(mnemonic: &str, has_vector: bool) -> u32 {
    let by_letter = |letter| match letter {
        b'b' => 1,
        b'w' => 2,
        b'l' => 4,
        _ => 8,
    };
    match mnemonic.as_bytes() {
        b"movd" => 4,
        b"movq" | b"movlps" | b"movlpd" | b"movhps" | b"movhpd" => 8,
        b"cmpxchg16b" | [b'f', ..] => 16,
        b"call" | b"cmpxchg8b" | [b'c', b'm', b'o', b'v', ..] => 8,
        [b's', b'e', b't', ..] => 1,
        [b'c', b'v', b't', b't', source @ ..] | [b'c', b'v', b't', source @ ..] => match source {
            [b's', b's', ..] => 4,
            [b's', b'd', ..] => 8,
            [b's', b'i', .., last] => by_letter(*last),
            _ => 16,
        },
        [b'p', ..] if has_vector => 16,
        [.., b's', b's'] if has_vector => 4,
        [.., b's', b'd'] if has_vector => 8,
        _ if has_vector => 16,
        [b'm', b'o', b'v', b'z' | b's', source, _] => by_letter(*source),
        _ => mnemonic.bytes().last().map_or(8, by_letter),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_access_has_its_operand_width_and_direction() {
        for (line, operand, bytes, is_write) in [
            ("\tmovl\t%eax, 8(%rdi,%rcx,4)", "8(%rdi,%rcx,4)", 4, true),
            ("\taddq\t$1, total(%rip)  # a comment", "total(%rip)", 8, true),
            ("\tcmpb\t$0, flags+3(%rax)", "flags+3(%rax)", 1, false),
            ("\tmovzwl\ttable(,%rax,2), %eax", "table(,%rax,2)", 2, false),
            ("\tmovslq\t-4(%rbp), %rax", "-4(%rbp)", 4, false),
            ("\tmulsd\t(%rax), %xmm0", "(%rax)", 8, false),
            ("\tcvtsd2ss\t(%rax), %xmm0", "(%rax)", 8, false),
            ("\tpmaxsd\t(%rax), %xmm0", "(%rax)", 16, false),
            ("\tmovups\t%xmm0, (%rax)", "(%rax)", 16, true),
            ("\tcmovl\t(%rax), %rdx", "(%rax)", 8, false),
            ("\tsetl\t(%rax)", "(%rax)", 1, true),
            ("\tfstpt\t(%rax)", "(%rax)", 16, true),
            ("\tlock cmpxchgl\t%edx, (%rax)", "(%rax)", 4, true),
            ("\tcall\t*16(%rbx)", "16(%rbx)", 8, false),
            ("\tpushq\t8(%rax)", "8(%rax)", 8, false),
        ] {
            assert_eq!(
                access(split_number(line).0, false),
                Ok(Some(Access { operand, bytes, is_write })),
                "{line}"
            );
        }
    }

    #[test]
    fn a_global_is_known_by_its_name_and_its_address_unless_it_is_indexed() {
        for (operand, symbol, address) in [
            ("total+8(%rip)", Some("total"), Some("total+8")),
            ("8+calls.0(%rip)", Some("calls.0"), Some("8+calls.0")),
            ("bins-4(,%rax,4)", Some("bins"), None),
            ("-16(%rbx)", None, None),
        ] {
            let access = Access { operand, bytes: 4, is_write: false };
            assert_eq!((access.symbol(), access.fixed_address()), (symbol, address));
        }
    }

    #[test]
    fn what_no_other_lp_can_see_is_left_alone_and_what_cannot_be_watched_is_refused() {
        for line in [
            "\tmovl\t%eax, -4(%rbp)",
            "\tleaq\t8(%rax), %rdi",
            "\tjmp\t*.L4(,%rax,8)",
            "\tjne\tnext",
            "\trep ret",
        ] {
            assert_eq!(access(line.trim(), true), Ok(None), "{line}");
        }
        assert!(access("rep stosq", false).is_err() && access("\tvmovups\t(%rax), %ymm0", false).is_err());
    }
}
