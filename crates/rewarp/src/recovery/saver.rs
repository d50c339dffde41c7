//! Keeps what one worker's LPs need to go back, and takes them back.
//!
//! With copy saving every history entry holds a checkpoint, and with reverse computation an undo value.
//! With periodic saving only some hold a checkpoint, and an LP coasts forward from the nearest: it runs
//! the events since then again, and sends nothing.

use std::time::Instant;

use super::Policy;
use super::costs::Gauge;
use super::readings::Readings;
use crate::kernel::{Entry, Envelope, Executor, Stamp};
use crate::{Fault, collections, memory, system};

/// Checkpoints are timed at most once in so many of an LP's events.
const TIMING_PERIOD: u32 = 16;

/// Reads of shared variables count as rare after so many events of the worker's that make none.
const RARE: u32 = 8;

/// A count of unsaved events that forces a checkpoint.
const OVERDUE: u32 = u32::MAX;

/// What a history entry keeps to undo its event.
pub(crate) enum Kept<X: Executor> {
    Nothing,
    /// The LP as it was before the event.
    Checkpoint(X::Lp),
    Undo(X::Undo),
}

impl<X: Executor> Kept<X> {
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::Nothing)
    }
}

/// Why a worker cannot go on.
pub(crate) enum Mishap {
    /// An event failed while coasting forward.
    Fault(Box<Fault>),
    /// A panic left an LP half written, with no checkpoint to go back to.
    Torn,
    /// A shared variable or a borrowed state could not pass between ranks.
    Unserializable(String),
}

pub(crate) struct Saver<X: Executor> {
    policy: Policy,
    /// One for each LP with periodic saving, and otherwise none.
    bases: Vec<Base<X>>,
    pub readings: Readings,
    /// Events since the last that might read.
    unread: u32,
    /// Takes the place of adapted intervals.
    pub imposed_interval: Option<u32>,
    /// Whether the clock may be read. The adversary's runs must not depend on it.
    is_timed: bool,
    /// When the latest checkpoint began and ended, until the event after it has run.
    timing: Option<(Instant, Instant)>,
    gauge: Gauge,
}

/// What an LP needs of its committed past to coast forward.
// In this order, so that most events touch one cache line of it.
#[repr(C)]
struct Base<X: Executor> {
    /// Events run since the LP's latest checkpoint, committed or not.
    unsaved: u32,
    interval: u32,
    untimed: u32,
    /// The committed events since `checkpoint`.
    events: Vec<Envelope<X::Message>>,
    gauge: Gauge,
    checkpoint: Option<X::Lp>,
}

impl<X: Executor> Saver<X> {
    pub fn new(policy: Policy, lps: usize, has_variables: bool, is_timed: bool) -> Self {
        // No checkpoint can be taken inside a batch.
        let is_periodic = !policy.undoes && (X::BATCHES || policy.interval != Some(1));
        let (interval, gauge) = (policy.interval.unwrap_or(1), Gauge::default());
        let base = || Base {
            unsaved: OVERDUE,
            interval,
            untimed: OVERDUE,
            events: Vec::new(),
            checkpoint: None,
            gauge,
        };
        let bases = std::iter::repeat_with(base).take(if is_periodic { lps } else { 0 }).collect();
        let readings = Readings::new(if is_periodic && has_variables { lps } else { 0 });
        Self { policy, bases, readings, unread: 0, imposed_interval: None, is_timed, timing: None, gauge }
    }

    #[inline(always)]
    pub fn undoes(&self) -> bool {
        X::UNDOES && self.policy.undoes
    }

