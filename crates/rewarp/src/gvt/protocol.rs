//! The two messages of a GVT round. Reports go up the tree of workers, and the result comes down.

use serde::{Deserialize, Serialize};

use super::colours::LocalMinimum;
use crate::base::{Counts, Effects, LogBatch, Stamp, Time, Update};
use crate::tuning::{Load, Measurement, ResourceUsage, ThrottleParameters};

/// What a subtree of workers has to say in one round.
#[derive(Serialize, Deserialize)]
pub(crate) struct GvtReport {
    pub minimum: LocalMinimum,
    /// The effects of the events before the last GVT, in no order.
    pub released: Vec<(Stamp, Box<Effects>)>,
    /// The earliest event whose effects are still held.
    pub held: Stamp,
    /// What the events before the last horizon have logged.
    pub updates: LogBatch<Update>,
    pub rows: LogBatch<u8>,
    /// All events that were run as safe are before this.
    pub reached: Stamp,
    pub load: Load,
    pub counts: Counts,
    pub pending: u64,
    /// Whether a worker cannot go on.
    pub has_failed: bool,
    pub usage: ResourceUsage,
}

impl GvtReport {
    pub fn merge(&mut self, mut other: Self) {
        self.minimum.merge(other.minimum);
        self.released.append(&mut other.released);
        self.updates.merge(other.updates);
        self.rows.merge(other.rows);
        self.held = self.held.min(other.held);
        self.reached = self.reached.max(other.reached);
        self.load.merge(other.load);
        self.counts += other.counts;
        self.pending += other.pending;
        self.has_failed |= other.has_failed;
        self.usage.merge(other.usage);
    }
}

/// The result of a round.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct GvtResult {
    pub gvt: Stamp,
    /// Whether this round yielded the GVT, so that the colours swap.
    pub is_fresh: bool,
    /// No earlier message will pass between workers.
    pub lbts: Stamp,
    /// Events before this commit. It trails GVT while effects that might stop the run are unseen.
    pub horizon: Stamp,
    /// Safe events from here on must wait.
    pub safe_limit: Stamp,
    /// Only events before this time may run ahead.
    pub speculation_limit: Time,
    pub measurement: Measurement,
    /// By all workers in this epoch.
    pub committed: u64,
    /// `None` ends the epoch, exactly at the horizon.
    pub throttle: Option<ThrottleParameters>,
}

impl GvtResult {
    /// What stands until the first round is over.
    pub fn first() -> Self {
        let (first, throttle, measurement) =
            (Stamp::FIRST, Some(ThrottleParameters::CAUTIOUS), Measurement::default());
        Self {
            gvt: first,
            is_fresh: false,
            lbts: first,
            horizon: first,
            safe_limit: first,
            speculation_limit: Time::INFINITY,
            measurement,
            committed: 0,
            throttle,
        }
    }
}
