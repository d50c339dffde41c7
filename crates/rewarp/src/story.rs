//! What a run gathers for the page of `--report`, beyond its report.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

use std::collections::HashMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Time;
use crate::model::Map;

#[derive(Default)]
pub(crate) struct Story {
    pub maps: Vec<Map>,
    /// By worker, over all parallel legs.
    pub shifts: Vec<Shift>,
    /// The events that each LP has had rolled back.
    pub setbacks: Setbacks,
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
}

/// The part of the event counts that came from a snapshot.
#[derive(Clone, Copy, Default)]
pub(crate) struct Resumed {
    pub committed: u64,
    pub rolled_back: u64,
    pub replayed: u64,
}

pub(crate) type Setbacks = HashMap<u32, u64>;

/// One worker's part in the run.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Shift {
    pub committed: u64,
    pub rolled_back: u64,
    /// Spent on events, whether they committed or not.
    pub busy: Duration,
    pub length: Duration,
}

impl Story {
    pub fn add_leg(&mut self, shifts: &[Shift], setbacks: &[(u32, u64)]) {
        self.shifts.resize(self.shifts.len().max(shifts.len()), Shift::default());
        for (sum, shift) in self.shifts.iter_mut().zip(shifts) {
            sum.committed += shift.committed;
            sum.rolled_back += shift.rolled_back;
            sum.busy += shift.busy;
            sum.length += shift.length;
        }
        setbacks.iter().for_each(|&(lp, events)| *self.setbacks.entry(lp).or_default() += events);
    }
}
