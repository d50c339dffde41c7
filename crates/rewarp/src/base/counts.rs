//! Counts of a worker's events.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use super::types::Time;

/// What a worker has done so far.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Counts {
    pub executed: u64,
    pub committed: u64,
    pub rolled_back: u64,
    pub replayed: u64,
    pub unsaved: u64,
    pub batched: u64,
    pub rollbacks: u64,
    pub anti_messages: u64,
    pub remote_anti_messages: u64,
    /// The time of the latest committed event.
    pub final_time: Time,
}

impl Counts {
    /// Counts events of a serial epoch. The last was at `time`.
    pub fn add_serial(&mut self, events: u64, time: Time) {
        *self += Self { executed: events, committed: events, final_time: time, ..Self::default() };
    }

    /// The share of the events run since `earlier` that have not been undone. A worker with little to do fills its time with
    /// work that is rolled back, which is no load.
    pub fn efficiency_since(&self, earlier: &Self) -> f64 {
        let executed = self.executed.saturating_sub(earlier.executed).max(1);
        (1.0 - self.rolled_back.saturating_sub(earlier.rolled_back) as f64 / executed as f64).max(0.01)
    }

    /// Counts events that commit as they run. The last was at `time`.
    pub fn add_unsaved(&mut self, events: u64, time: Time) {
        self.add_serial(events, time);
        self.unsaved += events;
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.executed += other.executed;
        self.committed += other.committed;
        self.rolled_back += other.rolled_back;
        self.replayed += other.replayed;
        self.unsaved += other.unsaved;
        self.batched += other.batched;
        self.rollbacks += other.rollbacks;
        self.anti_messages += other.anti_messages;
        self.remote_anti_messages += other.remote_anti_messages;
        self.final_time = self.final_time.max(other.final_time);
    }
}
