//! What the mode selector makes of the latest interval, and of memory.

use super::memory::Pressure;
use super::meter::{Reading, Stretch};
use super::monitor::Monitor;
use super::reason::Symptoms;
use super::throttle::Status;
use crate::base::Time;

/// After a trial, its plan waits this many times as long as the trial lost.
pub(super) const PAYBACK: f64 = 50.0;

/// A guess at what it costs to change epochs, for each LP and pending event, and besides.
const MOVE_SECONDS: f64 = 50e-9;
const BREAK_SECONDS: f64 = 200e-6;

/// A rank with no more resident bytes than this holds little but MPI and the program.
const SMALL_RANK: u64 = 64 << 20;

#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub now: Reading,
    /// The seconds that the run has lasted, and those that it is expected to go on for.
    pub age: f64,
    pub seconds_left: f64,
    pub break_seconds: f64,
    pub pending: f64,
    pub symptoms: Symptoms,
}

impl Estimate {
    /// Of the symptoms, the utilisation is left to the caller, and the events of a round are those of all workers.
    pub fn new(
        now: Reading,
        interval: Stretch,
        status: &Status,
        addresses: u32,
        end: Time,
        age: f64,
    ) -> Self {
        let (left, counts) = ((end - now.time) / interval.time * interval.seconds, &status.counts);
        Self {
            now,
            age,
            // Where the time left is not known, the time so far is the best guess at it.
            seconds_left: if left.is_finite() { left } else { age },
            break_seconds: BREAK_SECONDS + MOVE_SECONDS * (f64::from(addresses) + status.pending as f64),
            pending: status.pending as f64,
            symptoms: Symptoms {
                utilisation: 1.0,
                waste: counts.rolled_back as f64 / counts.executed.max(1) as f64,
                imbalance: status.load.imbalance(),
                round_events: counts.committed as f64 / status.rounds as f64,
            },
        }
    }

    pub fn is_worth_a_trial(&self) -> bool {
        self.seconds_left > PAYBACK * self.break_seconds
    }
}

/// What memory allows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Room {
    None,
    /// A trial, but no fewer ranks.
    ToTry,
    /// All LPs would fit on one rank. But a large model has its ranks for their memory too, so that needs a strong reason.
    ToGather,
    Ample,
}

impl Room {
    pub fn new(monitor: &Monitor, ranks: usize) -> Self {
        match monitor.memory() {
            _ if monitor.last_pressure != Pressure::Low => Self::None,
            _ if ranks == 1 => Self::Ample,
            // Moving takes a second copy for a moment.
            (used, limit) if 3 * used * ranks as u64 > limit => Self::ToTry,
            (..SMALL_RANK, _) => Self::Ample,
            _ => Self::ToGather,
        }
    }
}
