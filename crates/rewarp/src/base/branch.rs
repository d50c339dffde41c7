//! Where a run goes on from, and what is changed there.

use std::any::Any;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use serde::Serialize;

use super::types::{LpId, Time};

/// What a [branch](crate::Simulation::branch) has started from.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Branch {
    /// The snapshot's path; `None` if it was in memory.
    pub snapshot: Option<String>,
    /// When the branch starts: at the snapshot's end, or just after its last event if it had not reached that.
    pub time: Time,
    /// The snapshot's seed.
    pub seed: u64,
    /// The [parameters](crate::Simulation::parameter) that differ from the snapshot's. A flag has its dashes, as in `--rate`.
    pub changed: Vec<String>,
}

impl Branch {
    /// Whether the parameter of this name differs from the snapshot's.
    pub fn has_changed(&self, name: &str) -> bool {
        self.changed.iter().any(|changed| changed == name)
    }
}

/// Where a snapshot is, or is to go.
#[derive(Clone, Debug)]
pub(crate) enum Location {
    File(PathBuf),
    /// Empty until it has been written.
    Memory(Arc<OnceLock<Arc<[u8]>>>),
}

impl Location {
    pub fn path(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::Memory(_) => f.write_str("in memory"),
        }
    }
}

/// An event that no LP has sent.
#[derive(Clone, Debug)]
pub(crate) struct Injection {
    pub lp: LpId,
    pub time: Time,
    pub event: Arc<dyn Any + Send + Sync>,
}
