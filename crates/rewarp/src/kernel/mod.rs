//! The micro-kernel: one worker's pending events, scheduling, state saving, rollback and commit.
//!
//! It knows a model only as an [`Executor`], and its services only as an [`Extension`]. It starts no thread and
//! does no I/O, so the adversary can drive all of it from a seed.

mod executor;
mod extension;
mod history;
mod lbts;
mod lps;
mod outbox;
mod pending;
mod queue;
mod safe;
mod saver;
mod scheduler;
mod speculation;

pub(crate) use executor::Executor;
pub(crate) use extension::{Admission, Extension, Hold};
pub(crate) use history::{Position, entry_bytes};
pub(crate) use lbts::Stopping;
pub(crate) use lps::{LocalLps, OtherLps, Slot};
pub(crate) use outbox::Outbox;
pub(crate) use pending::{Pending, SWEEP_THRESHOLD};
pub(crate) use queue::Queue;
pub(crate) use saver::{SavingPolicy, Unrecoverable};
pub(crate) use scheduler::{Contents, EpochTerms, GvtUpdate, Kernel, Limits};
