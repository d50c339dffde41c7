//! A run at a committed point.

use crate::kernel::{Envelope, Executor, Queue, unload};
use crate::sharing::Commons;

/// One rank's LPs and pending events. Both are read once, and give up their old memory on the way, so
/// that a change of plan does not hold the model twice.
pub(super) struct World<'a, X: Executor> {
    /// With their addresses, last first.
    pub lps: Box<dyn Iterator<Item = (u32, X::Lp)> + 'a>,
    /// In no order.
    pub events: Box<dyn Iterator<Item = Envelope<X::Message>> + 'a>,
    pub commons: Commons,
    /// No message so far has a later tag.
    pub tag: u32,
}

impl<'a, X: Executor + 'a> World<'a, X> {
    /// What `executor` has left, which ran events in order on all LPs.
    pub fn new(
        lps: Vec<X::Lp>,
        events: impl Iterator<Item = Envelope<X::Message>> + 'a,
        mut executor: X,
    ) -> Self {
        let (commons, tag) = (std::mem::take(&mut executor.desk().commons), executor.outbox().tag);
        Self {
            lps: Box::new((0..lps.len() as u32).rev().zip(unload(lps))),
            events: Box::new(events),
            commons,
            tag,
        }
    }
}

/// The events in all queues that no anti-message in any of them cancels.
pub(super) fn uncancelled<E>(queues: Vec<Queue<E>>) -> impl Iterator<Item = Envelope<E>> {
    // Lazy, because the end of most runs has no use for them.
    std::iter::once(queues).flat_map(|queues| {
        let mut antis: Vec<_> = queues.iter().flat_map(Queue::anti_messages).collect();
        antis.sort_unstable();
        let events = queues.into_iter().flat_map(Queue::into_events);
        events.filter(move |event| antis.binary_search(&event.stamp.anti()).is_err())
    })
}
