//! What a run tells its caller, on the way and at the end.

use std::fmt::{self, Display};
use std::time::Duration;

use serde::{Deserialize, Serialize, Serializer};

use super::settings::Mode;
use super::types::{LpId, Time};

/// One way in which a run was run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Usage {
    /// The mode, which is never [`Mode::Auto`].
    pub mode: Mode,
    /// The number of workers on each rank.
    pub threads: usize,
    /// For how long in all.
    pub wall_time: Duration,
}

impl Usage {
    pub(crate) fn add(all: &mut Vec<Self>, mode: Mode, threads: usize, wall_time: Duration) {
        match all.iter_mut().find(|usage| (usage.mode, usage.threads) == (mode, threads)) {
            Some(usage) => usage.wall_time += wall_time,
            None => all.push(Self { mode, threads, wall_time }),
        }
    }
}

/// A fingerprint of a run, shown as 16 hexadecimal digits. It detects accidents, not forgery.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Digest(pub(crate) u64);

impl Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl From<Digest> for u64 {
    fn from(digest: Digest) -> Self {
        digest.0
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl Serialize for Digest {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StopReason {
    /// Events are left, all at or after the end time.
    EndTime,
    /// No event is left.
    NoEvents,
    /// Every LP was done: see [`Model::is_done`](crate::Model::is_done).
    AllDone,
    /// A handler called [`Context::stop`](crate::Context::stop).
    Requested,
    /// The progress callback, or Ctrl-C, ended the run at a committed point.
    Interrupted,
    /// The hook of [`Simulation::on_sample`](crate::Simulation::on_sample) ended the run.
    Condition,
}

impl Display for StopReason {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::EndTime => "the end time was reached",
            Self::NoEvents => "no events were left",
            Self::AllDone => "every LP was done",
            Self::Requested => "a handler asked to stop",
            Self::Interrupted => "the run was interrupted",
            Self::Condition => "a sample met the condition",
        })
    }
}

/// What became of a run's events. Always, `executed - rolled_back == committed`.
///
/// The counts that depend on timing include the engine's own messages for retraction, groups and
/// created LPs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct EventCounts {
    /// Events that are part of the answer.
    pub committed: u64,
    /// Events run, rightly or not. Replays are not counted here.
    pub executed: u64,
    /// Events run and then undone.
    pub rolled_back: u64,
    /// Events sent by committed events or by initialisation, and neither run nor retracted when the run
    /// ended. A post counts as one.
    pub pending: u64,
    /// Events whose LP had been removed when their time came.
    pub dropped: u64,
    /// Events run again while coasting forward from a checkpoint, after overshooting a stop, or once a
    /// borrowed state has come.
    pub replayed: u64,
    /// Events that workers ran with no state saved, because they were safe.
    pub unsaved: u64,
    /// Events that shared a call of [`Model::handle_batch`](crate::Model::handle_batch) with another.
    pub batched: u64,
    /// How many times an LP went back, over one event or more.
    pub rollbacks: u64,
    /// Sends that were cancelled.
    pub anti_messages: u64,
    /// Those of them for which an anti-message went to another rank.
    pub remote_anti_messages: u64,
}

/// How far a run has come: see [`Simulation::on_progress`](crate::Simulation::on_progress).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Everything before this time is certain.
    pub time: Time,
    /// Events committed so far, with the engine's own messages for retraction, groups and created LPs.
    pub committed: u64,
    /// Events rolled back so far. Only rank 0 is told.
    pub rolled_back: u64,
}

/// An event that has committed: see [`Simulation::on_commit`](crate::Simulation::on_commit).
#[derive(Debug)]
#[non_exhaustive]
pub struct Commit<'a, E: ?Sized> {
    /// The LP that ran it.
    pub lp: LpId,
    /// Its time.
    pub time: Time,
    /// How many zero-delay sends lead up to it.
    pub generation: u32,
    /// The LP that sent it.
    pub sender: LpId,
    /// The event itself.
    pub event: &'a E,
}
