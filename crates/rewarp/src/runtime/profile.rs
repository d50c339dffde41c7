//! What a run gathers for the page of `--report`, beyond its report.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::base::Time;
use crate::model::Map;
use crate::services::profile::RollbacksPerLp;

#[derive(Default)]
pub(crate) struct Profile {
    pub maps: Vec<Map>,
    /// By worker, over all parallel epochs.
    pub workers: Vec<WorkerStatistics>,
    /// The events that each LP has had rolled back.
    pub rollbacks_per_lp: RollbacksPerLp,
    /// The time that samples have taken, less that of starting again after each.
    pub sampling: Duration,
    /// Why the results may not be what was meant.
    pub note: Option<&'static str>,
    /// What [`FinishContext::now`](crate::FinishContext::now) was.
    pub now: Time,
    pub last_sample: Option<Time>,
    /// Whether the accumulators have had no time in which to count.
    pub is_within_warm_up: bool,
    pub resumed: Resumed,
    /// The events that have committed, with the services' messages, as [`Progress`](crate::Progress) counts them.
    pub processed: u64,
    /// What the events of serial epochs have taken, without the start and the end of each.
    pub serial_time: Duration,
}

/// The part of the event counts that came from a snapshot.
#[derive(Clone, Copy, Default)]
pub(crate) struct Resumed {
    pub committed: u64,
    pub rolled_back: u64,
    pub replayed: u64,
}

/// One worker's part in the run.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct WorkerStatistics {
    pub committed: u64,
    pub rolled_back: u64,
    /// Spent on events, whether they committed or not.
    pub busy: Duration,
    pub length: Duration,
}

impl Profile {
    pub fn add_epoch(&mut self, workers: &[WorkerStatistics], rollbacks_per_lp: &[(u32, u64)]) {
        self.workers.resize(self.workers.len().max(workers.len()), WorkerStatistics::default());
        for (sum, worker) in self.workers.iter_mut().zip(workers) {
            sum.committed += worker.committed;
            sum.rolled_back += worker.rolled_back;
            sum.busy += worker.busy;
            sum.length += worker.length;
        }
        rollbacks_per_lp
            .iter()
            .for_each(|&(lp, events)| *self.rollbacks_per_lp.entry(lp).or_default() += events);
    }
}
