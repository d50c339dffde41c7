//! What the models' parameters have in common.

use std::fmt::{Debug, Display};
use std::ops::RangeInclusive;
use std::path::Path;

use clap::{Args, Command};
use rewarp::Topology;
use rewarp::cli::read_text;

use crate::map::MAX_REGIONS;

/// A parameter or an input file that a model cannot run with. The message names the flag, or the
/// file and line, and what is expected.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InputError(pub(crate) String);

/// What is wrong with an input file, and on which line if it is one line's fault.
#[derive(Debug)]
pub(crate) struct BadLine(Option<usize>, String);

impl BadLine {
    pub fn at(line: usize, why: impl Display) -> Self {
        Self(Some(line), why.to_string())
    }

    pub fn anywhere(why: impl Display) -> Self {
        Self(None, why.to_string())
    }
}

/// Reads a text file however it was saved, and lets `parse` make sense of it.
pub(crate) fn read_input<T>(
    path: &Path,
    parse: impl FnOnce(&str) -> Result<T, BadLine>,
) -> Result<T, InputError> {
    read_text(path).map_err(BadLine::anywhere).and_then(|text| parse(&text)).map_err(|BadLine(line, why)| {
        InputError(format!(
            "{}{}: {why}",
            path.display(),
            line.map_or(String::new(), |line| format!(":{line}"))
        ))
    })
}

/// Shows a piece of an input file safely, and briefly.
pub(crate) fn quote(field: &str) -> String {
    let shown: String = field.chars().take(60).collect();
    format!("{shown:?}{}", if shown.len() < field.len() { "..." } else { "" })
}

/// Positive quantities whose products and quotients cannot overflow.
pub(crate) const SANE: RangeInclusive<f64> = 1e-9..=1e12;

/// A kind of number that a flag may hold.
#[derive(Clone, Copy)]
pub(crate) enum Expect {
    Probability,
    Positive,
    PositiveOrInfinite,
    NotNegative,
}

impl Expect {
    pub fn check(self, flag: &str, value: f64) -> Result<(), InputError> {
        let (is_valid, expected) = match self {
            Self::Probability => ((0.0..=1.0).contains(&value), "from 0 to 1"),
            Self::Positive => (SANE.contains(&value), "from 1e-9 to 1e12"),
            Self::PositiveOrInfinite => {
                (SANE.contains(&value) || value == f64::INFINITY, "from 1e-9 to 1e12, or inf")
            }
            Self::NotNegative => ((0.0..=*SANE.end()).contains(&value), "from 0 to 1e12"),
        };
        require(is_valid, flag, expected, value)
    }
}

pub(crate) fn require(
    is_valid: bool,
    flag: &str,
    expected: &str,
    value: impl Debug,
) -> Result<(), InputError> {
    if is_valid { Ok(()) } else { Err(InputError(format!("--{flag} must be {expected}, not {value:?}"))) }
}

/// Checks a flag that gives a number of LPs.
pub(crate) fn require_lps(flag: &str, lps: usize) -> Result<(), InputError> {
    require(matches!(u32::try_from(lps), Ok(1..)), flag, &format!("from 1 to {}", u32::MAX), lps)
}

/// Checks the flags of the models in which robots explore.
pub(crate) fn require_expedition(regions: usize, robots: usize, sweeps: u32) -> Result<(), InputError> {
    let expected = format!("from 1 to {MAX_REGIONS}");
    require((1..=MAX_REGIONS).contains(&regions), "regions", &expected, regions)?;
    require((1..=MAX_REGIONS).contains(&robots), "robots", &expected, robots)?;
    require(sweeps > 0, "sweeps", "at least 1", sweeps)
}

/// The hexagonal grid with exactly this many cells whose sides differ least.
pub(crate) fn squarest_grid(cells: usize) -> Topology {
    let rows = (1..=cells.isqrt()).rev().find(|&rows| cells.is_multiple_of(rows)).unwrap_or(1);
    Topology::hexagon(rows, cells / rows)
}

/// The parameters of an empty command line.
pub(crate) fn defaults<P: Args>() -> P {
    let matches = P::augment_args(Command::new("")).get_matches_from([""]);
    P::from_arg_matches(&matches).expect("every flag has a default")
}
