//! One worker's LPs, with all that it takes to undo their uncommitted events.

use std::ops::Range;

use super::executor::Executor;
use super::extension::Extension;
use super::history::{History, NOWHERE, Position};
use super::lbts::LbtsState;
use super::saver::{Saver, UndoRecord, Unrecoverable};
use crate::base::{
    AnyEffects, Around, Counts, Envelope, LpId, LpMap, PendingEffects, Stamp, Synchronization, Time, system,
};

pub(crate) struct Slot<L> {
    pub lp: L,
    /// The LP's latest entry in the history.
    latest: Position,
}

impl<L> Slot<L> {
    pub fn new(lp: L) -> Self {
        Self { lp, latest: NOWHERE }
    }
}

pub(crate) struct LocalLps<X: Executor> {
    pub executor: X,
    pub counts: Counts,
    pub(super) map: LpMap,
    pub(super) slots: Vec<Slot<X::Lp>>,
    pub(super) history: History<X>,
    pub(super) saver: Saver<X>,
    pub effects: PendingEffects,
    pub(super) lbts: LbtsState,
    /// Nothing runs after one.
    pub failure: Option<Unrecoverable>,
}

/// The worker's LPs but the one that is running.
pub(crate) struct OtherLps<'a, X: Executor> {
    pub map: &'a LpMap,
    slots: Around<'a, Slot<X::Lp>>,
    history: &'a History<X>,
    saver: &'a Saver<X>,
}

impl<X: Executor> OtherLps<'_, X> {
    pub fn get(&mut self, lp: u32) -> &mut X::Lp {
        &mut self.slots.get(self.map.index(lp)).lp
    }

    /// Whether an LP has run an event at or after `stamp`.
    pub fn has_reached(&mut self, lp: u32, stamp: &Stamp) -> bool {
        self.history.has_reached(self.slots.get(self.map.index(lp)).latest, stamp)
    }

    /// The checkpoint of the first such event, if it has one.
    pub fn checkpoint_at(&mut self, lp: u32, stamp: &Stamp) -> Option<&X::Lp> {
        self.history.checkpoint_at(self.slots.get(self.map.index(lp)).latest, stamp)
    }

    /// What makes a checkpoint of any LP.
    pub fn copier(&self) -> impl Fn(&X::Lp) -> X::Lp + use<X> {
        self.saver.copier()
    }
}

/// What services may ask and do.
impl<X: Executor> LocalLps<X> {
    #[inline(always)]
    pub fn map(&self) -> &LpMap {
        &self.map
    }

