//! A run whose ranks and threads are only [emulated](crate::net::emulator). Between epochs it is one rank.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

use std::time::Duration;

use super::critical_path::CriticalPath;
use crate::base::EmulatedClock;
use crate::net::emulator::MailCosts;

pub(crate) struct Emulation {
    pub ranks: usize,
    pub costs: MailCosts,
    /// It runs during parallel epochs, and while a placement is sought.
    pub clock: EmulatedClock,
    /// By worker, how long it has had nothing to do.
    pub waited: Vec<Duration>,
    /// Only a run on one worker can seek it.
    pub critical_path: Option<CriticalPath>,
}

impl Emulation {
    pub fn new(ranks: usize, costs: MailCosts) -> Self {
        Self { ranks, costs, clock: EmulatedClock::new(), waited: Vec::new(), critical_path: None }
    }

    /// Lets time pass between two epochs, in which all workers wait.
    pub(super) fn pause(&mut self, length: Duration) {
        self.clock.set(self.clock.elapsed() + length);
        self.waited.iter_mut().for_each(|waited| *waited += length);
    }
}
