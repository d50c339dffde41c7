//! Conservative execution: events that no message can still precede.

use super::executor::Executor;
use super::extension::Extension;
use super::scheduler::{Attempted, Kernel, Limits, Processed};
use crate::base::{Envelope, Mode, Stamp, Synchronization};

impl<X: Executor> Kernel<X> {
    /// The fast loop. Runs up to `most` safe events from the front of the queue. Returns how many.
    #[inline(never)]
    pub(super) fn run_safe(&mut self, most: usize, limits: Limits) -> usize {
        let (limit, must_save) =
            (self.lps.lbts.time_limit().min(self.time_limit()), self.lps.lbts.must_save());
        let (most, latest_time) = (most.min(self.safe_allowance(limits)), self.latest_time.to_bits());
        let (lps, mut last) = (&mut self.lps, Stamp::FIRST);
        let mut front = self.pending.queue.front_within(most, limit, |lp| lps.prefetch(lp));
        while let Some(next) = front.pop(
            lps.executor.outbox().due(),
            |next| {
                lps.is_ordinary(next, latest_time)
                    && lps.choice(next) != Some(Synchronization::NeverSpeculate)
                    && X::Extension::has_lookahead(&lps.executor, next)
            },
            |soon| lps.prefetch(soon),
        ) {
            last = next.stamp;
            let had_effects = if must_save { lps.execute(next, true) } else { lps.execute_unsaved(next) };
            if had_effects && (!must_save || lps.ending().time_bits < limit) {
                break;
            }
        }
        let count = front.popped();
        drop(front);
        if must_save {
            self.latest_time = self.latest_time.max(last.time());
        }
        if count > 0 {
            self.record_safe(&last, count, must_save);
        }
        count
    }

    /// How many safe events may run now.
    pub(super) fn safe_allowance(&self, limits: Limits) -> usize {
        let allowance = self.lps.lbts.safe_allowance(limits.lead);
        if self.lps.lbts.must_save() { allowance.min(self.free_window(limits)) } else { allowance }
    }

    /// Runs an event that is within the LBTS, unless it is too far ahead of the other workers.
    #[inline(never)]
    pub(super) fn process_safe(
        &mut self,
        mut next: Envelope<X::Message>,
        choice: Synchronization,
        limits: Limits,
    ) -> Attempted<X> {
        let (stamp, is_unrepeatable, lbts) =
            (next.stamp, choice == Synchronization::NeverSpeculate, &self.lps.lbts);
        let must_save = lbts.must_save() && !is_unrepeatable;
        // Events that ran out of order may have used up the limits, and GVT waits for this one.
        let is_overdue = lbts.is_earliest(&stamp) && stamp < lbts.reached();
        let may_run = lbts.is_safe(&stamp)
            && (!is_unrepeatable || lbts.is_certain(&stamp))
            && ((lbts.safe_allowance(limits.lead) > 0
                && (!must_save || self.make_room(&stamp, limits.window)))
                || is_overdue);
        if !may_run {
            return Err(next);
        }
        if must_save {
            self.execute(&mut next, true);
        } else {
            self.lps.execute_unsaved(&mut next);
        }
        self.record_safe(&stamp, 1, must_save);
        Ok(if self.mode == Mode::Optimistic { Processed::Speculatively } else { Processed::Safely })
    }

    /// Counts safe events that have run, up to the one at `last`, and sends what they sent.
    pub(super) fn record_safe(&mut self, last: &Stamp, events: usize, were_saved: bool) {
        self.lps.lbts.note_run(last, events, were_saved);
        if !were_saved {
            self.lps.counts.add_unsaved(events as u64, last.time());
        }
        self.dispatch(were_saved);
    }
}
