//! One worker's LPs, with all that it takes to undo their uncommitted events.

mod loans;

use super::history::{NOWHERE, Position};
use super::{
    AnyEffects, Clearance, Counts, Entry, Envelope, Executor, Footprints, History, Journal, Share, Stamp,
    unload,
};
use crate::recovery::{Kept, Mishap, Saver};
use crate::story::Setbacks;
use crate::{LpId, Synchronization, Time, system};

pub(crate) struct Resident<L> {
    pub lp: L,
    /// Its latest event in the history.
    pub latest: Position,
}

impl<L> Resident<L> {
    pub fn new(lp: L) -> Self {
        Self { lp, latest: NOWHERE }
    }
}

pub(crate) struct Residents<'a, X: Executor> {
    pub(super) share: Share<'a>,
    pub executor: X,
    lps: Vec<Resident<X::Lp>>,
    pub(super) history: History<X>,
    pub saver: Saver<X>,
    pub footprints: Footprints,
    pub journal: Journal<X::Event>,
    pub counts: Counts,
    /// `None` if nobody will ask.
    pub setbacks: Option<Setbacks>,
    /// Nothing runs after one.
    pub mishap: Option<Mishap>,
    /// Scratch space for a batch.
    starts: Vec<usize>,
}

impl<'a, X: Executor> Residents<'a, X> {
    pub fn new(
        share: Share<'a>,
        executor: X,
        saver: Saver<X>,
        footprints: Footprints,
        lps: Vec<Resident<X::Lp>>,
    ) -> Self {
        let (history, journal, counts) = (History::new(), Journal::new(), Counts::default());
        Self {
            share,
            executor,
            lps,
            history,
            saver,
            footprints,
            journal,
            counts,
            setbacks: None,
            mishap: None,
            starts: Vec::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.lps.len()
    }

    /// Gives up the LPs, last first.
    pub fn into_lps(self) -> impl Iterator<Item = X::Lp> + use<X> {
        unload(self.lps).map(|resident| resident.lp)
    }

    /// Frees all that the uncommitted events do not need.
    pub(super) fn shrink(&mut self) {
        self.history.shrink();
        self.footprints.shrink();
        self.executor.outbox().sends().shrink_to_fit();
        if self.saver.is_periodic() {
            let settled = self
                .lps
                .iter()
                .enumerate()
                .filter(|(_, resident)| self.history.get(resident.latest).is_none());
            settled.for_each(|(index, _)| self.saver.forget(index));
        }
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, lp: u32) {
        system::prefetch(&self.lps, self.share.index(lp));
        self.saver.prefetch(self.share.index(lp));
    }

    /// How the model wants a message to be run.
    #[inline(always)]
    pub(super) fn choice(&self, envelope: &Envelope<X::Message>) -> Option<Synchronization> {
        self.executor.synchronization(&self.lps.get(self.share.index(envelope.to))?.lp, envelope)
    }

    /// Whether the LP has run something later.
    pub(super) fn is_straggler(&self, envelope: &Envelope<X::Message>) -> bool {
        self.history.has_reached(self.lps[self.share.index(envelope.to)].latest, &envelope.stamp)
    }

    /// Whether a message is an event, and no straggler. None in the history is later than `frontier`, a time's bits.
    #[inline(always)]
    pub(super) fn is_in_order(&self, envelope: &Envelope<X::Message>, frontier: u64) -> bool {
        !envelope.is_anti() && (envelope.stamp.time_bits > frontier || !self.is_straggler(envelope))
    }

    /// Runs an event that follows all that its LP has run, and takes it into the history. Says whether it had effects.
    #[inline(always)]
    pub(super) fn execute(&mut self, envelope: &mut Envelope<X::Message>, clearance: &mut Clearance) -> bool {
        let index = self.share.index(envelope.to);
        let resident = &mut self.lps[index];
        let unrecorded = self.executor.outbox().len();
        let had_effects = if self.saver.undoes() {
            let entry = self.history.push(envelope.take(), Kept::Nothing, &mut resident.latest, unrecorded);
            let (effects, undo) = self.executor.execute_undoably(&mut resident.lp, &entry.envelope);
            entry.kept = undo.map_or(Kept::Nothing, Kept::Undo);
            hold(effects, &entry.envelope, &mut self.journal, clearance)
        } else {
            if self.executor.shares() {
                self.saver.foresee(index, self.executor.may_read(envelope));
            }
            let kept = self.saver.save(index, &resident.lp);
            let entry = self.history.push(envelope.take(), kept, &mut resident.latest, unrecorded);
            let effects = self.executor.execute(&mut resident.lp, &entry.envelope);
            self.saver.has_run(index, 1, &mut self.executor);
            hold(effects, &entry.envelope, &mut self.journal, clearance)
        };
        self.note_deeds(std::slice::from_ref(envelope), true, clearance);
        self.counts.executed += 1;
        had_effects
    }

    /// Runs a safe event, and keeps nothing to undo it. Says whether it had effects.
    #[inline(always)]
    pub(super) fn execute_unsaved(
        &mut self,
        envelope: &mut Envelope<X::Message>,
        clearance: &mut Clearance,
    ) -> bool {
        let index = self.share.index(envelope.to);
        self.saver.bypass(index);
        let effects = self.executor.execute(&mut self.lps[index].lp, envelope);
        envelope.event = None;
        self.note_deeds(std::slice::from_ref(envelope), false, clearance);
        hold(effects, envelope, &mut self.journal, clearance)
    }

    /// Runs the first of one LP's events, and as many more as the model takes. Returns how many.
    pub(super) fn execute_batch(
        &mut self,
        batch: &mut [Envelope<X::Message>],
        must_save: bool,
        clearance: &mut Clearance,
    ) -> usize {
        // A batch has no reverse handler.
        if must_save && self.saver.undoes() {
            self.execute(&mut batch[0], clearance);
            return 1;
        }
        let index = self.share.index(batch[0].to);
        let resident = &mut self.lps[index];
        let mut kept = if must_save { self.saver.save(index, &resident.lp) } else { Kept::Nothing };
        let effects = self.executor.execute_batch(&mut resident.lp, batch, &mut self.starts);
        let count = self.starts.len();
        hold(effects, &batch[count - 1], &mut self.journal, clearance);
        for (envelope, start) in batch.iter_mut().map(Envelope::take).take(count).zip(self.starts.drain(..)) {
            if must_save {
                self.history.push(envelope, kept.take(), &mut resident.latest, start);
            }
        }
        if must_save {
            self.saver.has_run(index, count as u32, &mut self.executor);
            self.counts.executed += count as u64;
        } else {
            self.saver.bypass(index);
        }
        self.note_deeds(&batch[..count], must_save, clearance);
        self.counts.batched += if count > 1 { count as u64 } else { 0 };
        count
    }

    /// Takes what `events` have just left on the desk. Only the last can have touched a variable.
    #[inline(always)]
    fn note_deeds(&mut self, events: &[Envelope<X::Message>], were_saved: bool, clearance: &mut Clearance) {
        if self.executor.shares() && !self.executor.desk().is_clear() {
            self.clear_desk(events, were_saved, clearance);
        }
    }

    #[inline(never)]
    fn clear_desk(&mut self, events: &[Envelope<X::Message>], were_saved: bool, clearance: &mut Clearance) {
        let (desk, end) = (self.executor.desk(), self.history.positions().end);
        let position = |nth: usize| were_saved.then(|| end - (events.len() - nth) as u64);
        for addend in desk.addends.drain(..) {
            let nth = events.partition_point(|event| event.stamp.precedes(&addend.stamp));
            self.footprints.add(position(nth), addend, &mut desk.commons.totals);
        }
        let (&Envelope { stamp, to, .. }, mut has_read) = (&events[events.len() - 1], false);
        for touch in desk.touches.drain(..) {
            if let Some(value) = touch.read.as_ref().filter(|_| were_saved) {
                self.saver.readings.keep(self.share.index(to), stamp, value);
                has_read = true;
            }
            self.footprints.touch(position(events.len() - 1), stamp, to, touch);
        }
        if has_read && !clearance.is_earliest(&stamp) {
            self.footprints.unsettle(stamp);
            clearance.hold_bound(self.footprints.earliest_unsettled());
        }
    }

    /// Undoes one LP's events from `stamp` on. Hands `resend` each of them, and an anti-message for
    /// each of their sends, which must all have been recorded.
    #[inline]
    pub(super) fn roll_back(&mut self, lp: u32, stamp: &Stamp, mut resend: impl FnMut(Envelope<X::Message>)) {
        let index = self.share.index(lp);
        let resident = &mut self.lps[index];
        let (before, mut kept, mut is_whole) = (resident.latest, Kept::Nothing, self.mishap.is_none());
        let undone_before = self.counts.rolled_back;
        while let Some(entry) = self.history.get_mut(resident.latest)
            && !entry.envelope.stamp.precedes(stamp)
        {
            let position = std::mem::replace(&mut resident.latest, entry.previous);
            kept = entry.kept.take();
            if self.saver.undoes() {
                is_whole = match kept.take() {
                    Kept::Undo(undo) => {
                        is_whole && self.executor.undo(&mut resident.lp, &entry.envelope, undo).is_ok()
                    }
                    _ => false,
                };
            }
            self.journal.forget(&entry.envelope.stamp);
            if self.executor.shares() {
                self.footprints.undo(position);
            }
            self.counts.rolled_back += 1;
            let undone = entry.envelope.take();
            if !undone.event.as_ref().is_some_and(X::is_lent) {
                resend(undone);
            }
            for anti in self.history.anti_messages(position) {
                self.counts.anti_messages += 1;
                resend(anti);
            }
        }
        if resident.latest == before {
            return;
        }
        self.counts.rollbacks += 1;
        if let Some(setbacks) = &mut self.setbacks {
            *setbacks.entry(lp).or_default() += self.counts.rolled_back - undone_before;
        }
        self.executor.outbox().renew_tag();
        let replayed = match self.saver.undoes() {
            true => is_whole.then_some(0).ok_or(Mishap::Torn),
            false => {
                let earlier = self.history.chain(resident.latest);
                self.saver.restore(index, stamp, kept, earlier, &mut self.executor, &mut resident.lp)
            }
        };
        match replayed {
            Ok(replayed) => self.counts.replayed += replayed,
            Err(mishap) => self.halt(mishap),
        }
    }

    #[cold]
    pub fn halt(&mut self, mishap: Mishap) {
        self.mishap.get_or_insert(mishap);
        self.journal.halt();
    }

    /// The stamp and destination of what the uncommitted events before `horizon` have sent.
    pub fn sends_before(&self, horizon: &Stamp) -> impl Iterator<Item = &(Stamp, u32)> {
        let is_final =
            move |entry: &Entry<X>| entry.envelope.event.is_some() && entry.envelope.stamp.precedes(horizon);
        let entries = self
            .history
            .positions()
            .filter(move |&position| self.history.get(position).is_some_and(is_final));
        entries.flat_map(|position| self.history.sends(position))
    }

    /// Commits events before `horizon`, and frees what was kept to undo them.
    pub fn commit(&mut self, horizon: &Stamp) {
        let (mut committed, mut final_time) = (0, self.counts.final_time.to_bits());
        if self.saver.is_periodic() {
            self.history
                .before(horizon)
                .for_each(|entry| self.saver.prefetch_log(self.share.index(entry.envelope.to)));
        }
        self.history.collect(horizon, |position, entry| {
            committed += 1;
            final_time = final_time.max(entry.envelope.stamp.time_bits);
            if self.saver.is_periodic() {
                let index = self.share.index(entry.envelope.to);
                let is_latest = self.lps[index].latest == position;
                self.saver.commit(index, &mut entry.kept, entry.envelope.take(), is_latest);
            }
        });
        if self.executor.shares() {
            self.footprints.commit(
                self.history.positions().start,
                horizon,
                &mut self.executor.desk().commons.totals,
            );
        }
        self.counts.committed += committed;
        self.counts.final_time = Time::from_bits(final_time);
    }
}

/// Keeps an event's effects until it commits. Says whether it had any.
#[inline(always)]
fn hold<M, E>(
    effects: AnyEffects<E>,
    cause: &Envelope<M>,
    journal: &mut Journal<E>,
    clearance: &mut Clearance,
) -> bool {
    let Some(effects) = effects else { return false };
    if effects.done_change > 0 && effects.lp == cause.to as LpId {
        clearance.note_done();
    }
    journal.hold(cause.stamp, effects);
    true
}
