//! The text of a random program.

use rewarp::Rng;

use super::pick;
use super::statements::Statements;
use super::variables::{Arithmetic, Global, Role, Variable};

/// Each program lacks some features. With all of them, every event would conflict, and few paths of the runtime would run.
pub struct Shape {
    pub version: u8,
    pub lps: usize,
    /// The events that each LP starts with.
    tokens: usize,
    pub end: usize,
    /// The length of an array in each state. With 0, a state has only a few words.
    pub block: usize,
    pub has_written_globals: bool,
    pub has_counters: bool,
    pub has_pointers: bool,
    pub has_heaps: bool,
    pub has_files: bool,
}

impl Shape {
    pub fn random(rng: &mut Rng) -> Self {
        let (lps, tokens) = (pick(rng, &[2, 3, 4, 5, 8, 8, 13, 24]), rng.range(1..=3));
        // Only in the longest can a counter be read twice and stay a statistic.
        let events: usize = pick(rng, &[200, 200, 400, 400, 400, 800, 800, 1500, 1500, 6000]);
        Self {
            version: pick(rng, &[2, 3, 3]),
            lps,
            tokens,
            end: events.div_ceil(lps * tokens),
            block: pick(rng, &[0, 2, 2, 30, 700, 6000]),
            has_written_globals: rng.chance(0.55),
            has_counters: rng.chance(0.65),
            has_pointers: rng.chance(0.55),
            has_heaps: rng.chance(0.6),
            has_files: rng.chance(0.5),
        }
    }

    fn macros(&self, rng: &mut Rng) -> String {
        let [done_after, stop_after] =
            [(); 2].map(|()| if rng.chance(0.15) { 1 + self.end * self.tokens * 2 / 3 } else { 1 << 30 });
        let macros = [
            ("VERSION", self.version.into()),
            ("SEED", rng.range(0..1 << 30)),
            ("LPS", self.lps),
            ("TOKENS", self.tokens),
            ("END", self.end),
            ("DONE_AFTER", done_after),
            ("STOP_AFTER", stop_after),
            ("BLOCK", self.block),
            ("LONGEST_VECTOR", pick(rng, &[6, 100, 100, 5000])),
            ("HAS_POINTERS", self.has_pointers.into()),
            ("HAS_HEAPS", self.has_heaps.into()),
            ("ACTS_AT_ENDS", rng.range(0..2)),
            // With few different delays, most events tie.
            ("DELAYS", pick(rng, &[2, 4, 16, 100_003])),
            ("ZERO_EIGHTHS", pick(rng, &[0, 1, 3])),
            ("OWN_EIGHTHS", pick(rng, &[0, 4, 7])),
        ];
        macros.map(|(name, value)| format!("#define {name} {value}\n")).concat()
    }
}

/// The members of `struct record`, and its definition.
fn record(rng: &mut Rng) -> (Vec<Variable>, String) {
    let members: Vec<_> = (0..rng.range(1..=6))
        .map(|nth| Variable::random(rng, format!("member{nth}"), &[2, 3, 8, 19]))
        .collect();
    let mut declare = |member: &Variable| {
        let is_bit_field = member.c_type == "uint32_t" && member.length.is_none() && rng.chance(0.4);
        let width = is_bit_field.then(|| format!(" : {}", rng.range(1..24)));
        format!("    {}{};\n", member.declaration(), width.unwrap_or_default())
    };
    let body: String = members.iter().map(&mut declare).collect();
    let packing = if rng.chance(0.2) { " __attribute__((packed))" } else { "" };
    (members, format!("struct record {{\n{body}}}{packing};\n"))
}

fn function(head: &str, lines: impl Iterator<Item = String>) -> String {
    format!("\n{head}\n{{\n{}}}\n", lines.map(|line| format!("    {line}\n")).collect::<String>())
}

/// `set_up`, `hash_record` and `print_globals`.
fn fixed_functions(members: &[Variable], globals: &[Global]) -> String {
    let variables = || globals.iter().flat_map(|global| &global.variables);
    let filling = |variable: &Variable| {
        let value = match variable.arithmetic {
            Arithmetic::Floating => "real(mix(SEED, i))",
            _ => "mix(SEED, i) % 1000",
        };
        format!(
            "for (int i = 0; i < {}; i++) {} = {value};",
            variable.length.unwrap_or(1),
            variable.element("i")
        )
    };
    let allocations = globals.iter().map(|global| global.allocation.clone()).filter(|line| !line.is_empty());
    let hashings = members.iter().map(|member| member.member_of("(*record)").hashing());
    let printing = |variable: &Variable| {
        format!("{{ uint64_t h = 0; {} printf(\"{} %lx\\n\", h); }}", variable.hashing(), variable.name)
    };
    [
        function("static void set_up(void)", allocations.chain(variables().step_by(2).map(filling))),
        function(
            "static uint64_t hash_record(const struct record *record)",
            ["uint64_t h = 0;".into()].into_iter().chain(hashings).chain(["return h;".into()]),
        ),
        function("static void print_globals(void)", variables().map(printing)),
    ]
    .concat()
}

pub fn text(rng: &mut Rng, shape: &Shape) -> String {
    let (members, record) = record(rng);
    let roles = [
        (Role::ReadOnly, true),
        (Role::Counter, shape.has_counters),
        (Role::Written, shape.has_written_globals),
    ];
    let mut globals = Vec::new();
    for nth in 0..rng.range(1..=3) {
        for (place, (role, _)) in roles.into_iter().enumerate().filter(|(_, (_, is_used))| *is_used) {
            let name = format!("{}{nth}", ["table", "counter", "global"][place]);
            globals.push(Global::random(rng, name, role, &members));
        }
    }
    let declarations: String = globals.iter().map(|global| format!("{}\n", global.declaration)).collect();
    let names: Vec<_> = (0..rng.range(1..=3)).map(|nth| format!("action{nth}")).collect();
    let action = |name: &String| {
        let length = rng.range(3..=10);
        let body = Statements { rng, shape, members: &members, globals: &globals }.block(length, 1);
        format!(
            "\nstatic void {name}(struct call *call, struct state *own)\n{{\n    \
             uint64_t r, h = own->hash;\n{body}    own->hash = h;\n}}\n"
        )
    };
    let actions: String = names.iter().map(action).collect();
    format!(
        "{}#include <stdint.h>\n\n{record}\n{}\n{declarations}{}{actions}\n\
         static void (*const ACTIONS[])(struct call *, struct state *) = {{{}}};\n\n{}",
        shape.macros(rng),
        include_str!("support.h"),
        fixed_functions(&members, &globals),
        names.join(", "),
        include_str!("handler.h"),
    )
}