    #[inline]
    pub fn is_periodic(&self) -> bool {
        !self.bases.is_empty()
    }

    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        if std::mem::needs_drop::<X::Lp>() {
            system::prefetch(&self.bases, index);
        }
    }

    /// Fetches the place of an LP's next committed event. In a pass of its own, the misses overlap.
    #[inline(always)]
    pub fn prefetch_log(&self, index: usize) {
        let events = &self.bases[index].events;
        system::prefetch(events, events.len());
    }

    /// An event that reads is far likelier to be undone than others. If such events are rare, each gets
    /// the LP's next checkpoint, so that undoing it takes no coasting forward.
    #[inline(always)]
    pub fn foresee(&mut self, index: usize, may_read: bool) {
        if may_read
            && self.unread >= RARE
            && self.policy.interval.is_none()
            && let Some(base) = self.bases.get_mut(index)
        {
            base.unsaved = base.unsaved.max(base.interval);
        }
        self.unread = if may_read { 0 } else { self.unread.saturating_add(1) };
    }

    /// What to keep with an LP's next event. [`Self::has_run`] must follow that event.
    #[inline(always)]
    pub fn save(&mut self, index: usize, lp: &X::Lp) -> Kept<X> {
        let Some(base) = self.bases.get_mut(index) else { return Kept::Checkpoint(self.copy(lp)) };
        if base.unsaved < base.interval {
            base.unsaved += 1;
            return Kept::Nothing;
        }
        Kept::Checkpoint(self.save_periodically(index, lp))
    }

    #[inline(never)]
    fn save_periodically(&mut self, index: usize, lp: &X::Lp) -> X::Lp {
        let base = &mut self.bases[index];
        let events = std::mem::replace(&mut base.unsaved, 1);
        if self.policy.interval.is_some() {
            return self.copy(lp);
        }
        if events != OVERDUE {
            base.gauge.count(events, 0, &mut self.gauge);
        }
        base.untimed = base.untimed.saturating_add(events);
        base.interval = self.imposed_interval.unwrap_or(base.interval);
        if base.untimed < TIMING_PERIOD || !self.is_timed || self.imposed_interval.is_some() {
            return self.copy(lp);
        }
        base.untimed = 0;
        let (start, checkpoint) = (Instant::now(), self.copy(lp));
        self.timing = Some((start, Instant::now()));
        checkpoint
    }

    #[inline(always)]
    pub fn copy(&self, lp: &X::Lp) -> X::Lp {
        if !std::mem::needs_drop::<X::Lp>() {
            return lp.clone();
        }
        memory::cold(|| if self.policy.is_incremental { lp.clone() } else { collections::copy_in_full(lp) })
    }

    /// Follows [`Self::save`], once so many events have run in one call.
    #[inline(always)]
    pub fn has_run(&mut self, index: usize, events: u32, executor: &mut X) {
        if events > 1 {
            self.bases[index].unsaved = self.bases[index].unsaved.saturating_add(events - 1);
        }
        if self.timing.is_some() {
            self.adapt(index, events, executor);
        }
    }

    #[cold]
    fn adapt(&mut self, index: usize, events: u32, executor: &mut X) {
        let (Some((start, saved)), base) = (self.timing.take(), &mut self.bases[index]) else { return };
        base.gauge.time(saved - start, saved.elapsed() / events, &mut self.gauge);
        let costs = base.gauge.costs(&self.gauge);
        base.interval =
            if self.policy.is_models { executor.adapt(&costs).max(1) } else { costs.best_interval() };
    }

    /// For an event that cannot be run again: the LP's next one gets a checkpoint.
    pub fn seal(&mut self, index: usize) {
        self.bases.get_mut(index).into_iter().for_each(|base| base.unsaved = OVERDUE);
    }

    /// For an event that is not kept: the LP can never coast forward over it.
    #[inline(always)]
    pub fn bypass(&mut self, index: usize) {
        if self.bases.get(index).is_some_and(|base| base.unsaved != OVERDUE || base.events.capacity() > 0) {
            self.forget(index);
        }
    }

    /// With periodic saving, takes over a committed entry. `is_latest` if the LP has no later one.
    #[inline]
    pub fn commit(&mut self, index: usize, kept: &mut Kept<X>, event: Envelope<X::Message>, is_latest: bool) {
        let base = &mut self.bases[index];
        if is_latest && base.unsaved >= base.interval {
            // The LP's next event gets a checkpoint of its own, so nothing older is needed.
            base.checkpoint = None;
            self.readings.drop_before(index, &Stamp::NEVER);
            return base.events.clear();
        }
        if matches!(kept, Kept::Checkpoint(_))
            && let Kept::Checkpoint(checkpoint) = kept.take()
        {
            base.checkpoint = Some(checkpoint);
            self.readings.drop_before(index, &event.stamp);
            base.events.clear();
        }
        base.events.push(event);
    }

    /// With periodic saving, drops the past of an LP that has no uncommitted event.
    pub fn forget(&mut self, index: usize) {
        let base = &mut self.bases[index];
        (base.unsaved, base.checkpoint, base.events) = (OVERDUE, None, Vec::new());
        self.readings.drop_before(index, &Stamp::NEVER);
    }

    /// Takes `lp` back to before `stamp`, given what was kept with the earliest undone event and the LP's
    /// remaining entries, latest first. Returns how many events were replayed.
    pub fn restore<'h>(
        &mut self,
        index: usize,
        stamp: &Stamp,
        kept: Kept<X>,
        earlier: impl Iterator<Item = &'h Entry<X>>,
        executor: &mut X,
        lp: &mut X::Lp,
    ) -> Result<u64, Mishap>
    where
        X: 'h,
    {
        if let Some(base) = self.bases.get_mut(index) {
            let events = std::mem::replace(&mut base.unsaved, OVERDUE);
            base.gauge.count(if events == OVERDUE { 0 } else { events }, 1, &mut self.gauge);
        }
        self.readings.drop_from(index, stamp);
        if let Kept::Checkpoint(checkpoint) = kept {
            // A copy of it is hot.
            *lp = if memory::is_coloured() { checkpoint.clone() } else { checkpoint };
            return Ok(0);
        }
        let (mut start, mut events) = (None, Vec::new());
        for entry in earlier {
            events.push(&entry.envelope);
            if let Kept::Checkpoint(checkpoint) = &entry.kept {
                start = Some(checkpoint);
                break;
            }
        }
        if start.is_none() {
            let base = &self.bases[index];
            events.extend(base.events.iter().rev());
            start = base.checkpoint.as_ref();
        }
        *lp = start.expect("an LP's unsaved events follow a checkpoint").clone();
        executor.desk().recollections =
            events.last().and_then(|first| self.readings.since(index, &first.stamp));
        let outcome = events.iter().rev().try_for_each(|envelope| replay(executor, lp, envelope));
        executor.desk().recollections = None;
        outcome.map(|()| events.len() as u64)
    }
}

fn replay<X: Executor>(
    executor: &mut X,
    lp: &mut X::Lp,
    envelope: &Envelope<X::Message>,
) -> Result<(), Mishap> {
    let effects = executor.execute(lp, envelope);
    executor.discard();
    let Some(effects) = effects else { return Ok(()) };
    let Some(cause) = effects.failure else { return Ok(()) };
    let cause = format!(
        "{cause}, though it had passed on the same state before; \
         a handler must depend only on the model, its state, its event and its context"
    );
    Err(Mishap::Fault(Box::new(Fault::new(effects.lp, envelope.stamp.time(), effects.event.as_ref(), cause))))
}
