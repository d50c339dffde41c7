//! Gate-level Verilog, as the ISCAS circuits have it: one module of gates and instances of `dff`.
//!
//! A module called `dff` is skipped, and taken for a flip-flop with the ports `(CK, Q, D)` or `(Q, D)`.

mod tokens;

use std::collections::HashSet;

use super::netlist::{Kind, Netlist};
use crate::parameters::{BadLine, quote};
use tokens::Tokens;

const WIDEST_BUS: usize = 1 << 16;

pub(super) fn is_verilog(text: &str) -> bool {
    Tokens::new(text).accept("module")
}

pub(super) fn parse(text: &str) -> Result<Netlist, BadLine> {
    let mut reader = Reader { tokens: Tokens::new(text), netlist: Netlist::default(), clocks: Vec::new() };
    reader.file().map_err(|why| BadLine::at(reader.tokens.line(), why))?;
    reader.without_clock_and_supplies()
}

struct Reader<'t> {
    tokens: Tokens<'t>,
    netlist: Netlist,
    /// The line and clock of each flip-flop that names one.
    clocks: Vec<(usize, String)>,
}

impl Reader<'_> {
    fn file(&mut self) -> Result<(), String> {
        let mut has_circuit = false;
        while !self.tokens.is_at_end() {
            self.tokens.expect("module")?;
            if self.tokens.accept("dff") {
                self.tokens.skip_past("endmodule")?;
            } else if std::mem::replace(&mut has_circuit, true) {
                return Err(
                    "a second module starts here; expected one flat circuit, and at most `dff` beside it"
                        .into(),
                );
            } else {
                self.module()?;
            }
        }
        Ok(())
    }

    fn module(&mut self) -> Result<(), String> {
        self.tokens.name()?;
        if self.tokens.accept("(") {
            self.module_ports()?;
        }
        self.tokens.expect(";")?;
        while !self.tokens.is_next("endmodule") && !self.tokens.is_at_end() {
            if !self.declaration()? {
                self.statement()?;
            }
            self.tokens.expect(";")?;
        }
        self.tokens.expect("endmodule")
    }

    /// A module's header either declares its ports, or only lists those that its body declares.
    fn module_ports(&mut self) -> Result<(), String> {
        if !self.declaration()? {
            return self.tokens.skip_past(")");
        }
        while self.declaration()? {}
        self.tokens.expect(")")
    }

    /// Reads `input`, `output` or `wire` with its names, if that comes next.
    fn declaration(&mut self) -> Result<bool, String> {
        const WORDS: [&str; 5] = ["input", "output", "wire", "supply0", "supply1"];
        let Some(word) = WORDS.into_iter().find(|word| self.tokens.accept(word)) else { return Ok(false) };
        self.tokens.accept("wire");
        let suffixes = self.bus()?;
        loop {
            let (line, name) = (self.tokens.line(), self.tokens.name()?);
            for net in suffixes.iter().map(|suffix| format!("{name}{suffix}")) {
                match word {
                    "input" => self.netlist.add_input(line, &net),
                    "output" => self.netlist.outputs.push((line, net)),
                    "wire" => {}
                    supply => {
                        self.netlist.add_gate(line, Kind::Constant(supply == "supply1"), &net, Vec::new())?
                    }
                }
            }
            if !self.tokens.accept(",") || WORDS.iter().any(|word| self.tokens.is_next(word)) {
                return Ok(true);
            }
        }
    }

    /// What follows a declared name in each of its nets: `[1]` and `[0]` after a range `[1:0]`, and else nothing.
    fn bus(&mut self) -> Result<Vec<String>, String> {
        if !self.tokens.accept("[") {
            return Ok(vec![String::new()]);
        }
        let first = self.tokens.number()?;
        self.tokens.expect(":")?;
        let last = self.tokens.number()?;
        self.tokens.expect("]")?;
        if first.abs_diff(last) >= WIDEST_BUS {
            return Err(format!("a bus may have at most {WIDEST_BUS} bits"));
        }
        let bit = |step| if first < last { first + step } else { first - step };
        Ok((0..=first.abs_diff(last)).map(|step| format!("[{}]", bit(step))).collect())
    }

    fn statement(&mut self) -> Result<(), String> {
        if self.tokens.accept("assign") {
            let (line, output) = (self.tokens.line(), self.net()?);
            self.tokens.expect("=")?;
            let kind = if self.tokens.accept("~") { Kind::Not } else { Kind::Buffer };
            let input = self.net()?;
            return self.netlist.add_gate(line, kind, &output, vec![input]);
        }
        let kind = Kind::named(self.tokens.peek())?;
        self.tokens.name()?;
        if self.tokens.is_next("#") {
            return Err("a gate may have no delay of its own; --delays sets them".into());
        }
        loop {
            self.instance(kind)?;
            if !self.tokens.accept(",") {
                return Ok(());
            }
        }
    }

    fn instance(&mut self, kind: Kind) -> Result<(), String> {
        let line = self.tokens.line();
        if !self.tokens.accept("(") {
            self.tokens.name()?;
            self.tokens.expect("(")?;
        }
        let mut nets = if kind == Kind::FlipFlop && self.tokens.is_next(".") {
            self.named_ports()?
        } else {
            self.ports()?
        };
        if kind == Kind::FlipFlop && nets.len() == 3 {
            self.clocks.push((line, nets.remove(0)));
        }
        let output = nets.remove(0);
        self.netlist.add_gate(line, kind, &output, nets)?;
        self.tokens.expect(")")
    }

    fn ports(&mut self) -> Result<Vec<String>, String> {
        let mut nets = vec![self.net()?];
        while self.tokens.accept(",") {
            nets.push(self.net()?);
        }
        Ok(nets)
    }

    /// Reads a flip-flop's `.CK(clock), .Q(output), .D(input)` in any order, and gives the nets in this one.
    fn named_ports(&mut self) -> Result<Vec<String>, String> {
        let mut nets = [None, None, None];
        while self.tokens.accept(".") {
            let place = match self.tokens.name()?.to_ascii_lowercase().as_str() {
                "ck" | "clk" | "clock" => 0,
                "q" => 1,
                "d" => 2,
                other => return Err(format!("a flip-flop has the ports CK, Q and D, not {}", quote(other))),
            };
            self.tokens.expect("(")?;
            nets[place] = Some(self.net()?);
            self.tokens.expect(")")?;
            self.tokens.accept(",");
        }
        match nets {
            [_, Some(_), Some(_)] => Ok(nets.into_iter().flatten().collect()),
            _ => Err("a flip-flop needs the ports Q and D".into()),
        }
    }

    /// A name, one bit of a bus, or a constant.
    fn net(&mut self) -> Result<String, String> {
        for (constant, level) in [("1'b0", false), ("1'b1", true)] {
            if self.tokens.accept(constant) {
                let net = format!("{constant}_{}", self.netlist.cells.len());
                self.netlist.add_gate(self.tokens.line(), Kind::Constant(level), &net, Vec::new())?;
                return Ok(net);
            }
        }
        let name = self.tokens.name()?;
        if !self.tokens.accept("[") {
            return Ok(name.into());
        }
        let bit = self.tokens.number()?;
        self.tokens.expect("]").map(|()| format!("{name}[{bit}]"))
    }

    /// The model drives the one clock itself, and `GND` and `VDD` are only declared.
    fn without_clock_and_supplies(self) -> Result<Netlist, BadLine> {
        let Self { mut netlist, clocks, .. } = self;
        let inputs = netlist.cells.iter().flat_map(|cell| &cell.inputs);
        let read: HashSet<_> = inputs
            .chain(netlist.outputs.iter().map(|(_, net)| net))
            .map(|net| net.to_ascii_lowercase())
            .collect();
        let clock = clocks.first().map(|(_, clock)| clock.to_ascii_lowercase());
        let is_input = |net: &str| {
            netlist.cells.iter().any(|cell| cell.kind == Kind::Input && cell.output.eq_ignore_ascii_case(net))
        };
        let is_plain = clock.as_ref().is_some_and(|clock| is_input(clock) && !read.contains(clock));
        if let Some((line, net)) =
            clocks.iter().find(|(_, net)| !is_plain || Some(net.to_ascii_lowercase()) != clock)
        {
            let why = format!(
                "{} cannot be the clock; expected one input for all flip-flops, and for no gate",
                quote(net)
            );
            return Err(BadLine::at(*line, why));
        }
        let mut columns = netlist.columns.iter_mut();
        netlist.cells.retain(|cell| {
            let Some(is_data) = (cell.kind == Kind::Input).then(|| columns.next()).flatten() else {
                return true;
            };
            let name = cell.output.to_ascii_lowercase();
            let is_special = ["gnd", "vdd", "ck"].contains(&name.as_str()) || clock.as_ref() == Some(&name);
            *is_data = !is_special || read.contains(&name);
            *is_data
        });
        Ok(netlist)
    }
}
