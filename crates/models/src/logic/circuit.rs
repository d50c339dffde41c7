//! A circuit that is ready to run: its gates are numbered, connected, and settled with all inputs and flip-flops at 0.

use std::collections::HashMap;

use rewarp::Time;

use super::netlist::{Cell, Kind, Netlist};
use super::parameters::Delays;
use crate::parameters::{BadLine, quote};

#[derive(Debug)]
pub(super) struct Circuit {
    /// The inputs come first, in order of declaration.
    pub gates: Vec<Wiring>,
    /// The name of the net that each gate drives.
    pub names: Vec<String>,
    /// The gate that drives each output.
    pub outputs: Vec<u32>,
    /// See [`Netlist::columns`].
    pub columns: Vec<bool>,
    pub period: Time,
}

/// What never changes about a gate.
#[derive(Debug)]
pub(super) struct Wiring {
    pub kind: Kind,
    pub delay: Time,
    pub fan_in: u32,
    /// The gates that it drives, once for each of their inputs.
    pub fan_out: Vec<u32>,
    /// The circuit's outputs that it drives. As a slice they let all of this fit in 64 bytes.
    pub outputs: Box<[u32]>,
    /// Before the first cycle: how many of its inputs are 1, and its output.
    pub first_ones: u32,
    pub first_output: bool,
}

impl Wiring {
    fn new(cell: &Cell, delays: Delays) -> Self {
        let delay = match cell.kind {
            _ if delays == Delays::Unit => 1.0,
            Kind::Input | Kind::Constant(_) | Kind::Buffer | Kind::Not => 1.0,
            Kind::Nand | Kind::Nor => 2.0,
            Kind::And | Kind::Or | Kind::FlipFlop => 3.0,
            Kind::Xor | Kind::Xnor => 4.0,
        };
        Self {
            kind: cell.kind,
            delay,
            fan_in: cell.inputs.len() as u32,
            fan_out: Vec::new(),
            outputs: Box::default(),
            first_ones: 0,
            first_output: false,
        }
    }

    /// Its output when so many of its inputs are 1. A flip-flop takes that at the next clock edge.
    pub fn output(&self, ones: u32) -> bool {
        match self.kind {
            Kind::Constant(level) => level,
            Kind::And => ones == self.fan_in,
            Kind::Nand => ones < self.fan_in,
            Kind::Input | Kind::FlipFlop | Kind::Buffer | Kind::Or => ones > 0,
            Kind::Not | Kind::Nor => ones == 0,
            Kind::Xor => ones % 2 == 1,
            Kind::Xnor => ones.is_multiple_of(2),
        }
    }
}

impl Circuit {
    /// Refuses a net with no driver or with two, and a loop that no flip-flop breaks.
    pub fn new(Netlist { mut cells, outputs, columns }: Netlist, delays: Delays) -> Result<Self, BadLine> {
        let nets = Nets::new(&mut cells)?;
        let mut gates: Vec<_> = nets.cells.iter().map(|cell| Wiring::new(cell, delays)).collect();
        for (gate, cell) in (0..).zip(nets.cells) {
            for input in &cell.inputs {
                gates[nets.driver(input, cell.line)?].fan_out.push(gate);
            }
        }
        let mut drivers = Vec::new();
        for (output, (line, name)) in (0..).zip(&outputs) {
            let driver = nets.driver(name, *line)?;
            gates[driver].outputs = [&gates[driver].outputs[..], &[output]].concat().into();
            drivers.push(driver as u32);
        }
        if drivers.is_empty() {
            return Err(BadLine::anywhere("the circuit declares no output"));
        }
        let slowest_path = settle(&mut gates).map_err(|unsettled| nets.find_loop(&unsettled))?;
        let names = cells.into_iter().map(|cell| cell.output).collect();
        // The probes print at the last tick of a cycle, after the last change.
        Ok(Self { gates, names, outputs: drivers, columns, period: slowest_path + 2.0 })
    }
}