    #[inline(always)]
    pub fn executor_and_map(&mut self) -> (&mut X, &LpMap) {
        (&mut self.executor, &self.map)
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Whether LPs coast forward, and so run events again.
    pub fn coasts(&self) -> bool {
        self.saver.is_periodic()
    }

    /// The positions of the entries in the history.
    pub fn positions(&self) -> Range<Position> {
        self.history.positions()
    }

    /// The stamps of those entries, in the order of running.
    pub fn stamps(&self) -> impl Iterator<Item = &Stamp> {
        self.positions().filter_map(|position| Some(&self.history.get(position)?.envelope.stamp))
    }

    /// The earliest event that ends the run if it commits.
    #[inline]
    pub fn ending(&self) -> &Stamp {
        self.effects.ending()
    }

    /// Whether all events before `stamp` have committed.
    pub fn is_earliest(&self, stamp: &Stamp) -> bool {
        self.lbts.is_earliest(stamp)
    }

    /// Keeps the LBTS from passing an event that has just become [revocable](Hold::Revocable).
    pub fn hold_lbts(&mut self, stamp: Stamp) {
        self.lbts.hold(stamp);
    }

    /// The stamp of an LP's latest entry in the history.
    pub fn latest(&self, lp: u32) -> Option<Stamp> {
        Some(self.history.get(self.slots[self.map.index(lp)].latest)?.envelope.stamp)
    }

    /// An LP as it is at `stamp`, if that takes no rollback.
    pub fn state_at(&self, lp: u32, stamp: &Stamp) -> Option<&X::Lp> {
        let slot = &self.slots[self.map.index(lp)];
        match self.history.has_reached(slot.latest, stamp) {
            true => self.history.checkpoint_at(slot.latest, stamp),
            false => Some(&slot.lp),
        }
    }

    pub fn copy(&self, lp: &X::Lp) -> X::Lp {
        self.saver.copier()(lp)
    }

    /// Enters in an LP's history a change that none of its events makes. `change` gives the LP as it was. The LP must not be
    /// past `stamp`, and the outbox must be empty.
    pub fn record_change(&mut self, lp: u32, stamp: Stamp, change: impl FnOnce(&mut X::Lp) -> X::Lp) {
        let (slot, envelope) =
            (&mut self.slots[self.map.index(lp)], &mut Envelope { stamp, to: lp, event: None });
        self.history.push(envelope, &mut slot.latest, 0).undo = UndoRecord::Checkpoint(change(&mut slot.lp));
        self.force_checkpoint(lp);
    }

    /// For an LP whose latest event cannot be run again: its next one gets a checkpoint.
    pub fn force_checkpoint(&mut self, lp: u32) {
        self.saver.force_checkpoint(self.map.index(lp));
    }

    /// Follows the rollback of an event that gave up halfway. That was no speculation, so it must neither fill
    /// the window nor narrow it.
    pub fn forget_latest(&mut self) {
        self.history.drop_latest();
        let Counts { executed, rolled_back, rollbacks, replayed, .. } = &mut self.counts;
        (*executed, *rolled_back, *rollbacks, *replayed) =
            (*executed - 1, *rolled_back - 1, *rollbacks - 1, *replayed + 1);
    }

    #[cold]
    pub fn halt(&mut self, failure: Unrecoverable) {
        self.failure.get_or_insert(failure);
        self.effects.halt();
    }

    /// Lets `handler` run the first of one LP's `events`, and maybe more of them, with one checkpoint at most. For each
    /// that it runs it notes in `starts` how long the outbox was before. Only the last can have effects. Returns how many ran.
    pub fn execute_many(
        &mut self,
        events: &mut [Envelope<X::Message>],
        must_save: bool,
        starts: &mut Vec<usize>,
        handler: impl FnOnce(&mut X, &mut X::Lp, &[Envelope<X::Message>], &mut Vec<usize>) -> AnyEffects,
    ) -> usize {
        // A reverse handler undoes only single events.
        if must_save && self.saver.undoes() {
            self.execute(&mut events[0], false);
            return 1;
        }
        let index = self.map.index(events[0].to);
        let slot = &mut self.slots[index];
        let mut record = UndoRecord::Nothing;
        if must_save {
            self.saver.save(index, &slot.lp, &mut record);
        }
        let (effects, count) = (handler(&mut self.executor, &mut slot.lp, events, starts), starts.len());
        for (envelope, start) in events.iter_mut().zip(starts.drain(..)) {
            match must_save {
                true => self.history.push(envelope, &mut slot.latest, start).undo = record.take(),
                false => envelope.event = None,
            }
        }
        if must_save {
            self.saver.has_run(index, count as u32, &mut self.executor);
            self.counts.executed += count as u64;
        } else {
            self.saver.bypass(index, &mut self.executor);
        }
        self.conclude(&events[..count], effects, must_save);
        count
    }
}

impl<X: Executor> LocalLps<X> {
    /// Frees all that the uncommitted events do not need.
    pub(super) fn shrink(&mut self) {
        self.history.shrink();
        self.executor.outbox().sends().shrink_to_fit();
        for (index, slot) in self.slots.iter().enumerate() {
            if self.saver.is_periodic() && self.history.get(slot.latest).is_none() {
                self.saver.forget(index, &mut self.executor);
            }
        }
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, lp: u32) {
        system::prefetch(&self.slots, self.map.index(lp));
        self.saver.prefetch(self.map.index(lp));
        self.executor.prefetch(lp);
    }

    /// How the model wants a message to be run.
    #[inline(always)]
    pub(super) fn choice(&self, envelope: &Envelope<X::Message>) -> Option<Synchronization> {
        self.executor.synchronization(&self.slots.get(self.map.index(envelope.to))?.lp, envelope)
    }

    /// Whether the LP has run something later.
    pub(super) fn is_straggler(&self, envelope: &Envelope<X::Message>) -> bool {
        self.history.has_reached(self.slots[self.map.index(envelope.to)].latest, &envelope.stamp)
    }

    /// Whether a fast loop can run a message: it is an event, no straggler, and needs no service's attention. No entry in
    /// the history is later than `latest_time`, a time's bits.
    #[inline(always)]
    pub(super) fn is_ordinary(&self, envelope: &Envelope<X::Message>, latest_time: u64) -> bool {
        !envelope.is_anti()
            && (envelope.stamp.time_bits > latest_time || !self.is_straggler(envelope))
            && X::Extension::is_ordinary(self, envelope)
    }

