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

    /// Whether much of a queue of this length may be dead.
    #[inline]
    pub fn is_due<X: Executor>(&mut self, queued: usize) -> bool {
        self.low_water = self.low_water.min(queued);
        self.antis > THRESHOLD.max(queued / 4) || (X::RETRACTS && queued > THRESHOLD + 2 * self.low_water)
    }

    /// Retractions sent before `certain` will not be cancelled. No event after `frontier` has run.
    pub fn sweep<X: Executor>(&mut self, queue: &mut Queue<X::Message>, certain: Time, frontier: Time) {
        if self.antis > 0 {
            self.antis -= queue.remove_cancelled();
        }
        if X::RETRACTS {
            let is_final = |envelope: &Envelope<_>| {
                envelope.event.as_ref().and_then(X::retracted_at).is_some_and(|at| at < certain)
            };
            queue.sweep(|first, next| match next.filter(|next| first.stamp.shares_place_with(&next.stamp)) {
                _ if !is_final(first) => 0,
                Some(next) if is_final(next) => 1,
                Some(next) => {
                    if next.is_anti() || next.stamp.is_retraction() {
                        0
                    } else {
                        2
                    }
                }
                // It repeats a retraction whose event is gone.
                None => usize::from(first.stamp.time() > frontier),
            });
        }
        self.low_water = queue.len();
    }
}
