//! Gives committed events their effects, in event order. Every mode prints, stops and fails here.

use std::fmt::Debug;
use std::io::{BufWriter, Write};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::CommitHook;
use crate::check::Auditor;
use crate::kernel::{Effects, Stamp};
use crate::{Commit, Error, Fault, StopReason};

const STALE: Duration = Duration::from_millis(50);

type Performer<'a> = Box<dyn Fn(&[u8]) + Send + 'a>;

/// How near the effects so far have brought the run to a stop.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Standing {
    not_done: i64,
    stop_requested: bool,
}

impl Standing {
    pub fn new(lps: u32) -> Self {
        Self { not_done: lps.into(), stop_requested: false }
    }
}

pub(crate) struct Sequencer<'a, E> {
    output: BufWriter<Box<dyn Write + Send + 'a>>,
    flushed: Instant,
    on_commit: Option<CommitHook<'a, E>>,
    perform: Performer<'a>,
    auditor: Option<&'a mut Auditor>,
    standing: Standing,
    /// How many events have had their effects since the run last started, and how many ever have.
    applied: u64,
    shown: u64,
}

impl<'a, E: Debug> Sequencer<'a, E> {
    pub fn new(
        output: Box<dyn Write + Send + 'a>,
        on_commit: Option<CommitHook<'a, E>>,
        perform: Performer<'a>,
        auditor: Option<&'a mut Auditor>,
    ) -> Self {
        let (output, flushed, standing) = (BufWriter::new(output), Instant::now(), Standing::new(0));
        Self { output, flushed, on_commit, perform, auditor, standing, applied: 0, shown: 0 }
    }

    /// If the run starts again from here, what has been shown is not shown twice.
    pub fn start(&mut self, standing: Standing) {
        (self.standing, self.applied) = (standing, 0);
    }

    pub fn standing(&self) -> Standing {
        self.standing
    }

    /// Whether the run is still short of what it has shown, and so must not be interrupted.
    pub fn is_repeating(&self) -> bool {
        self.applied < self.shown
    }

    /// Carries out one event's effects. A failed event keeps what it printed before it failed.
    pub fn apply(&mut self, stamp: &Stamp, mut effects: Effects<E>) -> Result<(), Error> {
        let is_new = !self.is_repeating();
        (self.applied, self.shown) = (self.applied + 1, self.shown + u64::from(is_new));
        if is_new {
            if let Some(auditor) = &mut self.auditor {
                auditor.audit(stamp, &mut effects)?;
            } else {
                effects.notes.iter().for_each(|note| (self.perform)(note));
            }
            self.print(&effects.output)?;
        }
        if let Some(cause) = effects.failure {
            return Err(Fault::new(effects.lp, stamp.time(), effects.event.as_ref(), cause).into());
        }
        if let (true, Some(hook), Some(event)) = (is_new, &mut self.on_commit, &effects.event) {
            let (lp, sender) = (effects.lp, effects.sender);
            hook(Commit { lp, time: stamp.time(), generation: stamp.generation, sender, event });
        }
        self.standing.not_done += i64::from(effects.spawned_undone) - i64::from(effects.done_change);
        self.standing.stop_requested |= effects.stop;
        Ok(())
    }

    /// Why the run ends here, if the effects so far end it.
    pub fn stop_reason(&self) -> Option<StopReason> {
        if self.standing.stop_requested {
            Some(StopReason::Requested)
        } else {
            (self.standing.not_done == 0).then_some(StopReason::AllDone)
        }
    }

    pub fn print(&mut self, text: &[u8]) -> Result<(), Error> {
        self.output.write_all(text).map_err(Error::Output)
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
