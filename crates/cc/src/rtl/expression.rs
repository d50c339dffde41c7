//! Reads one expression of gcc's dump, such as `(plus:SI (reg:SI 0 ax) (const_int 1 [0x1]))`.

/// A set of the registers that instrumentation cares about.
pub type Registers = u64;

/// In gcc's order, since a value too wide for one register goes on in the next.
const REGISTERS: [&str; 33] = [
    "ax", "dx", "cx", "bx", "si", "di", "bp", "sp", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15",
    "flags", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", "xmm10",
    "xmm11", "xmm12", "xmm13", "xmm14", "xmm15",
];

pub fn register(name: &str) -> Registers {
    REGISTERS.iter().position(|other| *other == name).map_or(0, |place| 1 << place)
}

#[derive(Default)]
pub struct Expression<'a> {
    pub code: &'a str,
    pub mode: &'a str,
    /// Numbers and names.
    pub atoms: Vec<&'a str>,
    /// The elements of a vector count as operands.
    pub operands: Vec<Self>,
}

impl<'a> Expression<'a> {
    /// Takes an expression from the front of `text`.
    pub fn parse(text: &mut &'a str) -> Option<Self> {
        *text = text.strip_prefix('(')?;
        let head = take_atom(text)?;
        let (code, mode) = head.split_once(':').unwrap_or((head, ""));
        let mut expression = Self { code: code.split('/').next()?, mode, ..Self::default() };
        loop {
            *text = text.trim_start();
            match text.as_bytes() {
                [b'(', ..] => expression.operands.push(Self::parse(text)?),
                [b')', ..] => break *text = &text[1..],
                [b'[', b'\n', ..] | [b']', ..] => *text = &text[1..],
                [b'[', ..] => skip_annotation(text)?,
                _ => expression.atoms.push(take_atom(text)?),
            }
        }
        Some(expression)
    }

    /// Itself and all that is within it.
    pub fn parts(&self) -> impl Iterator<Item = &Self> {
        let mut left = vec![self];
        std::iter::from_fn(move || left.pop().inspect(|next| left.extend(&next.operands)))
    }

    /// The register that it is, or the first if it takes two.
    pub fn register(&self) -> Registers {
        self.atoms.get(1).filter(|_| self.code == "reg").map_or(0, |name| register(name))
    }

    /// All registers that occur in it.
    pub fn registers(&self) -> Registers {
        let all = |part: &Self| {
            let (first, is_complex) = (part.register(), part.mode.ends_with('C'));
            let is_wide = first < register("r15") && bytes(part.mode).is_none_or(|bytes| bytes > 8);
            if is_wide || (is_complex && first > register("flags")) { first | first << 1 } else { first }
        };
        self.parts().map(all).fold(0, |registers, more| registers | more)
    }
}

/// The mode of a vector's elements. For a scalar, it is its own.
pub fn element(mode: &str) -> &str {
    mode.trim_start_matches(|character: char| character == 'V' || character.is_ascii_digit())
}

pub fn bytes(mode: &str) -> Option<u32> {
    let count =
        mode.strip_prefix('V').map_or(Ok(1), |rest| rest.trim_end_matches(char::is_alphabetic).parse());
    let each = match element(mode) {
        "QI" => 1,
        "HI" => 2,
        "SI" | "SF" => 4,
        "DI" | "DF" => 8,
        "TI" => 16,
        _ => return None,
    };
    Some(count.ok()? * each)
}

/// Strings may have any character.
fn take_atom<'a>(text: &mut &'a str) -> Option<&'a str> {
    let mut is_quoted = false;
    let end = text.find(|character: char| {
        is_quoted ^= character == '"';
        !is_quoted && (character.is_whitespace() || matches!(character, '(' | ')'))
    })?;
    let atom;
    (atom, *text) = text.split_at(end);
    Some(atom)
}

/// An annotation is in brackets, and within one line.
fn skip_annotation(text: &mut &str) -> Option<()> {
    let mut depth = 0;
    let end = text.lines().next()?.find(|character| {
        depth += i32::from(character == '[') - i32::from(character == ']');
        depth == 0
    })?;
    *text = &text[end + 1..];
    Some(())
}
