//! Why a run can fail.

use std::fmt::{self, Debug, Display};
use std::io;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::mismatch::{Mismatch, shortened};
use super::number::{Bytes, Number};
use super::types::{LpId, Time};

/// Why a run was refused, or failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The run was refused: for a setting, something that the model declares, a file, or ranks that differ.
    #[error("{0}")]
    Invalid(String),

    /// The model failed in an event that committed.
    #[error(transparent)]
    Fault(#[from] Fault),

    /// The model failed its [check](crate::Simulation::check).
    #[error(transparent)]
    Mismatch(Box<Mismatch>),

    /// The model does not fit in the memory limit, even with no speculation.
    #[error(
        "out of memory: the model needs at least {}, and the memory limit is {}", Bytes(*needed), Bytes(*limit)
    )]
    #[non_exhaustive]
    OutOfMemory {
        /// Bytes in use, or about to be, when the run gave up.
        needed: u64,
        /// The limit in bytes.
        limit: u64,
    },

    /// The model's output could not be written.
    #[error("cannot write the output: {0}")]
    Output(io::Error),

    /// A snapshot could not be written. An earlier one at its path is unharmed.
    #[error("cannot write the snapshot {}: {cause}", path.display())]
    #[non_exhaustive]
    Snapshot {
        /// Where it was to go.
        path: PathBuf,
        /// Why not.
        cause: io::Error,
    },

    /// A state, event or shared variable could not be serialized, or did not read back.
    #[error("cannot serialize {0}")]
    Serialization(String),

    /// Another rank of a cluster failed, and not by a fault of the model's or a bad setting.
    #[error("on rank {rank}: {cause}")]
    #[non_exhaustive]
    Rank {
        /// Which one.
        rank: usize,
        /// Its error.
        cause: String,
    },

    /// The system refused a worker thread.
    #[error("cannot start a worker thread: {0}")]
    Thread(io::Error),
}

/// A panic or an invalid send in the model. It reads the same in every mode.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fault {
    /// The LP that failed.
    pub lp: LpId,
    /// The virtual time at which it failed.
    pub time: Time,
    /// The start of the event's `Debug` form; `None` while the LP was initialised or finished.
    pub event: Option<String>,
    /// What went wrong.
    pub cause: String,
}

impl Fault {
    pub(crate) fn new(lp: LpId, time: Time, event: Option<&dyn Debug>, cause: String) -> Self {
        Self { lp, time, event: event.map(|event| shortened(format_args!("{event:?}"), 200)), cause }
    }
}

impl Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "LP {} failed at time {}", self.lp, Number(self.time))?;
        if let Some(event) = &self.event {
            write!(f, " on event {event}")?;
        }
        write!(f, ": {}", self.cause)
    }
}

impl std::error::Error for Fault {}
