//! Clears a queue of events that will never run. Those for a far-off time would otherwise pile up.

use super::{Envelope, Executor, Queue};
use crate::Time;

/// Dead entries left in the queue before a sweep is worth its cost.
const THRESHOLD: usize = if cfg!(test) { 8 } else { 1024 };

/// Decides when a sweep pays, and makes it.
pub(crate) struct Sweeper {
    /// Anti-messages in the queue.
    pub antis: usize,
    /// The least length of the queue since the last sweep.
    low_water: usize,
}

impl Sweeper {
    pub fn new() -> Self {
        Self { antis: 0, low_water: usize::MAX }
    }

    /// Sweeps if much of the queue may be dead. Retractions sent before `certain` will not be cancelled.
    #[inline]
    pub fn tidy<X: Executor>(&mut self, queue: &mut Queue<X::Message>, certain: Time) {
        if self.is_due::<X>(queue.len()) {
            self.sweep::<X>(queue, certain);
        }
    }

    #[inline]
    pub fn is_due<X: Executor>(&mut self, queued: usize) -> bool {
        self.low_water = self.low_water.min(queued);
        self.antis > THRESHOLD.max(queued / 4) || (X::RETRACTS && queued > THRESHOLD + 2 * self.low_water)
    }

    pub fn sweep<X: Executor>(&mut self, queue: &mut Queue<X::Message>, certain: Time) {
        if self.antis > 0 {
            self.antis -= queue.remove_pairs(Envelope::cancels);
        }
        if X::RETRACTS {
            queue.remove_pairs(|retraction, next| {
                let sent = retraction.event.as_ref().and_then(X::retracted_at);
                sent.is_some_and(|sent| sent < certain)
                    && !next.is_anti()
                    && retraction.stamp.retracts(&next.stamp)
            });
        }
        self.low_water = queue.len();
    }
}
