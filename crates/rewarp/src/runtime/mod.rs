//! Puts a run together: start, run in epochs, finish. None of it is generic, so it is compiled once for all models.
//!
//! An epoch has one mode, one number of workers and one placement. It ends at a committed point, where the whole run
//! is just its LPs and their pending events. So the next epoch may differ in all three, and a sample or a snapshot can be
//! taken. Every rank of a cluster goes through all of this.

mod branch;
mod coordinator;
mod critical_path;
mod emulation;
mod epochs;
mod finish;
mod handshake;
mod migration;
mod observer;
mod parallel;
mod partition;
mod placement;
mod profile;
mod records;
mod results;
mod run;
mod sample;
mod save;
mod sequencer;
mod serial;
mod setup;
mod start;
mod worker;
mod workers;

#[cfg(feature = "cli")]
pub(crate) use critical_path::CriticalPath;
#[cfg(any(test, feature = "cli"))]
pub(crate) use emulation::Emulation;
pub(crate) use finish::Outcome;
#[cfg(feature = "cli")]
pub(crate) use handshake::compare_builds;
pub(crate) use partition::{
    AnyModel, AnyState, Collected, Collector, Description, Next, Opaque, Partition, Records, Scheduler,
    Stepper, Store, Summary, Upgrade,
};
#[cfg(feature = "cli")]
pub(crate) use profile::{Profile, Resumed, WorkerStatistics};
#[cfg(feature = "cli")]
pub(crate) use records::RecordWriter;
pub(crate) use run::{AuditHook, Hooks, SerialLoop, run};