/// Works out each gate's first levels after those of its inputs, and gives the delay of the slowest path. If a loop
/// prevents that, it says of each gate whether it is on a loop or behind one.
fn settle(gates: &mut [Wiring]) -> Result<Time, Vec<bool>> {
    let awaited = |gate: &Wiring| if gate.kind == Kind::FlipFlop { 0 } else { gate.fan_in };
    let mut awaited: Vec<_> = gates.iter().map(awaited).collect();
    let mut ready: Vec<_> = (0..gates.len()).filter(|&gate| awaited[gate] == 0).collect();
    let (mut arrivals, mut slowest) = (vec![0.0; gates.len()], 0.0);
    while let Some(index) = ready.pop() {
        let gate = &mut gates[index];
        gate.first_output = gate.kind != Kind::FlipFlop && gate.output(gate.first_ones);
        let (level, arrival) = (gate.first_output, arrivals[index] + gate.delay);
        slowest = arrival.max(slowest);
        for nth in 0..gate.fan_out.len() {
            let next = gates[index].fan_out[nth] as usize;
            gates[next].first_ones += u32::from(level);
            if gates[next].kind != Kind::FlipFlop {
                arrivals[next] = arrival.max(arrivals[next]);
                awaited[next] -= 1;
                if awaited[next] == 0 {
                    ready.push(next);
                }
            }
        }
    }
    let unsettled: Vec<_> = awaited.iter().map(|&inputs| inputs > 0).collect();
    if unsettled.contains(&true) { Err(unsettled) } else { Ok(slowest) }
}

/// Finds cells by the nets that they drive.
struct Nets<'c> {
    cells: &'c [Cell],
    exact: HashMap<&'c str, usize>,
    /// By names in lower case; `None` where nets differ only in case. Few files need it.
    folded: std::cell::OnceCell<HashMap<String, Option<usize>>>,
}

impl<'c> Nets<'c> {
    /// Puts the inputs first.
    fn new(cells: &'c mut [Cell]) -> Result<Self, BadLine> {
        cells.sort_by_key(|cell| cell.kind != Kind::Input);
        let mut exact = HashMap::with_capacity(cells.len());
        for (index, cell) in cells.iter().enumerate() {
            if let Some(other) = exact.insert(cell.output.as_str(), index) {
                let (first, second) = (cells[other].line.min(cell.line), cells[other].line.max(cell.line));
                let why = format!("net {} already has a driver, on line {first}", quote(&cell.output));
                return Err(BadLine::at(second, why));
            }
        }
        Ok(Self { cells, exact, folded: Default::default() })
    }

    /// A name may be in another letter case, if that leaves no doubt.
    fn driver(&self, name: &str, line: usize) -> Result<usize, BadLine> {
        let fold = || {
            let mut folded = HashMap::new();
            for (index, cell) in self.cells.iter().enumerate() {
                folded.entry(cell.output.to_lowercase()).and_modify(|one| *one = None).or_insert(Some(index));
            }
            folded
        };
        let driver = self
            .exact
            .get(name)
            .copied()
            .or_else(|| *self.folded.get_or_init(fold).get(&name.to_lowercase())?);
        driver.ok_or_else(|| {
            BadLine::at(line, format!("net {} is undefined: no input or gate drives it", quote(name)))
        })
    }

    /// Every unsettled gate has an unsettled input, so a walk along those comes round to a gate that is on a loop.
    fn find_loop(&self, unsettled: &[bool]) -> BadLine {
        let before = |&gate: &usize| {
            let drivers = self.cells[gate].inputs.iter().filter_map(|net| self.driver(net, 0).ok());
            drivers.into_iter().find(|&driver| unsettled[driver])
        };
        let mut walk = std::iter::successors(unsettled.iter().position(|&is_unsettled| is_unsettled), before);
        let start = walk.nth(self.cells.len()).expect("the walk never ends");
        let others = walk.take_while(|&gate| gate != start);
        let first = others.chain([start]).map(|gate| &self.cells[gate]).min_by_key(|cell| cell.line);
        let Cell { line, output, .. } = first.expect("a loop has a gate");
        BadLine::at(
            *line,
            format!("net {} is in a combinational loop; only a flip-flop may close one", quote(output)),
        )
    }
}
