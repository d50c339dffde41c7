//! Keeps what one worker's LPs need to go back, and takes them back.
//!
//! With copy saving every history entry holds a checkpoint, and with reverse computation an undo value.
//! With periodic saving only some hold a checkpoint, and an LP coasts forward from the nearest: it runs
//! the events since then again, and sends nothing.

use super::executor::Executor;
use super::extension::Extension;
use super::history::Entry;
use crate::base::{CostMeter, Envelope, Fault, SaveTiming, Stamp, collections, memory, system};

/// Checkpoints are timed at most once in so many of an LP's events.
const TIMING_PERIOD: u32 = 16;

/// A count of unsaved events that forces a checkpoint.
const OVERDUE: u32 = u32::MAX;

/// How a run saves state.
#[derive(Clone, Copy, Default)]
pub(crate) struct SavingPolicy {
    pub undoes: bool,
    /// `None` adapts the interval to each LP.
    pub interval: Option<u32>,
    pub is_incremental: bool,
    /// Whether the model's own strategy adapts the interval.
    pub is_models: bool,
    /// Whether several events may [run in one call](super::LocalLps::execute_many), with no checkpoint between them.
    pub shares_checkpoints: bool,
    /// Whether the clock may be read. The adversary's runs must not depend on it.
    pub is_timed: bool,
}

/// What a history entry keeps to undo its event.
pub(super) enum UndoRecord<X: Executor> {
    Nothing,
    /// The LP as it was before the event.
    Checkpoint(X::Lp),
    Undo(X::Undo),
}

impl<X: Executor> UndoRecord<X> {
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::Nothing)
    }
}

/// Why a worker cannot go on.
pub(crate) enum Unrecoverable {
    /// An event failed while coasting forward.
    Fault(Box<Fault>),
    /// A panic left an LP half written, with no checkpoint to go back to.
    Torn,
    /// A service's data could not pass between ranks.
    Unserializable(String),
}

pub(super) struct Saver<X: Executor> {
    policy: SavingPolicy,
    /// One for each LP with periodic saving, and otherwise none.
    pasts: Vec<Past<X>>,
    /// Takes the place of adapted intervals.
    pub imposed_interval: Option<u32>,
    /// That of the latest checkpoint, until the event after it has run.
    timing: Option<SaveTiming>,
    meter: CostMeter,
}

/// What an LP needs of its committed past to coast forward.
// In this order, so that most events touch one cache line of it.
#[repr(C)]
struct Past<X: Executor> {
    /// Events run since the LP's latest checkpoint, committed or not.
    unsaved: u32,
    interval: u32,
    untimed: u32,
    /// The committed events since `checkpoint`.
    events: Vec<Envelope<X::Message>>,
    meter: CostMeter,
    checkpoint: Option<X::Lp>,
}

impl<X: Executor> Saver<X> {
    pub fn new() -> Self {
        Self {
            policy: SavingPolicy::default(),
            pasts: Vec::new(),
            imposed_interval: None,
            timing: None,
            meter: CostMeter::default(),
        }
    }

    /// Starts afresh for so many LPs. The worker's measured costs stay.
    pub fn reset(&mut self, policy: SavingPolicy, lps: usize) {
        self.policy = policy;
        let SavingPolicy { undoes, interval, shares_checkpoints, .. } = policy;
        let is_periodic = !undoes && (shares_checkpoints || interval != Some(1));
        let (interval, meter) = (interval.unwrap_or(1), CostMeter::default());
        let past = || Past {
            unsaved: OVERDUE,
            interval,
            untimed: OVERDUE,
            events: Vec::new(),
            checkpoint: None,
            meter,
        };
        self.pasts = std::iter::repeat_with(past).take(if is_periodic { lps } else { 0 }).collect();
    }

    #[inline(always)]
    pub fn undoes(&self) -> bool {
        X::UNDOES && self.policy.undoes
    }

