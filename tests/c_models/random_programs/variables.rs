//! The variables of a random program.

use rewarp::Rng;

use super::pick;

#[derive(Clone, Copy, PartialEq)]
pub enum Arithmetic {
    Unsigned,
    /// Its values stay small, since an overflow is undefined.
    Signed,
    Floating,
}

const TYPES: [(&str, Arithmetic); 16] = [
    ("uint8_t", Arithmetic::Unsigned),
    ("uint16_t", Arithmetic::Unsigned),
    ("uint32_t", Arithmetic::Unsigned),
    ("uint32_t", Arithmetic::Unsigned),
    ("uint64_t", Arithmetic::Unsigned),
    ("uint64_t", Arithmetic::Unsigned),
    ("unsigned __int128", Arithmetic::Unsigned),
    ("int8_t", Arithmetic::Signed),
    ("int16_t", Arithmetic::Signed),
    ("int", Arithmetic::Signed),
    ("long", Arithmetic::Signed),
    ("float", Arithmetic::Floating),
    ("float", Arithmetic::Floating),
    ("double", Arithmetic::Floating),
    ("double", Arithmetic::Floating),
    ("long double", Arithmetic::Floating),
];

/// A number, or an array of numbers.
#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub c_type: &'static str,
    pub arithmetic: Arithmetic,
    pub length: Option<usize>,
}

impl Variable {
    /// An array has one of `lengths`.
    pub fn random(rng: &mut Rng, name: String, lengths: &[usize]) -> Self {
        let (c_type, arithmetic) = pick(rng, &TYPES);
        Self { name, c_type, arithmetic, length: rng.chance(0.4).then(|| pick(rng, lengths)) }
    }

    pub fn unsigned(name: String, length: Option<usize>) -> Self {
        Self { name, c_type: "uint32_t", arithmetic: Arithmetic::Unsigned, length }
    }

    pub fn member_of(&self, record: &str) -> Self {
        Self { name: format!("{record}.{}", self.name), ..self.clone() }
    }

    pub fn declaration(&self) -> String {
        let length = self.length.map(|length| format!("[{length}]"));
        format!("{} {}{}", self.c_type, self.name, length.unwrap_or_default())
    }

    /// One of its numbers. Any `index` is within bounds.
    pub fn element(&self, index: &str) -> String {
        self.length.map_or(self.name.clone(), |length| format!("{}[{index} % {length}]", self.name))
    }

    /// The value of an element as a `uint64_t`.
    pub fn word(&self, index: &str) -> String {
        let element = self.element(index);
        match self.arithmetic {
            Arithmetic::Floating => format!("bits({element})"),
            _ if self.c_type.ends_with("128") => format!("(uint64_t)({element} ^ {element} >> 64)"),
            _ => format!("(uint64_t){element}"),
        }
    }

    /// A statement that mixes all of its numbers into `h`.
    pub fn hashing(&self) -> String {
        format!("for (int i = 0; i < {}; i++) h = mix(h, {});", self.length.unwrap_or(1), self.word("i"))
    }
}

/// What events do with a global. The runtime treats each of these in its own way.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    ReadOnly,
    Counter,
    Written,
}

/// A global that is a variable, a `struct record`, or an array of those.
pub struct Global {
    pub role: Role,
    pub declaration: String,
    /// What must run before it is used.
    pub allocation: String,
    pub records: Vec<String>,
    pub variables: Vec<Variable>,
}

impl Global {
    pub fn random(rng: &mut Rng, name: String, role: Role, members: &[Variable]) -> Self {
        let storage = pick(rng, &["", "", "static ", "static ", "static volatile ", "_Thread_local "]);
        let mut global = Self {
            role,
            declaration: String::new(),
            allocation: String::new(),
            records: vec![],
            variables: vec![],
        };
        if rng.chance(0.3) {
            let (storage, length) = (storage.replace("volatile ", ""), rng.range(1..=3));
            global.declaration = format!("{storage}struct record {name}[{length}];");
            global.records = (0..length).map(|index| format!("{name}[{index}]")).collect();
            let of_record = |record| members.iter().map(move |member: &Variable| member.member_of(record));
            global.variables = global.records.iter().map(String::as_str).flat_map(of_record).collect();
            return global;
        }
        // Elements of the longest lie 256 KiB apart, and so share one of the engine's variables.
        let variable = Variable::random(rng, name.clone(), &[2, 3, 5, 8, 16, 33, 33, 300, 1100, 70_000]);
        let Variable { c_type, length, .. } = variable;
        global.declaration = match length {
            Some(length) if rng.chance(0.3) => {
                global.allocation = format!("{name} = calloc({length}, sizeof *{name});");
                format!("static {c_type} *{name};")
            }
            None if c_type.starts_with("uint") && rng.chance(0.15) => format!("_Atomic {c_type} {name};"),
            _ => format!("{storage}{};", variable.declaration()),
        };
        global.variables.push(variable);
        global
    }
}
