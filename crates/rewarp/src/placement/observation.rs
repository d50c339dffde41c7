//! What one worker has seen its LPs do.

use serde::{Deserialize, Serialize};

use crate::base::{Time, Traffic};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Observation {
    pub traffic: Traffic,
    /// In order of time.
    pub timings: Vec<Timing>,
    /// The share of the events that were not rolled back.
    pub efficiency: f32,
    /// The virtual time that it covers.
    pub span: Time,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Timing {
    pub lp: u32,
    pub seconds: f32,
    /// How many events this one stands for.
    pub events: u16,
}
