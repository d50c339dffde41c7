//! Each promise, as the case in which a user would see it broken. Cases run serially, on real threads
//! and under the adversary.

mod batches;
mod borrowing;
mod distributions;
mod faults;
mod groups;
mod harness;
mod lookahead;
mod memory;
mod order;
mod output_files;
mod placement;
mod recovery;
mod retraction;
mod sampling;
mod settings;
mod sharing;
mod snapshots;
mod spawning;
mod speculation;
mod statistics;
mod stopping;
mod synchronization;
mod workers;
