//! Naming, routing, scheduling, rollback and commit. Nothing here reads a clock, starts a thread or
//! does I/O, so the adversary can drive all of it from a seed.

mod counts;
mod directory;
mod effects;
mod event;
mod executor;
mod gvt;
mod history;
mod outbox;
mod panics;
mod queue;
mod residents;
mod time_warp;

pub(crate) use counts::Counts;
pub(crate) use directory::{Directory, Share};
pub(crate) use effects::{Effects, Journal};
pub(crate) use event::{Envelope, Stamp};
pub(crate) use executor::{Executor, Lp};
pub(crate) use gvt::{Colours, Cut};
pub(crate) use history::{Entry, History};
pub(crate) use outbox::{Outbox, Rules};
pub(crate) use panics::catch;
pub(crate) use queue::Queue;
pub(crate) use residents::Residents;
pub(crate) use time_warp::TimeWarp;