    /// Runs an event that follows all that its LP has run, and takes it into the history. Says whether it had effects.
    #[inline(always)]
    pub(super) fn execute(&mut self, envelope: &mut Envelope<X::Message>, is_safe: bool) -> bool {
        let (index, unrecorded) = (self.map.index(envelope.to), self.executor.outbox().len());
        let effects = if self.saver.undoes() {
            let slot = &mut self.slots[index];
            let entry = self.history.push(envelope, &mut slot.latest, unrecorded);
            let (effects, undo) = self.executor.execute_undoably(&mut slot.lp, &entry.envelope);
            entry.undo = undo.map_or(UndoRecord::Nothing, UndoRecord::Undo);
            effects
        } else {
            if X::Extension::wants_checkpoint(&mut self.executor, envelope) {
                self.saver.end_interval(index);
            }
            let (slot, slots) = Around::split(&mut self.slots, index);
            let entry = self.history.push(envelope, &mut slot.latest, unrecorded);
            self.saver.save(index, &slot.lp, &mut entry.undo);
            let effects = if X::Extension::EXECUTES {
                let others = OtherLps { map: &self.map, slots, history: &self.history, saver: &self.saver };
                let entry = self.history.get(slot.latest).expect("it was just pushed");
                X::Extension::execute(&mut self.executor, &mut slot.lp, &entry.envelope, others, is_safe)
            } else {
                self.executor.execute(&mut slot.lp, &entry.envelope)
            };
            self.saver.has_run(index, 1, &mut self.executor);
            effects
        };
        self.counts.executed += 1;
        self.conclude(std::slice::from_ref(envelope), effects, true)
    }

    /// Runs a safe event, and keeps nothing to undo it. Says whether it had effects.
    #[inline(always)]
    pub(super) fn execute_unsaved(&mut self, envelope: &mut Envelope<X::Message>) -> bool {
        let index = self.map.index(envelope.to);
        self.saver.bypass(index, &mut self.executor);
        let effects = self.executor.execute(&mut self.slots[index].lp, envelope);
        envelope.event = None;
        self.conclude(std::slice::from_ref(envelope), effects, false)
    }

    /// Tells the services of `events`, and holds the effects of the last until it commits. Says whether it had any.
    #[inline(always)]
    fn conclude(&mut self, events: &[Envelope<X::Message>], effects: AnyEffects, are_saved: bool) -> bool {
        X::Extension::has_run(self, events, are_saved);
        let (Some(effects), [.., last]) = (effects, events) else { return false };
        if effects.done_change > 0 && effects.lp == last.to as LpId {
            self.lbts.note_done();
        }
        self.effects.hold(last.stamp, effects);
        true
    }

    /// Undoes one LP's events from `stamp` on. Hands `resend` each of them, and an anti-message for
    /// each of their sends, which must all have been recorded.
    #[inline]
    pub(super) fn undo(
        &mut self,
        lp: u32,
        stamp: &Stamp,
        mut resend: impl FnMut(&LpMap, Envelope<X::Message>),
    ) {
        let index = self.map.index(lp);
        let slot = &mut self.slots[index];
        let (before, mut record, mut is_whole) = (slot.latest, UndoRecord::Nothing, self.failure.is_none());
        while let Some(entry) = self.history.get_mut(slot.latest)
            && !entry.envelope.stamp.precedes(stamp)
        {
            let position = std::mem::replace(&mut slot.latest, entry.previous);
            record = entry.undo.take();
            if self.saver.undoes() {
                is_whole = match record.take() {
                    UndoRecord::Undo(undo) => {
                        is_whole && self.executor.undo(&mut slot.lp, &entry.envelope, undo).is_ok()
                    }
                    _ => false,
                };
            }
            self.effects.forget(&entry.envelope.stamp);
            X::Extension::on_undo(&mut self.executor, lp, position);
            if entry.envelope.event.is_some() {
                self.counts.rolled_back += 1;
                resend(&self.map, entry.envelope.take());
            }
            for anti in self.history.anti_messages(position) {
                self.counts.anti_messages += 1;
                resend(&self.map, anti);
            }
        }
        if slot.latest == before {
            return;
        }
        self.counts.rollbacks += 1;
        self.executor.outbox().renew_tag();
        let replayed = match self.saver.undoes() {
            true => is_whole.then_some(0).ok_or(Unrecoverable::Torn),
            false => self.saver.restore(
                index,
                record,
                self.history.chain(slot.latest),
                &mut self.executor,
                &mut slot.lp,
            ),
        };
        match replayed {
            Ok(replayed) => self.counts.replayed += replayed,
            Err(failure) => self.halt(failure),
        }
    }

    /// Commits the events before `horizon`, and frees what was kept to undo them.
    pub(super) fn commit(&mut self, horizon: &Stamp) {
        let (mut committed, mut final_time) = (0, self.counts.final_time.to_bits());
        if self.saver.is_periodic() {
            self.history
                .before(horizon)
                .for_each(|entry| self.saver.prefetch_log(self.map.index(entry.envelope.to)));
        }
        self.history.collect(horizon, |position, entry| {
            committed += u64::from(entry.envelope.event.is_some());
            final_time = final_time.max(entry.envelope.stamp.time_bits);
            if self.saver.is_periodic() {
                let index = self.map.index(entry.envelope.to);
                let is_latest = self.slots[index].latest == position;
                self.saver.commit(
                    index,
                    &mut entry.undo,
                    entry.envelope.take(),
                    is_latest,
                    &mut self.executor,
                );
            }
        });
        self.counts.committed += committed;
        self.counts.final_time = Time::from_bits(final_time);
    }
}
