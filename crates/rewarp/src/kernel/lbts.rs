//! Which of a worker's events are safe, by the lower bound on the time stamps (LBTS) that may still reach it.

use crate::base::sabotage::Sabotage;
use crate::base::{Stamp, sabotage};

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

pub(super) struct LbtsState {
    /// No message before this will come from another worker.
    promised: Stamp,
    /// `promised`, or the earliest [revocable](super::Hold::Revocable) event. An event up to here is *safe*.
    lbts: Stamp,
    /// No event before this stops the run. The event right here is *certain*.
    horizon: Stamp,
    /// Safe events from here on must wait, so that the others can catch up.
    safe_limit: Stamp,
    stopping: Stopping,
    /// At least so many of the worker's LPs have not yet been done, and keep the run from ending.
    undone: usize,
    /// Whether any has been, which shows that the model has such a stop condition.
    has_seen_done: bool,
    /// All events that were run as safe are before this.
    reached: Stamp,
    /// All events that cannot be undone are before this.
    irrevocable: Stamp,
    /// Runs of safe events that GVT has not passed: where each ends, and its length.
    runs: Vec<(Stamp, usize)>,
    lead: usize,
}

impl LbtsState {
    pub fn new(stopping: Stopping, undone: usize, has_seen_done: bool) -> Self {
        let first = Stamp::FIRST;
        Self {
            promised: first,
            lbts: first,
            horizon: first,
            safe_limit: first,
            stopping,
            undone,
            has_seen_done,
            reached: first,
            irrevocable: first,
            runs: Vec::new(),
            lead: 0,
        }
    }

    #[inline]
    pub fn lbts(&self) -> &Stamp {
        &self.lbts
    }

    pub fn reached(&self) -> Stamp {
        self.reached
    }

    pub fn irrevocable(&self) -> Stamp {
        self.irrevocable
    }

    pub(super) fn raise(&mut self, promise: Stamp, earliest_revocable: Stamp) {
        self.promised = self.promised.max(promise);
        self.lbts = self.promised;
        self.hold(earliest_revocable);
    }

    pub(super) fn hold(&mut self, revocable: Stamp) {
        if !sabotage::is(Sabotage::SafeEventsPassRevocableReads) {
            self.lbts = self.lbts.min(revocable);
        }
    }

    /// Takes the result of a GVT round.
    pub fn advance(&mut self, gvt: &Stamp, horizon: Stamp, safe_limit: Stamp) {
        (self.horizon, self.safe_limit) = (horizon, safe_limit);
        self.runs.retain(|(end, _)| *end > gvt.successor());
        self.lead = self.runs.iter().map(|(_, events)| events).sum();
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

    /// Events with times whose bits are below this are safe, and short of the safe limit.
    #[inline]
    pub(super) fn time_limit(&self) -> u64 {
        self.lbts.time_bits.min(self.safe_limit.time_bits)
    }

    pub(super) fn is_safe(&self, stamp: &Stamp) -> bool {
        *stamp <= self.lbts && *stamp < self.safe_limit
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
    pub(super) fn safe_allowance(&self, lead: usize) -> usize {
        lead.saturating_sub(self.lead)
    }

    /// Notes that safe events have run, up to the one at `last`.
    pub(super) fn note_run(&mut self, last: &Stamp, events: usize, were_saved: bool) {
        let end = last.successor();
        self.reached = self.reached.max(end);
        if !were_saved {
            self.irrevocable = self.irrevocable.max(end);
        }
        match self.runs.last_mut() {
            // Each round reads them all, so short ones are joined.
            Some((last, length)) if *last < end && *length < self.lead / 16 => {
                (*last, *length) = (end, *length + events)
            }
            _ => self.runs.push((end, events)),
        }
        self.lead += events;
    }
}
