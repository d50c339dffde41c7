//! What names processes, and what reaches them.

use rewarp::{LpId, Time};
use serde::{Deserialize, Serialize};

/// Names a process. It is plain data, and may be kept or sent after the process has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ProcessId {
    pub(crate) lp: LpId,
    /// Slots are used again, and numbers are not.
    pub(crate) number: u64,
    pub(crate) slot: u32,
}

impl ProcessId {
    /// The LP that the process lives on.
    pub fn lp(self) -> LpId {
        self.lp
    }
}

/// Why an [interruptible](crate::Wait::interruptible) wait was cut short.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interrupt {
    /// The process that has caused it; `None` for a handler.
    pub by: Option<ProcessId>,
    /// What was given to [`interrupt`](crate::ProcessContext::interrupt); 0 for a pre-emption.
    pub code: u64,
    /// For a pre-emption, when the process had got the resource that it has now lost.
    pub held_since: Option<Time>,
}

/// One part of the wait of the process in a slot.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Waiter {
    pub slot: u32,
    pub node: u32,
}

/// An event for an LP's processes. Make it the model's event type, or a variant of that with a `From` conversion, and pass it to
/// [`Processes::wake`](crate::Processes::wake).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Wake(pub(crate) Cause);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Cause {
    /// It does nothing if the wait with this number is over.
    Timer(Waiter, u64),
    /// More processes were ready than one event runs.
    Ready,
    Arrival(Box<Arrival>),
}

/// What may come from another LP.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Arrival {
    Start { point: u32, frame: Vec<u8> },
    Item { store: u32, item: Vec<u8> },
    Message { to: ProcessId, channel: u32, message: Vec<u8> },
}
