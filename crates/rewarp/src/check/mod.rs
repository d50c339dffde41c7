//! Finds where a model breaks the rules that parallel runs rely on.
//!
//! The model runs several times, each in a way that exposes one kind of fault, and every event is
//! compared with the same event of the first run. The first run is the rollback check of `rollback.rs`.

mod auditor;
mod batches;
mod coverage;
mod details;
mod mismatch;
mod rollback;
mod runs;

pub use coverage::Checked;
pub(crate) use runs::check;
