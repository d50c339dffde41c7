//! Batches, or aggregate processing. Events within one lookahead of each other cannot affect each other across
//! LPs, so such a span of the queue may be run LP by LP.

use crate::base::{AnyEffects, Envelope, Stamp, Time};
use crate::kernel::{Executor, Extension, Kernel, Limits, LocalLps};

pub(crate) trait RunsBatches: Executor {
    const BATCHES: bool;

    fn span(&mut self) -> &mut Span<Self::Message>;

    /// The handler for [`LocalLps::execute_many`].
    fn execute_batch(
        &mut self,
        lp: &mut Self::Lp,
        envelopes: &[Envelope<Self::Message>],
        starts: &mut Vec<usize>,
    ) -> AnyEffects;
}

/// Room for the span that is being run.
pub(crate) struct Span<M> {
    /// The least lookahead between any two LPs.
    lookahead: Time,
    envelopes: Vec<Envelope<M>>,
    starts: Vec<usize>,
    /// Follows how many events spans have run, since the rest go back in the queue.
    limit: usize,
}

impl<M> Span<M> {
    pub fn new(lookahead: Time) -> Self {
        Self { lookahead, envelopes: Vec::new(), starts: Vec::new(), limit: 2 }
    }
}

pub(crate) struct Batches;

impl<X: RunsBatches> Extension<X> for Batches {
    type Message = ();

    const IS_USED: bool = X::BATCHES;

    /// Runs the next span.
    fn run_many(kernel: &mut Kernel<X>, most: usize, limits: Limits) -> Option<usize> {
        let mut span = std::mem::replace(kernel.lps.executor.span(), Span::new(0.0));
        let (is_safe, allowed) = kernel.allowance(limits);
        let (edge, mut only_lp) =
            (kernel.next_stamp().after(span.lookahead), kernel.peek().map(|next| next.to));
        let mut belongs = |next: &Envelope<_>| {
            only_lp.take_if(|lp| *lp != next.to);
            next.stamp < edge || only_lp.is_some()
        };
        while span.envelopes.len() < most.min(allowed).min(span.limit)
            && let Some(next) = kernel.pop_ordinary(is_safe, limits, &mut belongs)
        {
            span.envelopes.push(next);
        }
        let (offered, mut taken) = (span.envelopes.len(), 0);
        if offered > 0 {
            span.envelopes.sort_by_key(|envelope| envelope.to);
            taken = kernel.run_unordered(&mut span.envelopes, is_safe, |lps, events, must_save| {
                offer(lps, events, must_save, &mut span.starts)
            });
        }
        if taken < offered || taken == span.limit {
            span.limit = 2 * taken;
        }
        *kernel.lps.executor.span() = span;
        Some(taken)
    }
}

/// Offers each LP its events. Gives how many ran, and the latest of them.
fn offer<X: RunsBatches>(
    lps: &mut LocalLps<X>,
    events: &mut [Envelope<X::Message>],
    must_save: bool,
    starts: &mut Vec<usize>,
) -> (usize, Stamp) {
    let (ending, mut taken, mut latest) = (*lps.ending(), 0, Stamp::FIRST);
    for batch in events.chunk_by_mut(|a, b| a.to == b.to) {
        let count = lps.execute_many(batch, must_save, starts, X::execute_batch);
        lps.counts.batched += if count > 1 { count as u64 } else { 0 };
        (taken, latest) = (taken + count, latest.max(batch[count - 1].stamp));
        if *lps.ending() != ending {
            break;
        }
    }
    (taken, latest)
}
