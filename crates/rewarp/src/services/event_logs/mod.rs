//! Keeps each event's [updates](Update) and its records until it commits. They then go to rank 0 with the worker's GVT report.
//!
//! They are not among the event's effects, which would cost several allocations and hold the horizon back.

use std::ops::Range;

use crate::base::{Envelope, LogBatch, Stamp, Update};
use crate::kernel::{Executor, Extension, LocalLps, Position};

/// Each log is `None` in a model that cannot use it, so that the hooks then compile to nothing.
pub(crate) trait HasEventLogs: Executor {
    fn update_log(&mut self) -> Option<&mut EventLog<Update>>;

    /// Of the encoded records.
    fn row_log(&mut self) -> Option<&mut EventLog<u8>>;
}

#[derive(Default)]
pub(crate) struct EventLog<T> {
    /// In the order of running.
    entries: Vec<Entry>,
    /// Those of the entries, and then from `running` on those of the running event.
    pub items: Vec<T>,
    running: usize,
}

struct Entry {
    stamp: Stamp,
    /// The event's in the history if it `is_saved`. Otherwise the previous entry's, which keeps them in order.
    position: Position,
    is_saved: bool,
    /// Empty once the event is undone.
    items: Range<usize>,
}

impl<T: Copy + Default> EventLog<T> {
    /// Whether the running event has logged anything.
    #[inline(always)]
    pub fn has_running(&self) -> bool {
        self.running < self.items.len()
    }

    /// Drops the items of the running event.
    pub fn discard(&mut self) {
        self.items.truncate(self.running);
    }

    /// Moves out the items of the events before `horizon`.
    pub fn release(&mut self, horizon: &Stamp) -> LogBatch<T> {
        // Gaps stay until all before them has gone, so that what is kept moves in one piece.
        let (mut batch, mut first_kept) = (LogBatch::default(), self.running);
        self.entries.retain(|Entry { stamp, items, .. }| {
            if items.is_empty() {
                return false;
            } else if stamp.precedes(horizon) {
                batch.push(*stamp, &self.items[items.clone()]);
                return false;
            }
            first_kept = first_kept.min(items.start);
            true
        });
        for Entry { items, .. } in &mut self.entries {
            *items = items.start - first_kept..items.end - first_kept;
        }
        self.discard();
        self.items.drain(..first_kept);
        self.running -= first_kept;
        batch
    }

    #[inline(always)]
    fn conclude(&mut self, stamp: &Stamp, position: Position, is_saved: bool) {
        if self.has_running() {
            let items = std::mem::replace(&mut self.running, self.items.len())..self.items.len();
            let position =
                if is_saved { position } else { self.entries.last().map_or(0, |last| last.position) };
            self.entries.push(Entry { stamp: *stamp, position, is_saved, items });
        }
    }

    fn undo(&mut self, position: Position) {
        let first = self.entries.partition_point(|entry| entry.position < position);
        let entries = self.entries[first..].iter_mut().take_while(|entry| entry.position == position);
        entries.filter(|entry| entry.is_saved).for_each(|entry| entry.items = 0..0);
    }
}

pub(crate) struct EventLogs;

impl<X: HasEventLogs> Extension<X> for EventLogs {
    type Message = ();

    const IS_USED: bool = true;

    /// Of several events, only the last can have logged anything.
    #[inline(always)]
    fn has_run(lps: &mut LocalLps<X>, events: &[Envelope<X::Message>], are_saved: bool) {
        let [.., last] = events else { return };
        let position = lps.positions().end - 1;
        if let Some(log) = lps.executor.update_log() {
            log.conclude(&last.stamp, position, are_saved);
        }
        if let Some(log) = lps.executor.row_log() {
            log.conclude(&last.stamp, position, are_saved);
        }
    }

    #[inline(always)]
    fn on_undo(executor: &mut X, _: u32, position: Position) {
        executor.update_log().into_iter().for_each(|log| log.undo(position));
        executor.row_log().into_iter().for_each(|log| log.undo(position));
    }
}
