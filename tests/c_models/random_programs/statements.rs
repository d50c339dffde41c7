//! Random statements for a handler.
//!
//! Expressions have no side effects, so the order of their evaluation cannot matter. Their randomness is in `r`, which is
//! drawn between statements. What a statement reads goes into the hash `h`, which steers all later events.

use rewarp::Rng;

use super::pick;
use super::program::Shape;
use super::variables::{Arithmetic, Global, Role, Variable};

pub struct Statements<'a> {
    pub rng: &'a mut Rng,
    pub shape: &'a Shape,
    pub members: &'a [Variable],
    pub globals: &'a [Global],
}

impl<'a> Statements<'a> {
    pub fn block(&mut self, length: usize, depth: usize) -> String {
        let indent = "    ".repeat(depth);
        (0..length).map(|_| format!("{indent}r = draw(own);\n{indent}{}\n", self.statement(depth))).collect()
    }

    fn statement(&mut self, depth: usize) -> String {
        let Shape { has_counters, has_pointers, has_heaps, has_files, .. } = *self.shape;
        match self.rng.range(0..20) {
            0..=1 if depth < 3 => self.compound(depth),
            2..=6 if has_counters => self.counter_statement(),
            7..=8 if has_pointers => self.pointer_statement(),
            9..=11 if has_heaps => self.heap_statement(),
            12..=14 if has_files => self.file_statement(),
            15 => format!("if (call->may_send && r % 4 == 0) send(call, own, FIRST_LEAF, {});", self.word(1)),
            16 => format!("if (r % 8 == 0) printf(\"%u %a %lx\\n\", call->me, call->now, {});", self.word(1)),
            _ => self.memory_statement(),
        }
    }

    fn compound(&mut self, depth: usize) -> String {
        let head = match self.rng.range(0..5) {
            0 => format!("for (int turns{depth} = r % 4; turns{depth} > 0; turns{depth}--)"),
            // What such a block shares is found out only in the middle of the run.
            1 => format!("if (call->now > END * {:.2})", self.rng.uniform()),
            2 => format!("if (call->me == {})", self.rng.range(0..self.shape.lps)),
            _ => format!("if ({} % {} == 0)", self.word(1), pick(self.rng, &[2, 3, 50])),
        };
        let length = self.rng.range(1..=3);
        format!("{head} {{\n{}{}}}", self.block(length, depth + 1), "    ".repeat(depth))
    }

    fn index(&mut self) -> String {
        match self.rng.range(0..6) {
            0 => "call->me".into(),
            1 => self.rng.range(0..100).to_string(),
            2 => "(r % 2 * 65536)".into(),
            _ => format!("(r >> {})", self.rng.range(0..40)),
        }
    }

    /// An expression of type `uint64_t`.
    fn word(&mut self, depth: usize) -> String {
        match self.rng.range(0..8) {
            0 => "h".into(),
            1 => format!("(r >> {})", self.rng.range(0..40)),
            2..=3 if depth > 0 => {
                let operator = pick(self.rng, &["+", "-", "*", "^", "|"]);
                format!("({} {operator} {})", self.word(depth - 1), self.word(depth - 1))
            }
            4..=5 if let Some(table) = self.global_variable(Role::ReadOnly) => table.word(&self.index()),
            _ => self.writable().word(&self.index()),
        }
    }