    #[inline]
    pub fn is_periodic(&self) -> bool {
        !self.pasts.is_empty()
    }

    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        // A prefetch of an address that is not mapped would walk the page tables each time.
        if std::mem::needs_drop::<X::Lp>() && self.is_periodic() {
            system::prefetch(&self.pasts, index);
        }
    }

    /// Fetches the place of an LP's next committed event. In a pass of its own, the misses overlap.
    #[inline(always)]
    pub fn prefetch_log(&self, index: usize) {
        let events = &self.pasts[index].events;
        system::prefetch(events, events.len());
    }

    /// Brings an adapted interval to its end, so that the LP's next event gets a checkpoint.
    #[inline]
    pub fn end_interval(&mut self, index: usize) {
        if let Some(past) = self.pasts.get_mut(index).filter(|_| self.policy.interval.is_none()) {
            past.unsaved = past.unsaved.max(past.interval);
        }
    }

    /// Puts in `record`, which is empty, what to keep with an LP's next event. [`Self::has_run`] must follow that event.
    #[inline(always)]
    pub fn save(&mut self, index: usize, lp: &X::Lp, record: &mut UndoRecord<X>) {
        // A checkpoint that came by way of the stack would stall the processor at each move.
        match self.pasts.get_mut(index) {
            None => std::mem::forget(std::mem::replace(record, UndoRecord::Checkpoint(self.copy(lp)))),
            Some(past) if past.unsaved < past.interval => past.unsaved += 1,
            Some(_) => *record = UndoRecord::Checkpoint(self.save_periodically(index, lp)),
        }
    }

    #[inline(never)]
    fn save_periodically(&mut self, index: usize, lp: &X::Lp) -> X::Lp {
        let past = &mut self.pasts[index];
        let events = std::mem::replace(&mut past.unsaved, 1);
        if self.policy.interval.is_some() {
            return self.copy(lp);
        }
        if events != OVERDUE {
            past.meter.count(events, 0, &mut self.meter);
        }
        past.untimed = past.untimed.saturating_add(events);
        past.interval = self.imposed_interval.unwrap_or(past.interval);
        if past.untimed < TIMING_PERIOD || !self.policy.is_timed || self.imposed_interval.is_some() {
            return self.copy(lp);
        }
        past.untimed = 0;
        let (checkpoint, timing) = SaveTiming::of(|| self.copy(lp));
        self.timing = Some(timing);
        checkpoint
    }

    #[inline(always)]
    fn copy(&self, lp: &X::Lp) -> X::Lp {
        self.copier()(lp)
    }

    #[inline(always)]
    pub fn copier(&self) -> impl Fn(&X::Lp) -> X::Lp + use<X> {
        let is_incremental = self.policy.is_incremental;
        #[inline(always)]
        move |lp| match std::mem::needs_drop::<X::Lp>() {
            true => memory::cold(
                #[inline(always)]
                || collections::copy(lp, !is_incremental),
            ),
            false => lp.clone(),
        }
    }

    /// Follows [`Self::save`], once so many events have run in one call.
    #[inline(always)]
    pub fn has_run(&mut self, index: usize, events: u32, executor: &mut X) {
        if events > 1 {
            self.pasts[index].unsaved = self.pasts[index].unsaved.saturating_add(events - 1);
        }
        if self.timing.is_some() {
            self.adapt(index, events, executor);
        }
    }

    #[cold]
    fn adapt(&mut self, index: usize, events: u32, executor: &mut X) {
        let (Some(timing), past) = (self.timing.take(), &mut self.pasts[index]) else { return };
        let (save, replay) = timing.conclude(events);
        past.meter.time(save, replay, &mut self.meter);
        let costs = past.meter.costs(&self.meter);
        past.interval =
            if self.policy.is_models { executor.adapt(&costs).max(1) } else { costs.best_interval() };
    }

    /// For an event that cannot be run again: the LP's next one gets a checkpoint.
    pub fn force_checkpoint(&mut self, index: usize) {
        self.pasts.get_mut(index).into_iter().for_each(|past| past.unsaved = OVERDUE);
    }

    /// For an event that is not saved: the LP can never coast forward over it.
    #[inline(always)]
    pub fn bypass(&mut self, index: usize, executor: &mut X) {
        if self.pasts.get(index).is_some_and(|past| past.unsaved != OVERDUE || past.events.capacity() > 0) {
            self.forget(index, executor);
        }
    }

    /// With periodic saving, takes over a committed entry. `is_latest` if the LP has no later one.
    #[inline]
    pub fn commit(
        &mut self,
        index: usize,
        record: &mut UndoRecord<X>,
        event: Envelope<X::Message>,
        is_latest: bool,
        executor: &mut X,
    ) {
        let past = &mut self.pasts[index];
        if is_latest && past.unsaved >= past.interval {
            // The LP's next event gets a checkpoint of its own, so nothing older is needed.
            past.checkpoint = None;
            X::Extension::forget_before(executor, index, &Stamp::NEVER);
            return past.events.clear();
        }
        if matches!(record, UndoRecord::Checkpoint(_))
            && let UndoRecord::Checkpoint(checkpoint) = record.take()
        {
            past.checkpoint = Some(checkpoint);
            X::Extension::forget_before(executor, index, &event.stamp);
            past.events.clear();
        }
        past.events.push(event);
    }

    /// With periodic saving, drops the past of an LP that has no uncommitted event.
    pub fn forget(&mut self, index: usize, executor: &mut X) {
        let past = &mut self.pasts[index];
        (past.unsaved, past.checkpoint, past.events) = (OVERDUE, None, Vec::new());
        X::Extension::forget_before(executor, index, &Stamp::NEVER);
    }

    /// Takes `lp` back, given the record of the earliest undone event and the LP's
    /// remaining entries, latest first. Returns how many events were replayed.
    pub fn restore<'h>(
        &mut self,
        index: usize,
        record: UndoRecord<X>,
        earlier: impl Iterator<Item = &'h Entry<X>>,
        executor: &mut X,
        lp: &mut X::Lp,
    ) -> Result<u64, Unrecoverable>
    where
        X: 'h,
    {
        if let Some(past) = self.pasts.get_mut(index) {
            let events = std::mem::replace(&mut past.unsaved, OVERDUE);
            past.meter.count(if events == OVERDUE { 0 } else { events }, 1, &mut self.meter);
        }

        if let UndoRecord::Checkpoint(checkpoint) = record {
            // A copy of it is hot.
            *lp = if memory::is_coloured() { checkpoint.clone() } else { checkpoint };
            return Ok(0);
        }
        let (mut start, mut events) = (None, Vec::new());
        for entry in earlier {
            events.push(&entry.envelope);
            if let UndoRecord::Checkpoint(checkpoint) = &entry.undo {
                start = Some(checkpoint);
                break;
            }
        }
        if start.is_none() {
            let past = &self.pasts[index];
            events.extend(past.events.iter().rev());
            start = past.checkpoint.as_ref();
        }
        *lp = start.expect("an LP's unsaved events follow a checkpoint").clone();
        events.iter().rev().try_for_each(|envelope| replay(executor, index, lp, envelope))?;
        Ok(events.len() as u64)
    }
}

fn replay<X: Executor>(
    executor: &mut X,
    index: usize,
    lp: &mut X::Lp,
    envelope: &Envelope<X::Message>,
) -> Result<(), Unrecoverable> {
    X::Extension::before_replay(executor, index, &envelope.stamp);
    let effects = executor.execute(lp, envelope);
    executor.discard(0);
    let Some(effects) = effects else { return Ok(()) };
    let Some(cause) = &effects.failure else { return Ok(()) };
    let cause = format!(
        "{cause}, though it had passed on the same state before; \
         a handler must depend only on the model, its state, its event and its context"
    );
    Err(Unrecoverable::Fault(Box::new(effects.fault(envelope.stamp.time(), cause))))
}
