//! What steps the workers and carries their mail: real threads, or a seeded adversary.

pub(crate) mod adversary;
mod mailbox;
mod patience;
pub(crate) mod threads;

use std::time::Duration;

use crate::engine::Mail;

/// One worker's connection to the others. Mail may take any time and arrive in any order.
pub(crate) trait Link<E> {
    /// Takes all of `mail`, for worker `to`. Never waits for the receiver.
    fn send(&mut self, to: usize, mail: &mut Mail<E>);

    /// Fills the empty `inbox` with mail that has arrived, if any has. Never waits.
    fn receive(&mut self, inbox: &mut Mail<E>);

    /// The time since some fixed moment. It paces the worker, and never touches the answer.
    fn clock(&mut self) -> Duration;
}
