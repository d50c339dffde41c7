//! Retraction. A retraction is a message that sorts just before its event, and makes the LP skip that.
//!
//! So it rolls back and migrates as any message does. All that is left to do here is to sweep final pairs from the
//! queue, where those for a far-off time would pile up.

use crate::base::sabotage::Sabotage;
use crate::base::{Envelope, Stamp, Time, sabotage};
use crate::kernel::{Executor, Extension, GvtUpdate, Kernel, Pending, SWEEP_THRESHOLD};

/// The bit of [`Stamp::tag`] that only a retraction lacks.
const NOT_A_RETRACTION: u32 = 1 << 31;

pub(crate) trait Retracts: Executor {
    const RETRACTS: bool;

    fn sweeper(&mut self) -> &mut Sweeper;

    /// If this is a retraction, the time at which it was sent.
    fn retracted_at(message: &Self::Message) -> Option<Time>;
}

/// The stamp of a retraction of `event`. The `tag` is fresh, so that two retractions of one event differ.
pub(crate) fn retraction_of(event: Stamp, tag: u32) -> Stamp {
    Stamp { tag: tag & !NOT_A_RETRACTION, ..event }
}

/// Decides when a sweep pays.
pub(crate) struct Sweeper {
    /// The least length of the queue since the last sweep.
    least_len: usize,
}

impl Sweeper {
    pub fn new() -> Self {
        Self { least_len: usize::MAX }
    }

    /// Whether much of a queue of this length may be retracted.
    #[inline]
    pub fn is_due(&mut self, len: usize) -> bool {
        self.least_len = self.least_len.min(len);
        len > SWEEP_THRESHOLD + 2 * self.least_len
    }

    /// Retractions sent before `final_before` will not be cancelled. No event after `latest_time` has run.
    pub fn sweep<X: Retracts>(
        pending: &mut Pending<X::Message>,
        final_before: Time,
        latest_time: Time,
    ) -> Self {
        let is_final = |envelope: &Envelope<_>| {
            envelope.event.as_ref().and_then(X::retracted_at).is_some_and(|at| at < final_before)
        };
        pending.remove_cancelled();
        pending.queue.sweep(|first, next| {
            match next.filter(|next| Stamp { tag: next.stamp.tag, ..first.stamp } == next.stamp) {
                _ if !is_final(first) => 0,
                Some(next) if is_final(next) => 1,
                Some(next) if next.is_anti() || next.stamp.tag & NOT_A_RETRACTION == 0 => 0,
                Some(_) => 2,
                // `first` repeats a retraction whose event is gone.
                None => usize::from(first.stamp.time() > latest_time),
            }
        });
        Self { least_len: pending.queue.len() }
    }
}

pub(crate) struct Retraction;

impl<X: Retracts> Extension<X> for Retraction {
    type Message = ();

    const IS_USED: bool = X::RETRACTS;

    fn on_gvt(kernel: &mut Kernel<X>, update: &GvtUpdate) {
        let (len, latest_time) = (kernel.pending_len(), kernel.latest_time());
        if kernel.lps.executor.sweeper().is_due(len) || update.window == 0 {
            let is_early = sabotage::is(Sabotage::RetractionsAreSweptEarly);
            let final_before = if is_early { Time::INFINITY } else { update.final_before };
            *kernel.lps.executor.sweeper() =
                Sweeper::sweep::<X>(kernel.all_pending(), final_before, latest_time);
        }
    }
}
