//! A digital circuit, gate by gate. Each gate, flip-flop and input is an LP.
//!
//! A clock cycle applies a vector to the inputs, lets the circuit settle, prints the outputs and clocks the
//! flip-flops. Only changes travel, so a gate whose inputs stay as they are costs nothing.

mod bench_file;
mod circuit;
mod multiplier;
mod netlist;
mod parameters;
mod vcd;
mod vectors_file;
mod verilog_file;

use rewarp::{Context, FinishContext, Lookahead, LpId, Model, OutputFile, Time};
use serde::{Deserialize, Serialize};

use crate::InputError;
use crate::parameters::read_input;
use circuit::{Circuit, Wiring};
use netlist::Kind;
pub use parameters::{Delays, Parameters};

/// Outputs are watched by probes, each of which keeps the levels of so many in one word.
const PROBE_WIDTH: usize = 64;

/// The model. Its default end is that of the last cycle.
///
/// Its LPs are the gates, then the probes, then one that records waveforms.
#[derive(Debug)]
pub struct Logic {
    circuit: Circuit,
    /// For each cycle, the level of each input; `None` draws them at random.
    vectors: Option<Vec<Vec<bool>>>,
    cycles: u64,
    vcd: Option<OutputFile>,
}

/// The state of one LP.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
#[non_exhaustive]
#[doc(hidden)]
pub enum State {
    Gate(Gate),
    Probe { levels: u64 },
    Recorder { latest: Time },
}

/// The state of one gate, flip-flop or input.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Gate {
    /// How many of its inputs are 1. No type of gate cares which.
    ones: u32,
    output: bool,
    /// Whether an [`Event::Evaluate`] is on its way.
    is_due: bool,
    toggles: u64,
}

/// What happens in a circuit.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Event {
    /// The sender's output has changed to this level.
    Change(bool),
    /// A gate works out its output, a flip-flop is clocked, or an input takes its next level.
    Evaluate,
    /// The circuit's output with this number has changed.
    Output(u32),
    /// The circuit has settled, so a probe prints its outputs.
    Print,
}

/// What a run of a circuit finds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// How many gates there are, without flip-flops.
    pub gates: u64,
    /// How many flip-flops there are.
    pub flip_flops: u64,
    /// The length of a clock cycle, which is a little more than the slowest path.
    pub period: Time,
    /// How often a net changed its level, glitches included.
    pub toggles: u64,
}

impl Logic {
    /// Builds the model, unless a parameter is out of range or a file is bad.
    pub fn new(parameters: Parameters) -> Result<Self, InputError> {
        parameters.check()?;
        let circuit = match &parameters.netlist {
            Some(path) => read_input(path, |text| {
                let parse =
                    if verilog_file::is_verilog(text) { verilog_file::parse } else { bench_file::parse };
                Circuit::new(parse(text)?, parameters.delays)
            })?,
            None => Circuit::new(multiplier::netlist(parameters.multiplier), parameters.delays)
                .expect("a multiplier has no loop and no undefined net"),
        };
        let read_vectors = |path| read_input(path, |text| vectors_file::parse(text, &circuit.columns));
        let vectors = parameters.vectors.as_deref().map(read_vectors).transpose()?;
        let cycles = parameters.cycles(vectors.as_ref().map(Vec::len))?;
        Ok(Self { circuit, vectors, cycles, vcd: parameters.vcd })
    }

    fn probe_of(&self, output: usize) -> LpId {
        self.circuit.gates.len() + output / PROBE_WIDTH
    }

    fn recorder(&self) -> LpId {
        self.circuit.gates.len() + self.circuit.outputs.len().div_ceil(PROBE_WIDTH)
    }

    /// The outputs that a probe watches.
    fn outputs_of(&self, probe: LpId) -> &[u32] {
        let mut groups = self.circuit.outputs.chunks(PROBE_WIDTH);
        groups.nth(probe - self.circuit.gates.len()).expect("each probe has outputs")
    }

    /// The start of the next cycle, unless this is the last.
    fn next_edge(&self, now: Time) -> Option<Time> {
        let cycle = (now / self.circuit.period).floor() + 1.0;
        (cycle < self.cycles as f64).then_some(cycle * self.circuit.period)
    }

    /// One of a gate's inputs has changed. That takes a further event only if the output may change with it.
    fn on_change(&self, gate: &mut Gate, level: bool, cx: &mut Context<Self>) {
        gate.ones = if level { gate.ones + 1 } else { gate.ones - 1 };
        let wiring = &self.circuit.gates[cx.id()];
        if gate.is_due || wiring.output(gate.ones) == gate.output {
            return;
        }
        let due = match wiring.kind {
            Kind::FlipFlop => self.next_edge(cx.now()),
            _ if wiring.fan_in == 1 => return self.drive(gate, !gate.output, cx),
            // Another input may change at this very time. An event with no delay runs after all of those.
            _ => Some(cx.now()),
        };
        gate.is_due = true;
        if let Some(time) = due {
            cx.send_at(cx.id(), time, Event::Evaluate);
        }
    }

    fn evaluate(&self, gate: &mut Gate, cx: &mut Context<Self>) {
        let wiring = &self.circuit.gates[cx.id()];
        let level = if wiring.kind == Kind::Input { self.apply_vector(cx) } else { wiring.output(gate.ones) };
        gate.is_due = false;
        if level != gate.output {
            self.drive(gate, level, cx);
        }
    }

