//! Keeps each event's [updates](Update) until it commits. They then go to rank 0 with the worker's GVT report.
//!
//! They are not among the event's effects, which would cost several allocations and hold the horizon back.

use std::ops::Range;

use crate::base::{Envelope, Stamp, Update, UpdateBatch};
use crate::kernel::{Executor, Extension, LocalLps, Position};

pub(crate) trait Updates: Executor {
    /// `None` in a model that makes no updates, so that the hooks then compile to nothing.
    fn update_log(&mut self) -> Option<&mut UpdateLog>;
}

#[derive(Default)]
pub(crate) struct UpdateLog {
    /// In the order of the history.
    entries: Vec<Entry>,
    /// Those of the entries, and then from `running` on those of the running event.
    updates: Vec<Update>,
    running: usize,
}

struct Entry {
    stamp: Stamp,
    position: Position,
    /// Empty once the event is undone, or its updates are released.
    updates: Range<usize>,
}

impl UpdateLog {
    #[inline]
    pub fn push(&mut self, update: Update) {
        self.updates.push(update);
    }

    /// Drops the updates of the running event.
    pub fn discard(&mut self) {
        self.updates.truncate(self.running);
    }

    /// Moves out the updates of the events before `horizon`.
    pub fn release(&mut self, horizon: &Stamp) -> UpdateBatch {
        let mut batch = UpdateBatch::default();
        for entry in
            self.entries.iter_mut().filter(|entry| !entry.updates.is_empty() && entry.stamp.precedes(horizon))
        {
            batch.push(entry.stamp, &self.updates[std::mem::take(&mut entry.updates)]);
        }
        self.running = 0;
        self.entries.retain_mut(|Entry { updates, .. }| {
            self.updates.copy_within(updates.clone(), self.running);
            *updates = self.running..self.running + updates.len();
            self.running = updates.end;
            updates.start < updates.end
        });
        self.discard();
        batch
    }
}

pub(crate) struct OrderedUpdates;

impl<X: Updates> Extension<X> for OrderedUpdates {
    type Message = ();

    const IS_USED: bool = true;

    #[inline(always)]
    fn has_run(lps: &mut LocalLps<X>, events: &[Envelope<X::Message>], _: bool) {
        // A model that may borrow has every event saved.
        let position = lps.positions().end - 1;
        if let (Some(log), [.., last]) = (lps.executor.update_log(), events)
            && log.running < log.updates.len()
        {
            let updates = std::mem::replace(&mut log.running, log.updates.len())..log.updates.len();
            log.entries.push(Entry { stamp: last.stamp, position, updates });
        }
    }

    #[inline(always)]
    fn on_undo(executor: &mut X, _: u32, position: Position) {
        let Some(UpdateLog { entries, .. }) = executor.update_log() else { return };
        let first = entries.partition_point(|entry| entry.position < position);
        entries[first..]
            .iter_mut()
            .take_while(|entry| entry.position == position)
            .for_each(|entry| entry.updates = 0..0);
    }
}
