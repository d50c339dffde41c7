//! The committed events as JSON Lines.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::Value;

use super::summary::to_json;
use crate::{Commit, Data, LpId, Time};

#[derive(Serialize)]
struct Line {
    time: Time,
    generation: u32,
    lp: LpId,
    sender: LpId,
    event: Value,
}

pub(super) struct Trace<W: Write> {
    file: W,
    /// The first error, after which nothing more is written.
    outcome: io::Result<()>,
}

impl<W: Write> Trace<W> {
    pub fn new(file: W) -> Self {
        Self { file, outcome: Ok(()) }
    }

    /// Says whether the trace is still whole.
    pub fn write(&mut self, Commit { time, generation, lp, sender, event }: Commit<impl Data>) -> bool {
        if self.outcome.is_ok() {
            // One write for each line, so that lines stay whole beside the model's output.
            let line = serde_json::to_string(&Line { time, generation, lp, sender, event: to_json(event) });
            self.outcome =
                line.map_err(io::Error::from).and_then(|line| self.file.write_all((line + "\n").as_bytes()));
        }
        self.outcome.is_ok()
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.outcome.and_then(|()| self.file.flush())
    }
}
