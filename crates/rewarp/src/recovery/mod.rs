//! State saving: how an LP gets back to where it was before an event.
//!
//! With copy saving, every history entry holds a checkpoint. With periodic saving only some do, and
//! an LP coasts forward from the nearest: it runs the events since then again, and sends nothing.

use crate::Fault;
use crate::kernel::{Entry, Envelope, Executor};

pub(crate) struct Recovery<X: Executor> {
    /// One for each LP with periodic saving, and none with copy saving.
    bases: Vec<Base<X>>,
    is_periodic: bool,
    /// Events from one checkpoint to the next.
    pub interval: u32,
}

/// What an LP needs of its committed past to coast forward.
struct Base<X: Executor> {
    checkpoint: Option<X::Lp>,
    /// The committed events since `checkpoint`.
    events: Vec<Envelope<X::Message>>,
    /// Events run since the LP's latest checkpoint, committed or not.
    unsaved: u32,
}

/// A count of unsaved events that forces a checkpoint.
const OVERDUE: u32 = u32::MAX;

impl<X: Executor> Base<X> {
    const EMPTY: Self = Self { checkpoint: None, events: Vec::new(), unsaved: OVERDUE };
}

impl<X: Executor> Recovery<X> {
    /// With no `interval` given, picks copy or periodic saving from the state's type.
    pub fn new(interval: Option<u32>) -> Self {
        // No checkpoint can be taken inside a batch.
        let is_periodic = X::BATCHES || interval.map_or(!X::IS_CHEAP_TO_COPY, |events| events > 1);
        Self { bases: Vec::new(), is_periodic, interval: 1 }
    }

    #[inline]
    pub fn is_periodic(&self) -> bool {
        self.is_periodic
    }

    /// Makes room for the worker's LPs.
    pub fn adopt(&mut self, lps: usize) {
        if self.is_periodic {
            self.bases.resize_with(lps, || Base::EMPTY);
        }
    }

    /// The checkpoint to keep with an LP's next event, if one is due.
    #[inline(always)]
    pub fn save(&mut self, index: usize, lp: &X::Lp) -> Option<X::Lp> {
        if let Some(base) = self.bases.get_mut(index) {
            if base.unsaved < self.interval {
                base.unsaved += 1;
                return None;
            }
            base.unsaved = 1;
        }
        Some(lp.clone())
    }

    /// Counts the events of a batch that follow its first.
    pub fn skip(&mut self, index: usize, events: u32) {
        self.bases[index].unsaved = self.bases[index].unsaved.saturating_add(events);
    }

    /// For an event that is not kept: the LP can never coast forward over it.
    #[inline(always)]
    pub fn bypass(&mut self, index: usize) {
        if self.bases.get(index).is_some_and(|base| base.unsaved != OVERDUE || base.checkpoint.is_some()) {
            self.forget(index);
        }
    }

    /// With periodic saving, takes over a committed entry. `is_latest` if the LP has no later one.
    pub fn commit(
        &mut self,
        index: usize,
        checkpoint: Option<X::Lp>,
        event: Envelope<X::Message>,
        is_latest: bool,
    ) {
        let base = &mut self.bases[index];
        if is_latest && base.unsaved >= self.interval {
            // The LP's next event gets a checkpoint of its own, so nothing older is needed.
            return self.forget(index);
        }
        if checkpoint.is_some() {
            base.checkpoint = checkpoint;
            base.events.clear();
        }
        base.events.push(event);
    }

    /// With periodic saving, drops the past of an LP that has no uncommitted event.
    pub fn forget(&mut self, index: usize) {
        self.bases[index] = Base::EMPTY;
    }

    /// Takes `lp` back to before an undone event, given that event's checkpoint and the LP's
    /// remaining entries, latest first. Returns how many events were replayed.
    pub fn restore<'h>(
        &mut self,
        index: usize,
        checkpoint: Option<X::Lp>,
        earlier: impl Iterator<Item = &'h Entry<X>>,
        executor: &mut X,
        lp: &mut X::Lp,
    ) -> Result<u64, Box<Fault>>
    where
        X: 'h,
    {
        if let Some(base) = self.bases.get_mut(index) {
            base.unsaved = OVERDUE;
        }
        if let Some(checkpoint) = checkpoint {
            *lp = checkpoint;
            return Ok(0);
        }
        let (mut start, mut events) = (None, Vec::new());
        for entry in earlier {
            events.push(&entry.envelope);
            start = entry.checkpoint.as_ref();
            if start.is_some() {
                break;
            }
        }
        if start.is_none() {
            let base = &self.bases[index];
            events.extend(base.events.iter().rev());
            start = base.checkpoint.as_ref();
        }
        *lp = start.expect("an LP's unsaved events follow a checkpoint").clone();
        events.iter().rev().try_for_each(|envelope| replay(executor, lp, envelope))?;
        Ok(events.len() as u64)
    }
}

fn replay<X: Executor>(
    executor: &mut X,
    lp: &mut X::Lp,
    envelope: &Envelope<X::Message>,
) -> Result<(), Box<Fault>> {
    let effects = executor.execute(lp, envelope);
    executor.outbox().sends().clear();
    let Some(effects) = effects else { return Ok(()) };
    let Some(cause) = effects.failure else { return Ok(()) };
    let cause = format!(
        "{cause}, though it had passed on the same state before; \
         a handler must depend only on the model, its state, its event and its context"
    );
    Err(Box::new(Fault::new(effects.lp, envelope.stamp.time(), effects.event.as_ref(), cause)))
}
