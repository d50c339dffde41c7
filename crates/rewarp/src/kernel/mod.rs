//! Naming, routing, scheduling, rollback and commit. Nothing here reads a clock, starts a thread or
//! does I/O, so the adversary can drive all of it from a seed.

mod clearance;
mod clocks;
mod counts;
mod directory;
mod effects;
mod event;
mod executor;
mod footprints;
mod gvt;
mod history;
mod neighbours;
mod outbox;
mod queue;
mod rendezvous;
mod residents;
mod scheduler;
mod sweep;

pub(crate) use clearance::{Clearance, Stopping};
pub(crate) use clocks::{Clock, Clocks, Wiring};
pub(crate) use counts::Counts;
pub(crate) use directory::{Directory, Share};
pub(crate) use effects::{Audit, Effects, Fingerprint, Journal};
pub(crate) use event::{Envelope, Stamp};
pub(crate) use executor::{AnyEffects, Executor};
pub(crate) use footprints::{Change, Footprints, Notice};
pub(crate) use gvt::{Colours, Cut};
pub(crate) use history::{Entry, History};
pub(crate) use neighbours::{Around, Neighbours, Nobody};
pub(crate) use outbox::Outbox;
pub(crate) use queue::{Queue, unload};
pub(crate) use rendezvous::Letter;
pub(crate) use residents::{Resident, Residents};
pub(crate) use scheduler::{Room, Scheduler};
pub(crate) use sweep::Sweeper;
