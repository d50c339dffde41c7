//! A circuit as a file gives it: cells and nets by name, each with its line.

use crate::parameters::quote;

/// What drives a net.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Input,
    Constant(bool),
    FlipFlop,
    Buffer,
    Not,
    And,
    Nand,
    Or,
    Nor,
    Xor,
    Xnor,
}

impl Kind {
    /// The type of gate with this name, in any letter case.
    pub fn named(name: &str) -> Result<Self, String> {
        Ok(match name.to_ascii_lowercase().as_str() {
            "dff" => Self::FlipFlop,
            "buf" | "buff" => Self::Buffer,
            "not" | "inv" => Self::Not,
            "and" => Self::And,
            "nand" => Self::Nand,
            "or" => Self::Or,
            "nor" => Self::Nor,
            "xor" => Self::Xor,
            "xnor" => Self::Xnor,
            _ => {
                let known = "AND, NAND, OR, NOR, XOR, XNOR, NOT, BUF or DFF";
                return Err(format!("unknown gate {}; expected {known}", quote(name)));
            }
        })
    }
}

/// An input, a constant, a gate or a flip-flop.
pub(super) struct Cell {
    pub line: usize,
    pub kind: Kind,
    pub output: String,
    pub inputs: Vec<String>,
}

#[derive(Default)]
pub(super) struct Netlist {
    pub cells: Vec<Cell>,
    /// The line and name of each, in order of declaration.
    pub outputs: Vec<(usize, String)>,
    /// For each declared input, whether it carries data. A clock or a supply does not, and has no cell.
    pub columns: Vec<bool>,
}

impl Netlist {
    pub fn add_input(&mut self, line: usize, name: &str) {
        self.columns.push(true);
        self.cells.push(Cell { line, kind: Kind::Input, output: name.into(), inputs: Vec::new() });
    }

    pub fn add_gate(
        &mut self,
        line: usize,
        kind: Kind,
        output: &str,
        inputs: Vec<String>,
    ) -> Result<(), String> {
        match (kind, inputs.len()) {
            (Kind::FlipFlop | Kind::Buffer | Kind::Not, count @ (0 | 2..)) => {
                Err(format!("the gate that drives {} takes one input, not {count}", quote(output)))
            }
            (Kind::Constant(_), _) | (_, 1..) => {
                self.cells.push(Cell { line, kind, output: output.into(), inputs });
                Ok(())
            }
            _ => Err(format!("the gate that drives {} has no input", quote(output))),
        }
    }
}
