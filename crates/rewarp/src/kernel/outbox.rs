//! What handlers send, and the rules that a send must keep.

use std::fmt;

use super::{Effects, Envelope, Stamp};
use crate::number::Number;
use crate::{LpId, Time};

/// The most sends that wait in an outbox, unless one event makes more.
const BATCH: usize = 128;

/// Where handlers leave their sends and effects.
///
/// Sends wait here until one of them may be the next event. Queueing them in batches keeps the
/// processor from stalling, in every event, on the chain from a random delay to its bucket.
pub(crate) struct Outbox<E> {
    sends: Vec<Envelope<E>>,
    /// The bits of the time at which the sends must be in the queue.
    due: u64,
    effects: Option<Box<Effects<E>>>,
    pub tag: u32,
    pub rules: Rules,
}

/// The limits on what a handler may send.
#[derive(Clone, Copy)]
pub(crate) struct Rules {
    pub lps: u32,
    pub generation_limit: u32,
    pub memory_limit: u64,
}

impl<E> Outbox<E> {
    pub fn new(rules: Rules) -> Self {
        Self { sends: Vec::new(), due: u64::MAX, effects: None, tag: 1, rules }
    }

    #[inline(always)]
    pub fn post(&mut self, envelope: Envelope<E>) {
        if self.sends.len() >= BATCH {
            self.overflow();
        }
        self.due = self.due.min(envelope.stamp.time_bits);
        self.sends.push(envelope);
    }

    #[cold]
    fn overflow(&mut self) {
        self.due = 0;
        // Memory is otherwise checked only between events. Each send needs room here and in the queue.
        if 2 * size_of_val(self.sends.as_slice()) as u64 > self.rules.memory_limit {
            self.effects().fail("it sent more events than fit in the memory limit".into());
            std::panic::resume_unwind(Box::new(()));
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.sends.len()
    }

    #[inline]
    pub fn due(&self) -> u64 {
        self.due
    }

    /// The sends, oldest first, for a caller that takes them all.
    #[inline]
    pub fn sends(&mut self) -> &mut Vec<Envelope<E>> {
        self.due = u64::MAX;
        &mut self.sends
    }

    /// Drops the sends of an event that panicked. None can ever run, and they may be what fills memory.
    pub fn discard_after(&mut self, kept: usize) {
        self.sends.truncate(kept);
    }

    pub fn effects(&mut self) -> &mut Effects<E> {
        self.effects.get_or_insert_with(Effects::new)
    }

    #[inline]
    pub fn has_effects(&self) -> bool {
        self.effects.is_some()
    }

    pub fn take_effects(&mut self) -> Option<Box<Effects<E>>> {
        self.effects.take()
    }

    /// Whether a send that is not plainly for the future is a legal one for now. Fails the event if not.
    pub fn admits_zero_delay(&mut self, cause: &Stamp, to: LpId, time: Time) -> bool {
        let (last, limit) = (self.rules.lps as LpId - 1, self.rules.generation_limit);
        if to > last {
            self.refuse(to, time, format_args!("the LPs are 0 to {last}"));
        } else if !time.is_finite() {
            self.refuse(to, time, format_args!("a time must be finite"));
        } else if time < cause.time() {
            self.refuse(to, time, format_args!("that is in the past"));
        } else if cause.generation >= limit {
            let reason = format_args!(
                "time has stood still for {limit} generations of zero-delay events; \
                 add a delay, or raise the generation limit (--generation-limit)"
            );
            self.refuse(to, time, reason);
        } else {
            return true;
        }
        false
    }

    #[cold]
    pub fn refuse_delay(&mut self, to: LpId, time: Time, delay: Time) {
        self.refuse(to, time, format_args!("the delay {} is negative", Number(delay)));
    }

    #[cold]
    fn refuse(&mut self, to: LpId, time: Time, reason: fmt::Arguments) {
        let time = Number(time);
        self.effects().fail(format!("it sent an event to LP {to} for time {time}, but {reason}"));
    }
}
