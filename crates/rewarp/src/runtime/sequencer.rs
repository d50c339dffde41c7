//! Gives committed events their effects, in event order. Every mode prints, stops and fails here.

use std::io::{BufWriter, Write};
use std::time::{Duration, Instant};

use super::partition::AnyModel;
use super::records::RecordWriter;
use super::run::{AuditHook, CommitHook};
use crate::base::{Commit, Effects, Error, LogBatch, LpId, RecordedEvent, Stamp, StopReason, Update};
use crate::model::front_ends::FrontEnd;
use crate::services::sharing::Peaks;
use crate::snapshot::{ResumableOutput, StopState};

const STALE: Duration = Duration::from_millis(50);

pub(super) struct Sequencer<'a> {
    model: &'a dyn AnyModel,
    front_end: Option<&'a dyn FrontEnd>,
    output: BufWriter<Box<dyn Write + Send + 'a>>,
    /// The model's own. A check has none.
    files: Vec<ResumableOutput>,
    pub records: Option<RecordWriter>,
    performs_notes: bool,
    flushed: Instant,
    on_commit: Option<CommitHook<'a>>,
    on_audit: Option<AuditHook<'a>>,
    stop_state: StopState,
    pub peaks: Peaks,
    /// How many events have had their effects since the run last started, and how many ever have.
    applied: u64,
    shown: u64,
    /// The same for the bytes of records. Most come without effects, so they are counted apart.
    rows_applied: u64,
    rows_shown: u64,
}

impl<'a> Sequencer<'a> {
    pub fn new(
        model: &'a dyn AnyModel,
        output: Box<dyn Write + Send + 'a>,
        files: Vec<ResumableOutput>,
        performs_notes: bool,
        on_commit: Option<CommitHook<'a>>,
        on_audit: Option<AuditHook<'a>>,
    ) -> Self {
        let (output, flushed, stop_state) = (BufWriter::new(output), Instant::now(), StopState::default());
        let front_end = model.describe().front_end;
        Self {
            model,
            front_end,
            output,
            files,
            performs_notes,
            flushed,
            on_commit,
            on_audit,
            stop_state,
            peaks: Peaks::default(),
            applied: 0,
            shown: 0,
            records: None,
            rows_applied: 0,
            rows_shown: 0,
        }
    }

    /// If the run starts again from here, what has been shown is not shown twice.
    pub fn start(&mut self, stop_state: StopState) {
        (self.stop_state, self.peaks, self.applied) = (stop_state, Peaks::default(), 0);
        self.rows_applied = 0;
    }

    pub fn stop_state(&self) -> StopState {
        self.stop_state
    }

    /// Whether the run is still short of what it has shown, and so must not be interrupted.
    pub fn is_repeating(&self) -> bool {
        self.applied < self.shown || self.rows_applied < self.rows_shown
    }

    /// Writes the next records, but for those written before the run started again.
    pub fn record(&mut self, rows: &[u8]) -> Result<(), Error> {
        let repeated = (self.rows_shown - self.rows_applied).min(rows.len() as u64) as usize;
        self.rows_applied += rows.len() as u64;
        self.rows_shown = self.rows_shown.max(self.rows_applied);
        self.records
            .iter_mut()
            .try_for_each(|records| records.write(&rows[repeated..]))
            .map_err(Error::Output)
    }

    /// Carries out one event's effects. A failed event keeps what it printed before it failed.
    pub fn apply(&mut self, stamp: &Stamp, mut effects: Effects) -> Result<(), Error> {
        if !effects.rows.is_empty() {
            self.record(&std::mem::take(&mut effects.rows))?;
        }
        if effects.done_change == 0 && effects.only_counts() {
            return Ok(());
        }
        if let Some(RecordedEvent::Bytes(bytes)) = &effects.event {
            let event = self
                .model
                .decode_event(bytes)
                .map_err(|why| Error::Serialization(format!("an event from another rank: {why}")))?;
            effects.event = Some(RecordedEvent::Value(event));
        }
        let is_new = self.applied == self.shown;
        (self.applied, self.shown) = (self.applied + 1, self.shown + u64::from(is_new));
        if is_new {
            if let Some(on_audit) = &mut self.on_audit {
                on_audit(stamp, &mut effects)?;
            }
            if self.performs_notes {
                effects.notes.iter().for_each(|note| self.model.perform_note(note));
            }
            self.print(&effects.output)?;
            for (file, bytes) in self.files.iter_mut().zip(&effects.files) {
                file.write_all(bytes).map_err(Error::Output)?;
            }
            if !effects.notes.is_empty() {
                self.print_for_front_end()?;
            }
        }
        if let Some(cause) = effects.failure.take() {
            return Err(effects.fault(stamp.time(), cause).into());
        }
        if let (true, Some(hook), Some(event)) = (is_new, &mut self.on_commit, effects.event()) {
            let (generation, sender) = stamp
                .own_order()
                .map_or((stamp.generation, effects.sender), |(_, sender)| (0, sender as LpId));
            hook(Commit { lp: effects.lp, time: stamp.time(), generation, sender, event });
        }
        for &(accumulator, time, value) in &effects.level_changes {
            self.peaks.change(accumulator, time, value);
        }
        self.stop_state.not_done += i64::from(effects.spawned_undone) - i64::from(effects.done_change);
        self.stop_state.stop_requested |= effects.stop;
        Ok(())
    }

    /// Applies the updates of all workers between two horizons.
    pub fn update(&self, updates: LogBatch<Update>) {
        if let Some(front_end) = self.front_end {
            front_end.apply(&updates.into_sorted());
        }
    }

    /// Why the run ends here, if the effects so far end it.
    pub fn stop_reason(&self) -> Option<StopReason> {
        if self.stop_state.stop_requested {
            Some(StopReason::Requested)
        } else {
            (self.stop_state.not_done == 0).then_some(StopReason::AllDone)
        }
    }

    pub fn print(&mut self, text: &[u8]) -> Result<(), Error> {
        self.output.write_all(text).map_err(Error::Output)
    }

    pub fn print_for_front_end(&mut self) -> Result<(), Error> {
        self.front_end.map_or(Ok(()), |front_end| self.print(&front_end.take_output()))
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
