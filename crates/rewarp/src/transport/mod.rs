//! What steps the workers and carries their mail: real threads, or a seeded adversary. Both reach
//! other ranks through a gateway.

pub(crate) mod adversary;
pub(crate) mod erratic;
mod gateway;
mod mailbox;
mod patience;
pub(crate) mod threads;

use std::time::Duration;

use crate::engine::{Mail, Worker};
use crate::kernel::{Envelope, Executor};
pub(crate) use gateway::Gateway;
#[cfg(feature = "mpi")]
pub(crate) use patience::Patience;

/// As much as a main thread usually has, so that a handler that fits serially fits on any thread.
pub(crate) const STACK_BYTES: usize = 8 << 20;

/// The workers when they have finished, and the envelopes that were still on their way.
type Remains<'r, 'a, X> = (Vec<Worker<'r, 'a, X>>, Vec<Envelope<<X as Executor>::Message>>);

/// One worker's connection to the others. Mail may take any time and arrive in any order.
pub(crate) trait Link<M, E>: Stopwatch {
    /// Takes all of `mail`, for worker `to`. Never waits for the receiver.
    fn send(&mut self, to: usize, mail: &mut Mail<M, E>);

    /// Fills the empty `inbox` with mail that has arrived, if any has. Never waits.
    fn receive(&mut self, inbox: &mut Mail<M, E>);
}

pub(crate) trait Stopwatch {
    /// The time since some fixed moment. It paces the worker, and never touches the answer.
    fn clock(&mut self) -> Duration;
}
