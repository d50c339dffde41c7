//! The committed events as JSON Lines.

use serde::Serialize;
use serde_json::Value;

use crate::{LpId, Time};

#[derive(Serialize)]
pub struct Line {
    pub time: Time,
    pub generation: u32,
    pub lp: LpId,
    pub sender: LpId,
    pub event: Value,
}

impl Line {
    pub fn text(&self) -> String {
        serde_json::to_string(self).expect("it holds only JSON") + "\n"
    }
}
