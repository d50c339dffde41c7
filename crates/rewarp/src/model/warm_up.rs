//! The first stretch of a run, which its statistics leave out.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Model;
use super::context::{Context, FinishContext};
use crate::base::Time;

pub(crate) struct WarmUp {
    pub end: Time,
    /// Whether the model has asked for it. If not, it has changed nothing but accumulators.
    is_used: AtomicBool,
}

impl WarmUp {
    pub fn new(end: Time) -> Self {
        Self { end, is_used: AtomicBool::new(false) }
    }

    /// What the user of a run that has ended at `now` should know.
    pub fn note(&self, now: Time, has_accumulators: bool) -> Option<&'static str> {
        if self.end == 0.0 {
            None
        } else if !has_accumulators && !self.is_used.load(Relaxed) {
            Some(
                "--warm-up changed nothing, since the model has no accumulators and never asks `cx.is_warm()`",
            )
        } else {
            (now <= self.end).then_some("a run ended before its warm-up did, so it has counted nothing")
        }
    }

    #[inline]
    fn mark_used(&self) -> Time {
        if self.end > 0.0 && !self.is_used.load(Relaxed) {
            self.is_used.store(true, Relaxed);
        }
        self.end
    }
}

impl<M: Model> Context<'_, M> {
    /// When the [warm-up](crate::Simulation::warm_up) ends; 0 if there is none. A model that keeps statistics in
    /// its states should count only from then on.
    #[inline]
    pub fn warm_up(&self) -> Time {
        self.workspace.rules.warm_up.mark_used()
    }

    /// Whether the warm-up is over.
    #[inline]
    pub fn is_warm(&self) -> bool {
        self.now() >= self.warm_up()
    }
}

impl FinishContext {
    /// When the [warm-up](crate::Simulation::warm_up) ends; 0 if there is none. It may be later than now.
    pub fn warm_up(&self) -> Time {
        self.warm_up.mark_used()
    }
}
