//! Conservative execution: events that no message can still precede.

use super::{Attended, Room, Scheduler, Turn};
use crate::kernel::{Envelope, Executor, Stamp};
use crate::{Mode, Synchronization};

impl<X: Executor> Scheduler<'_, X> {
    /// The fast path. Runs up to `most` safe events that are at hand. Returns how many.
    #[inline(never)]
    pub(super) fn run_safe(&mut self, most: usize, room: Room) -> usize {
        let (limit, must_save) =
            (self.clearance.time_limit().min(self.time_limit()), self.clearance.must_save());
        let (most, frontier) = (most.min(self.safe_allowance(room)), self.frontier.to_bits());
        let (mut hand, residents, mut last) =
            (self.queue.hand(most, limit), &mut self.residents, Stamp::FIRST);
        while let Some(next) = hand.pop(
            residents.executor.outbox().due(),
            |next| {
                residents.is_in_order(next, frontier)
                    && residents.choice(next) != Some(Synchronization::NeverSpeculate)
                    && !residents.executor.may_read(next)
            },
            |soon| residents.prefetch(soon),
        ) {
            last = next.stamp;
            let had_effects = match must_save {
                true => residents.execute(next, &mut self.clearance),
                false => residents.execute_unsaved(next, &mut self.clearance),
            };
            if had_effects && (!must_save || residents.journal.ending().time_bits < limit) {
                break;
            }
        }
        let count = hand.popped();
        drop(hand);
        if must_save {
            self.frontier = self.frontier.max(last.time());
        }
        if count > 0 {
            self.settle(&last, count, must_save);
        }
        count
    }

    /// How many safe events may run now.
    pub(super) fn safe_allowance(&self, room: Room) -> usize {
        let allowance = self.clearance.allowance(room.lead);
        let space = room.window.saturating_sub(self.residents.history.len());
        if self.clearance.must_save() { allowance.min(space) } else { allowance }
    }

    /// Runs an event that is within the bound, unless it is too far ahead of the other workers.
    #[inline(never)]
    pub(super) fn attend_safe(
        &mut self,
        mut next: Envelope<X::Message>,
        choice: Synchronization,
        room: Room,
    ) -> Attended<X> {
        let stamp = next.stamp;
        let is_unrepeatable = choice == Synchronization::NeverSpeculate;
        let must_save = self.clearance.must_save() && !is_unrepeatable;
        let may_run = self.clearance.clears(&stamp)
            && (!is_unrepeatable || self.clearance.is_certain(&stamp))
            // A batch that ran out of order may have used up the room, and GVT waits for this event.
            && ((self.clearance.allowance(room.lead) > 0 && (!must_save || self.make_room(&stamp, room.window)))
                || (self.clearance.is_earliest(&stamp) && stamp < self.clearance.reached()));
        if !may_run {
            return Err(next);
        }
        if must_save {
            self.execute(&mut next, true);
        } else {
            self.residents.execute_unsaved(&mut next, &mut self.clearance);
        }
        self.settle(&stamp, 1, must_save);
        Ok(if self.mode == Mode::Optimistic { Turn::Speculative } else { Turn::Safe })
    }
}
