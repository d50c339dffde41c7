//! A worker's pending events, among which anti-messages wait to meet their events.

use super::queue::Queue;
use crate::base::{Envelope, Time, limit, sorted};

/// Dead entries left in the queue before a sweep is worth its cost.
pub(crate) const SWEEP_THRESHOLD: usize = limit(1024, 8);

pub(crate) struct Pending<M> {
    pub queue: Queue<M>,
    /// How many of the queued envelopes are anti-messages.
    pub antis: usize,
}

impl<M> Pending<M> {
    pub fn new(bucket_size: usize) -> Self {
        Self { queue: Queue::new(bucket_size), antis: 0 }
    }

    #[inline]
    pub fn push(&mut self, envelope: Envelope<M>) {
        self.antis += usize::from(envelope.is_anti());
        self.queue.push(envelope);
    }

    pub fn push_all(&mut self, envelopes: &mut Vec<Envelope<M>>) {
        self.antis += envelopes.iter().filter(|envelope| envelope.is_anti()).count();
        self.queue.push_all(envelopes);
    }

    /// Removes each anti-message that has its event here, with that event.
    pub fn remove_cancelled(&mut self) {
        if self.antis > 0 {
            self.antis -=
                self.queue.sweep(|anti, next| 2 * usize::from(next.is_some_and(|next| anti.cancels(next))))
                    / 2;
        }
    }

    /// The time of the earliest event that is not cancelled. Every anti-message must have its event here.
    pub fn next_time(&mut self) -> Time {
        while self.queue.peek().is_some_and(Envelope::is_anti) {
            _ = (self.queue.pop(), self.queue.pop());
            self.antis -= 1;
        }
        self.queue.peek().map_or(Time::INFINITY, |next| next.stamp.time())
    }

    /// The events that are not cancelled, in no order.
    pub fn events(&self) -> impl Iterator<Item = &Envelope<M>> {
        let antis = self.queue.iter().filter(|envelope| envelope.is_anti()).take(self.antis);
        let antis = sorted(antis.map(|anti| anti.stamp).collect());
        self.queue.iter().filter(move |envelope| antis.binary_search(&envelope.stamp.anti()).is_err())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Stamp;

    #[test]
    fn a_sweep_removes_only_cancelled_pairs() {
        let envelope =
            |serial, tag, event| Envelope { stamp: Stamp { serial, tag, ..Stamp::at(1.0) }, to: 0, event };
        let (mut pending, replacement, lone_anti) =
            (Pending::new(256), envelope(0, 3, Some(99)), envelope(5, 0, None));
        pending.push_all(&mut vec![
            replacement,
            envelope(0, 1, Some(0)),
            envelope(0, 0, None),
            lone_anti,
            envelope(6, 1, Some(6)),
        ]);
        assert_eq!(pending.events().count(), 2);
        pending.remove_cancelled();
        let left: Vec<_> = std::iter::from_fn(|| pending.queue.pop()).map(|next| next.event).collect();
        assert_eq!((left, pending.antis), (vec![Some(99), None, Some(6)], 1));
    }
}
