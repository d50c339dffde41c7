//! A parallel discrete-event simulator that always gives the serial answer.
//!
//! Write a [`Model`] as plain sequential code: a state for each logical process (LP), and a handler
//! for its events. A [`Simulation`] runs it on one thread or many, with the same result, bit for bit.
//!
//! ```
//! use rewarp::{Context, Mode, Model, Simulation};
//!
//! struct Rally;
//!
//! impl Model for Rally {
//!     type State = u64;
//!     type Event = ();
//!     type Results = ();
//!
//!     fn lps(&self) -> usize {
//!         100
//!     }
//!
//!     fn init(&self, cx: &mut Context<Self>) -> u64 {
//!         cx.send(cx.id(), 1.0, ());
//!         0
//!     }
//!
//!     fn handle(&self, hits: &mut u64, _ball: &(), cx: &mut Context<Self>) {
//!         *hits += 1;
//!         let (to, delay) = (cx.random_lp(), cx.rng().exponential(1.0));
//!         cx.send(to, delay, ());
//!     }
//! }
//!
//! let serial = Simulation::new(&Rally).mode(Mode::Serial).end(100.0).run()?;
//! let parallel = Simulation::new(&Rally).mode(Mode::Optimistic).threads(4).end(100.0).run()?;
//! assert_eq!(serial.states, parallel.states);
//! assert_eq!(serial.digest, parallel.digest);
//! # Ok::<(), rewarp::Error>(())
//! ```
//!
//! Events run in order of time, generation, [priority](Model::priority), sender, and the sender's
//! count of sends. An event sent for the current time is one generation later than its cause, and any
//! other is of generation 0. So an effect always follows its cause, and a zero delay is legal.
//!
//! The default feature `cli` adds the module `cli`, which gives a model a whole command line. The
//! feature `mpi` lets that run under `mpirun`, and adds `Simulation::run_on`. The feature `parquet` writes [`records`] as Parquet.
//!
//! What this reference shows keeps working in later releases. What it hides is for Rewarp's own C front end.

// Each layer imports only those above it in this list, as `tests/layers.rs` checks.
mod base;

#[doc(hidden)]
pub mod files;
mod kernel;
mod placement;
mod tuning;

mod gvt;
mod services;

mod model;
mod net;
mod snapshot;

mod runtime;

mod check;
mod partition;

mod simulation;

#[cfg(feature = "cli")]
pub mod cli;
#[cfg(all(test, not(rewarp_loom)))]
mod random_models;

pub use base::{
    Branch, Commit, Data, Digest, Error, EventCounts, Fault, LpId, Mismatch, Mode, Placement, Progress, Rng,
    SendPolicy, StopReason, Strategy, Synchronization, Time, Usage, collections, memory,
};
pub use check::Checked;
#[doc(hidden)]
pub use model::front_ends;
pub use model::{
    Batch, Context, Direction, EventHandle, FileWriter, FinishContext, GroupId, Lookahead, Model, OutputFile,
    Timer, Topology, recovery,
};
/// The version of `mpi` whose communicators [`Simulation::run_on`] takes.
#[cfg(feature = "mpi")]
pub use mpi;
/// The version of `rand` whose traits [`Rng`] implements.
pub use rand;
pub use services::{records, sharing};
pub use simulation::{Report, Simulation, Snapshot};
