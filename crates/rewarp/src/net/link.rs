//! What a worker and a transport know of each other.

use super::mail::Mail;
use crate::tuning::Stopwatch;

/// One worker's connection to the others. Mail may take any time and arrive in any order.
pub(crate) trait Link: Stopwatch {
    /// Takes all of `mail`, for worker `to`. Never waits for the receiver.
    fn send(&mut self, to: usize, mail: &mut Mail);

    /// Fills the empty `inbox` with mail that has arrived, if any has. Never waits.
    fn receive(&mut self, inbox: &mut Mail);
}

/// A worker, as a transport sees it.
pub(crate) trait StateMachine {
    /// Does a bounded amount of work, and never blocks.
    fn step(&mut self, link: &mut dyn Link) -> Step;
}

/// How a step left the worker.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Step {
    Busy,
    /// It can do nothing until it gets mail.
    Waiting,
    Finished,
}
