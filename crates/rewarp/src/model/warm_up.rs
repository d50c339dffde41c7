//! The first stretch of a run, which its statistics leave out.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{Context, FinishContext, Model, Time};

pub(crate) struct WarmUp {
    pub end: Time,
    /// Whether the model has asked for it. If not, it has changed nothing but accumulators.
    is_heeded: AtomicBool,
}

impl WarmUp {
    pub fn new(end: Time) -> Self {
        Self { end, is_heeded: AtomicBool::new(false) }
    }

    pub fn is_heeded(&self) -> bool {
        self.is_heeded.load(Relaxed)
    }

    #[inline]
    fn heed(&self) -> Time {
        if self.end > 0.0 && !self.is_heeded() {
            self.is_heeded.store(true, Relaxed);
        }
        self.end
    }
}

impl<M: Model> Context<'_, M> {
    /// When the [warm-up](crate::Simulation::warm_up) ends; 0 if there is none. A model that keeps statistics in
    /// its states should count only from then on.
    #[inline]
    pub fn warm_up(&self) -> Time {
        self.workspace.rules.warm_up.heed()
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
        self.warm_up.heed()
    }
}