    /// Gives this input's level in the cycle that starts now. The inputs are the first LPs.
    fn apply_vector(&self, cx: &mut Context<Self>) -> bool {
        if let Some(edge) = self.next_edge(cx.now()) {
            cx.send_at(cx.id(), edge, Event::Evaluate);
        }
        match &self.vectors {
            Some(vectors) => vectors[(cx.now() / self.circuit.period) as usize][cx.id()],
            None => cx.rng().chance(0.5),
        }
    }

    /// Gives a gate a new output, which its receivers see after the gate's delay.
    fn drive(&self, gate: &mut Gate, level: bool, cx: &mut Context<Self>) {
        gate.output = level;
        gate.toggles += 1;
        let delay = self.circuit.gates[cx.id()].delay;
        self.receivers(cx.id(), level).for_each(|(to, event)| cx.send(to, delay, event));
    }

    /// Who hears of a gate's new level, and how.
    fn receivers(&self, gate: LpId, level: bool) -> impl Iterator<Item = (LpId, Event)> {
        let wiring = &self.circuit.gates[gate];
        let gates = wiring.fan_out.iter().map(move |&to| (to as LpId, Event::Change(level)));
        let probes =
            wiring.outputs.iter().map(|&output| (self.probe_of(output as usize), Event::Output(output)));
        gates.chain(probes).chain(self.vcd.iter().map(move |_| (self.recorder(), Event::Change(level))))
    }

    fn init_gate(&self, wiring: &Wiring, cx: &mut Context<Self>) -> State {
        if wiring.kind == Kind::Input {
            cx.send(cx.id(), 0.0, Event::Evaluate);
        }
        // A flip-flop may start with a 1 waiting at its input.
        let is_due = wiring.kind == Kind::FlipFlop && wiring.first_ones > 0;
        if is_due && let Some(edge) = self.next_edge(0.0) {
            cx.send_at(cx.id(), edge, Event::Evaluate);
        }
        State::Gate(Gate { ones: wiring.first_ones, output: wiring.first_output, is_due, toggles: 0 })
    }

    fn init_probe(&self, cx: &mut Context<Self>) -> State {
        cx.send(cx.id(), self.circuit.period - 1.0, Event::Print);
        let mut levels = 0;
        for (bit, &gate) in self.outputs_of(cx.id()).iter().enumerate() {
            levels |= u64::from(self.circuit.gates[gate as usize].first_output) << bit;
        }
        State::Probe { levels }
    }

    /// Events of one time run in order of sender, so the probes print their parts of a line from left to right.
    fn print(&self, levels: u64, cx: &mut Context<Self>) {
        let digit = |bit: usize| if levels >> bit & 1 == 1 { '1' } else { '0' };
        let digits: String = (0..self.outputs_of(cx.id()).len()).map(digit).collect();
        let end = if cx.id() + 1 == self.recorder() { "\n" } else { "" };
        write!(cx, "{digits}{end}");
        if self.next_edge(cx.now()).is_some() {
            cx.send(cx.id(), self.circuit.period, Event::Print);
        }
    }
}

impl Model for Logic {
    type State = State;
    type Event = Event;
    type Results = Results;

    fn lps(&self) -> usize {
        self.recorder() + usize::from(self.vcd.is_some())
    }

    fn default_end(&self) -> Time {
        self.cycles as f64 * self.circuit.period
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(false)
    }

    fn lookahead(&self, lp: LpId) -> Lookahead {
        match self.circuit.gates.get(lp) {
            Some(wiring) => Lookahead::links(self.receivers(lp, false).map(|(to, _)| (to, wiring.delay))),
            None => Lookahead::links([]),
        }
    }

    fn output_files(&self) -> &[OutputFile] {
        self.vcd.as_slice()
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        if let Some(wiring) = self.circuit.gates.get(cx.id()) {
            self.init_gate(wiring, cx)
        } else if let Some(file) = self.vcd.as_ref().filter(|_| cx.id() == self.recorder()) {
            write!(cx.file(file), "{}", vcd::Header(&self.circuit));
            State::Recorder { latest: 0.0 }
        } else {
            self.init_probe(cx)
        }
    }

    fn handle(&self, state: &mut State, event: &Event, cx: &mut Context<Self>) {
        match (state, event, &self.vcd) {
            (State::Gate(gate), &Event::Change(level), _) => self.on_change(gate, level, cx),
            (State::Gate(gate), Event::Evaluate, _) => self.evaluate(gate, cx),
            (State::Probe { levels }, &Event::Output(output), _) => {
                *levels ^= 1 << (output as usize % PROBE_WIDTH);
            }
            (State::Probe { levels }, Event::Print, _) => self.print(*levels, cx),
            (State::Recorder { latest }, &Event::Change(level), Some(file)) => {
                let (now, net) = (cx.now(), cx.sender());
                if *latest < now {
                    *latest = now;
                    writeln!(cx.file(file), "#{now}");
                }
                writeln!(cx.file(file), "{}", vcd::Value { net, level });
            }
            _ => unreachable!("each kind of LP gets its own events"),
        }
    }

    fn finish(&self, state: &State, results: &mut Results, cx: &mut FinishContext) {
        let State::Gate(gate) = state else { return };
        match self.circuit.gates[cx.id()].kind {
            Kind::Input | Kind::Constant(_) => {}
            Kind::FlipFlop => results.flip_flops += 1,
            _ => results.gates += 1,
        }
        results.period = self.circuit.period;
        results.toggles += gate.toggles;
    }
}
