//! The flags of the logic model.

use std::path::PathBuf;

use rewarp::OutputFile;

use crate::parameters::{self, InputError, require};

const DEFAULT_CYCLES: u64 = 10;

/// Keeps every time a whole number that a float holds exactly.
const MOST_CYCLES: u64 = 1_000_000_000;

/// A digital circuit, gate by gate; it prints the outputs of each clock cycle
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Parameters {
    /// The circuit, as .bench or gate-level Verilog [default: a multiplier]
    #[arg(long, value_name = "FILE")]
    pub netlist: Option<PathBuf>,

    /// With no netlist, the width of each of the multiplier's two factors
    #[arg(long, default_value_t = 16, value_name = "BITS", conflicts_with = "netlist")]
    pub multiplier: usize,

    /// A line for each cycle, with a 0 or 1 for each input [default: random vectors]
    #[arg(long, value_name = "FILE")]
    pub vectors: Option<PathBuf>,

    /// How many clock cycles to run [default: all vectors of the file, or 10]
    #[arg(long, value_name = "N")]
    pub cycles: Option<u64>,

    /// How long a gate takes
    #[arg(long, default_value = "unit", value_name = "HOW")]
    pub delays: Delays,

    /// Write the waveforms of all nets here
    #[arg(long, value_name = "FILE")]
    pub vcd: Option<OutputFile>,
}

/// How long a gate takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Delays {
    /// 1 for every gate
    Unit,
    /// 1 for NOT and BUF, 2 for NAND and NOR, 3 for AND, OR and flip-flops, 4 for XOR and XNOR
    PerType,
}

impl Default for Parameters {
    fn default() -> Self {
        parameters::defaults()
    }
}

impl Parameters {
    pub(super) fn check(&self) -> Result<(), InputError> {
        require((2..=1024).contains(&self.multiplier), "multiplier", "from 2 to 1024", self.multiplier)
    }

    /// How many cycles to run, if there is a file of so many `vectors`.
    pub(super) fn cycles(&self, vectors: Option<usize>) -> Result<u64, InputError> {
        let (cycles, most, why) = match vectors.map(|vectors| vectors as u64) {
            Some(vectors) => (self.cycles.unwrap_or(vectors), vectors, ", the number of vectors"),
            None => (self.cycles.unwrap_or(DEFAULT_CYCLES), MOST_CYCLES, ""),
        };
        require((1..=most).contains(&cycles), "cycles", &format!("from 1 to {most}{why}"), cycles)?;
        Ok(cycles)
    }
}
