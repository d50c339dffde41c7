//! Which of a worker's events may run with no chance of a rollback.

use super::Stamp;
use crate::sabotage::{self, Sabotage};

/// What is known about how the run may end before its end time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stopping {
    /// The model never asks to stop.
    RuledOut,
    /// It has not said. Nothing is saved for a stop, which may therefore come too late to be exact.
    Unexpected,
    /// Safe events are saved too, so that the run can go back to any event that stops it.
    Expected,
}

pub(crate) struct Clearance {
    /// No message before this will come from another worker.
    promised: Stamp,
    /// That, or the earliest read of a shared variable that may be overturned. An event up to here is
    /// *safe*, unless it may read one itself.
    bound: Stamp,
    /// No event before this stops the run. The event right here is *certain*.
    horizon: Stamp,
    /// Safe events from here on must wait, so that the others can catch up.
    fence: Stamp,
    stopping: Stopping,
    /// At least so many of the worker's LPs have not yet been done, and keep the run from ending.
    undone: usize,
    /// Whether any has been, which shows that the model has such a stop condition.
    has_seen_done: bool,
    /// All events that were run as safe are before this.
    reached: Stamp,
    /// All events that cannot be undone are before this.
    irrevocable: Stamp,
    /// Stretches of safe events that GVT has not passed: where each ends, and its length.
    stretches: Vec<(Stamp, usize)>,
    lead: usize,
}

impl Clearance {
    pub fn new(stopping: Stopping, undone: usize, has_seen_done: bool) -> Self {
        let first = Stamp::FIRST;
        Self {
            promised: first,
            bound: first,
            horizon: first,
            fence: first,
            stopping,
            undone,
            has_seen_done,
            reached: first,
            irrevocable: first,
            stretches: Vec::new(),
            lead: 0,
        }
    }

    #[inline]
    pub fn bound(&self) -> &Stamp {
        &self.bound
    }

    pub fn reached(&self) -> Stamp {
        self.reached
    }

    pub fn irrevocable(&self) -> Stamp {
        self.irrevocable
    }

    pub(super) fn raise_bound(&mut self, promise: Stamp, earliest_unsettled: Stamp) {
        self.promised = self.promised.max(promise);
        self.bound = self.promised;
        self.hold_bound(earliest_unsettled);
    }

    pub(super) fn hold_bound(&mut self, unsettled: Stamp) {
        if !sabotage::is(Sabotage::SafeEventsPassUnsettledReads) {
            self.bound = self.bound.min(unsettled);
        }
    }

    /// Takes the result of a GVT round.
    pub fn advance(&mut self, gvt: &Stamp, horizon: Stamp, fence: Stamp) {
        (self.horizon, self.fence) = (horizon, fence);
        self.stretches.retain(|(end, _)| *end > gvt.successor());
        self.lead = self.stretches.iter().map(|(_, events)| events).sum();
    }

    /// Whether even safe events must be saved, because the run may stop before them.
    #[inline]
    pub fn must_save(&self) -> bool {
        self.stopping == Stopping::Expected || self.undone == 0
    }

    /// The same for events that will run out of order, any of which may be the one that ends the run.
    pub(super) fn must_save_all(&self, events: usize) -> bool {
        self.must_save() || (self.has_seen_done && self.undone <= events)
    }

    pub(super) fn note_done(&mut self) {
        (self.undone, self.has_seen_done) = (self.undone.saturating_sub(1), true);
    }

    /// Events with times whose bits are below this are safe, and short of the fence.
    #[inline]
    pub(super) fn time_limit(&self) -> u64 {
        self.bound.time_bits.min(self.fence.time_bits)
    }

    pub(super) fn clears(&self, stamp: &Stamp) -> bool {
        *stamp <= self.bound && *stamp < self.fence
    }

    pub(super) fn is_earliest(&self, stamp: &Stamp) -> bool {
        *stamp <= self.horizon
    }

    /// Whether a safe event is sure to be part of the answer, unless the run fails.
    pub(super) fn is_certain(&self, stamp: &Stamp) -> bool {
        self.is_earliest(stamp) || (self.stopping == Stopping::RuledOut && !self.must_save())
    }

    /// How many more safe events may run, if the worker may `lead` GVT by so many. Without a limit,
    /// one that waits for nobody would fill memory with events for the others.
    #[inline]
    pub(super) fn allowance(&self, lead: usize) -> usize {
        lead.saturating_sub(self.lead)
    }

    /// Notes that safe events have run, up to the one at `last`.
    pub(super) fn note_run(&mut self, last: &Stamp, events: usize, were_saved: bool) {
        let end = last.successor();
        self.reached = self.reached.max(end);
        if !were_saved {
            self.irrevocable = self.irrevocable.max(end);
        }
        match self.stretches.last_mut() {
            // Each round reads them all, so short ones are joined.
            Some((last, length)) if *last < end && *length < self.lead / 16 => {
                (*last, *length) = (end, *length + events)
            }
            _ => self.stretches.push((end, events)),
        }
        self.lead += events;
    }
}
