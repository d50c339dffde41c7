//! Gives committed events their effects, in event order. Every mode prints, stops and fails here.

use std::fmt::Debug;
use std::io::{BufWriter, Write};
use std::time::{Duration, Instant};

use super::CommitHook;
use crate::kernel::{Effects, Stamp};
use crate::{Commit, Error, Fault, StopReason};

const STALE: Duration = Duration::from_millis(50);

pub(crate) struct Sequencer<'a, E> {
    output: BufWriter<Box<dyn Write + Send + 'a>>,
    flushed: Instant,
    on_commit: Option<CommitHook<'a, E>>,
    not_done: i64,
    stop_requested: bool,
    /// Whether the events have had their output and their hook already.
    is_muted: bool,
}

impl<'a, E: Debug> Sequencer<'a, E> {
    pub fn new(lps: u32, output: Box<dyn Write + Send + 'a>, on_commit: Option<CommitHook<'a, E>>) -> Self {
        let (output, flushed) = (BufWriter::new(output), Instant::now());
        Self { output, flushed, on_commit, not_done: lps.into(), stop_requested: false, is_muted: false }
    }

    /// For a run that starts again from its beginning.
    pub fn restart_muted(&mut self, lps: u32) {
        (self.not_done, self.stop_requested, self.is_muted, self.on_commit) = (lps.into(), false, true, None);
    }

    pub fn unmute(&mut self) {
        self.is_muted = false;
    }

    pub fn wants_events(&self) -> bool {
        self.on_commit.is_some()
    }

    /// Carries out one event's effects. A failed event keeps what it printed before it failed.
    pub fn apply(&mut self, stamp: &Stamp, effects: Effects<E>) -> Result<(), Error> {
        self.print(&effects.output)?;
        if let Some(cause) = effects.failure {
            return Err(Fault::new(effects.lp, stamp.time(), effects.event.as_ref(), cause).into());
        }
        if let (Some(hook), Some(event)) = (&mut self.on_commit, &effects.event) {
            let (lp, sender) = (effects.lp, effects.sender);
            hook(Commit { lp, time: stamp.time(), generation: stamp.generation, sender, event });
        }
        self.not_done += i64::from(effects.spawned_undone) - i64::from(effects.done_change);
        self.stop_requested |= effects.stop;
        Ok(())
    }

    /// Why the run ends here, if the effects so far end it.
    pub fn stop_reason(&self) -> Option<StopReason> {
        if self.stop_requested {
            Some(StopReason::Requested)
        } else {
            (self.not_done == 0).then_some(StopReason::AllDone)
        }
    }

    pub fn print(&mut self, text: &str) -> Result<(), Error> {
        if self.is_muted { Ok(()) } else { self.output.write_all(text.as_bytes()).map_err(Error::Output) }
    }

    /// Keeps the output of a slow run from lingering in the buffer.
    pub fn flush_if_stale(&mut self) -> Result<(), Error> {
        if !self.output.buffer().is_empty() && self.flushed.elapsed() > STALE { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<(), Error> {
        self.flushed = Instant::now();
        self.output.flush().map_err(Error::Output)
    }
}