    fn global(&mut self, is_wanted: impl Fn(&Global) -> bool) -> Option<&'a Global> {
        let wanted: Vec<_> = self.globals.iter().filter(|global| is_wanted(global)).collect();
        (!wanted.is_empty()).then(|| pick(self.rng, &wanted))
    }

    fn global_variable(&mut self, role: Role) -> Option<Variable> {
        self.global(|global| global.role == role).map(|global| pick(self.rng, &global.variables))
    }

    /// A pointer to some LP's state.
    fn state(&mut self) -> &'static str {
        match self.shape.has_pointers {
            true => {
                pick(self.rng, &["own", "own", "own->peer", "call->message.sender", "any_lp(own, r >> 48)"])
            }
            false => "own",
        }
    }

    /// A record that may be written, and that is never freed.
    fn lasting_record(&mut self) -> Option<String> {
        let is_written_record = |global: &Global| global.role == Role::Written && !global.records.is_empty();
        match self.rng.range(0..6) {
            0 if self.shape.has_written_globals => Some(pick(self.rng, &["(*chosen)", "(*of_main)"]).into()),
            1..=2 => self.global(is_written_record).map(|global| pick(self.rng, &global.records)),
            _ => (self.shape.block > 0).then(|| format!("{}->record", self.state())),
        }
    }

    fn record(&mut self) -> String {
        self.lasting_record().filter(|_| self.rng.chance(0.8)).unwrap_or("call->message.record".into())
    }

    fn writable(&mut self) -> Variable {
        match self.rng.range(0..8) {
            0..=2 if let Some(global) = self.global_variable(Role::Written) => global,
            3 => Variable::unsigned(format!("{}->word", self.state()), None),
            4 if self.shape.block > 0 => {
                Variable::unsigned(format!("{}->block", self.state()), Some(self.shape.block))
            }
            _ => pick(self.rng, self.members).member_of(&self.record()),
        }
    }

    /// Adds a value that depends on `word`.
    fn addition(&mut self, element: &str, arithmetic: Arithmetic, word: &str) -> String {
        let addend = match arithmetic {
            Arithmetic::Unsigned => word.into(),
            Arithmetic::Signed => format!("(int)({word} % 16)"),
            Arithmetic::Floating => format!("{}real({word})", pick(self.rng, &["", "(float)"])),
        };
        match self.rng.range(0..10) {
            0..=1 => format!("{element}{};", pick(self.rng, &["++", "--"])),
            2..=3 => format!("{element} -= {addend};"),
            4 => format!("{element} = {addend} + {element};"),
            5 => format!("{{ {element} += {addend}; {element} += 3; }}"),
            6 => format!("if (r & 4) {element} += {addend}; else {element} -= 2;"),
            _ => format!("{element} += {addend};"),
        }
    }

    /// Any change, including those that only look like an addition.
    fn change(&mut self, element: &str, arithmetic: Arithmetic, word: &str) -> String {
        let value = match arithmetic {
            Arithmetic::Unsigned => word.into(),
            Arithmetic::Signed => format!("((int)({word} % 2001) - 1000)"),
            Arithmetic::Floating => format!("real({word})"),
        };
        match (self.rng.range(0..8), arithmetic) {
            (0, _) => format!("if ({value} > {element}) {element} = {value};"),
            (1, _) => format!("{element} = {element} / 2 + {value};"),
            (2, Arithmetic::Floating) => format!("{element} = {element} + {value} + 0.1;"),
            (3, Arithmetic::Floating) => format!("{element} = {value} - {element};"),
            (2, _) => format!("h += ++{element};"),
            (3, Arithmetic::Unsigned) => {
                format!("{element} {}= {value};", pick(self.rng, &["^", "|", "&", "*"]))
            }
            (4, _) => self.addition(element, arithmetic, word),
            _ => format!("{element} = {value};"),
        }
    }

    /// The head of a loop in which `i` goes over a few of the elements. Compilers turn these into vector code.
    fn short_loop(&mut self, variable: &Variable) -> String {
        let length = variable.length.unwrap_or(1);
        let start = self.rng.range(0..length);
        let start = pick(self.rng, &[0, start]);
        format!("for (unsigned i = {start}; i < {}; i++)", length.min(start + 40))
    }

    /// Changes one element, or several in a loop.
    fn update(
        &mut self,
        variable: &Variable,
        how: fn(&mut Self, &str, Arithmetic, &str) -> String,
    ) -> String {
        if variable.length.is_some() && self.rng.chance(0.25) {
            let body = how(self, &format!("{}[i]", variable.name), variable.arithmetic, "(h + i)");
            return format!("{} {{ {body} }}", self.short_loop(variable));
        }
        let (element, word) = (variable.element(&self.index()), self.word(1));
        format!("{{ uint64_t word = {word}; {} }}", how(self, &element, variable.arithmetic, "word"))
    }

    fn counter_statement(&mut self) -> String {
        let counter = self.global_variable(Role::Counter).expect("the program has counters");
        let rarely = format!("if (r % {} == 0)", pick(self.rng, &[20, 300, 3000]));
        match self.rng.range(0..12) {
            0 => format!("{rarely} h = mix(h, {});", counter.word(&self.index())),
            1 => format!("{rarely} {{ h ^= {}; {} = 0; }}", counter.word("h"), counter.element("r")),
            _ => self.update(&counter, Self::addition),
        }
    }

    fn memory_statement(&mut self) -> String {
        let variable = self.writable();
        let name = &variable.name;
        match self.rng.range(0..16) {
            0..=3 => format!("h = mix(h, {});", self.word(2)),
            4 => format!("{} h += {};", self.short_loop(&variable), variable.word("i")),
            5 => format!("{{ struct record copy = {}; {} = copy; }}", self.record(), self.record()),
            6 => format!("if (r % 8 == 0) memset(&{}, 0, sizeof(struct record));", self.record()),
            7 if let Some(length) = variable.length => {
                format!(
                    "memmove((void *)({name} + 1), (void *){name}, r % {} * sizeof *{name});",
                    length.min(400)
                )
            }
            8 if self.shape.has_written_globals => {
                let local = Variable::random(self.rng, "kept".into(), &[2, 9]);
                let update = self.update(&local, Self::change);
                format!("{{ static {}; {update} h += {}; }}", local.declaration(), local.word("r"))
            }
            _ => self.update(&variable, Self::change),
        }
    }

    fn pointer_statement(&mut self) -> String {
        match self.rng.range(0..4) {
            0 if self.shape.has_written_globals
                && let Some(record) = self.lasting_record() =>
            {
                format!("chosen = &{record};")
            }
            1 => format!("{}->peer = {}->peer;", self.state(), self.state()),
            _ => format!("own->peer = {};", pick(self.rng, &["call->message.sender", "any_lp(own, r)"])),
        }
    }

    /// A pointer to the blocks and the stream of an LP, or to those that all have in common.
    fn resources(&mut self) -> String {
        match self.shape.block == 0 || (self.shape.has_written_globals && self.rng.chance(0.25)) {
            true => "&common".into(),
            false => format!("&{}->resources", self.state()),
        }
    }

    fn heap_statement(&mut self) -> String {
        let action = match self.rng.range(0..12) {
            0..=2 => format!("link_node(of, new_node({}, &{}));", self.word(1), self.record()),
            3 => "free(unlink_node(of, r));".into(),
            4 => format!("link_node({}, unlink_node(of, r));", self.resources()),
            5 => {
                let member = pick(self.rng, self.members).member_of("node.at->record");
                let update = self.update(&member, Self::change);
                format!("FOR_EACH_NODE(node, of) {{ {update} }}")
            }
            6..=7 => "resize(of, r);".into(),
            8 => "if (of->length) of->vector[r % of->length] += h, h += of->vector[h % of->length];".into(),
            9 => "if (of->length) qsort(of->vector, r % 30 % of->length, 4, compare_words);".into(),
            10 => "append_text(of, h);".into(),
            _ => "h = mix(h, hash_resources(of));".into(),
        };
        format!("{{ struct resources *of = {}; {action} }}", self.resources())
    }

    fn file_statement(&mut self) -> String {
        let has_own = self.shape.block > 0;
        match self.rng.range(0..10) {
            0..=1 => "h = mix(h, read_some(input, r));".into(),
            2..=3 => {
                // An LP may have opened only 16 streams, so it opens none for the others.
                let opener = if has_own { "own->resources" } else { "common" };
                let opening = format!("if (r % 7 == 0) open_or_close(&{opener}.input, \"input\", \"r\");");
                format!("{opening} h = mix(h, read_some(({})->input, r >> 3));", self.resources())
            }
            4..=5 if has_own => format!(
                "if (r % 7 == 0) {{ char path[16]; sprintf(path, \"log%u\", call->me); \
                 open_or_close(&own->log, path, r & 48 ? \"a\" : \"w\"); }} write_some({}->log, h + r);",
                self.state()
            ),
            6 => "if (r % 8 == 0) { FILE *file = fopen(\"appended\", \"a\"); write_some(file, h); fclose(file); }".into(),
            _ => format!("write_some({}, r + {});", pick(self.rng, &["journal", "stdout"]), self.word(1)),
        }
    }
}
