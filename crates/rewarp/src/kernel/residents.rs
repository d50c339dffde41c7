//! One worker's LPs, with all that it takes to undo their uncommitted events.

use super::history::{NOWHERE, Position};
use super::{Counts, Envelope, Executor, History, Journal, Lp, Share, Stamp};
use crate::recovery::Recovery;
use crate::{Fault, Model, Time, system};

pub(crate) struct Resident<S> {
    pub lp: Lp<S>,
    /// Its latest event in the history.
    latest: Position,
}

pub(crate) struct Residents<'a, M: Model> {
    pub(super) share: Share<'a>,
    pub(super) executor: Executor<'a, M>,
    lps: Vec<Resident<M::State>>,
    pub(super) history: History<M>,
    pub recovery: Recovery<M>,
    pub journal: Journal<M::Event>,
    pub counts: Counts,
    /// A failure while coasting forward, which no rollback can take back.
    pub fault: Option<Box<Fault>>,
}

impl<'a, M: Model> Residents<'a, M> {
    pub fn new(share: Share<'a>, executor: Executor<'a, M>, recovery: Recovery<M>) -> Self {
        let (history, journal, counts) = (History::new(), Journal::new(), Counts::default());
        Self { share, executor, lps: Vec::new(), history, recovery, journal, counts, fault: None }
    }

    /// Takes in the worker's next LP.
    pub fn adopt(&mut self, lp: Lp<M::State>) {
        self.lps.push(Resident { lp, latest: NOWHERE });
        self.recovery.adopt();
    }

    /// Gives up the LPs, in the order that they were adopted.
    pub fn into_lps(self) -> Vec<Resident<M::State>> {
        self.lps
    }

    /// Frees all that the uncommitted events do not need.
    pub(super) fn shrink(&mut self) {
        self.history.shrink();
        self.executor.outbox.sends().shrink_to_fit();
        if self.recovery.is_periodic() {
            let settled = self
                .lps
                .iter()
                .enumerate()
                .filter(|(_, resident)| self.history.get(resident.latest).is_none());
            settled.for_each(|(index, _)| self.recovery.forget(index));
        }
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, lp: u32) {
        system::prefetch(&self.lps, self.share.index(lp));
    }

    /// Runs an event that follows all that its LP has run, and takes it into the history.
    #[inline(always)]
    pub(super) fn execute(&mut self, envelope: &mut Envelope<M::Event>) {
        let index = self.share.index(envelope.to);
        let resident = &mut self.lps[index];
        let (checkpoint, unrecorded) = (self.recovery.save(index, &resident.lp), self.executor.outbox.len());
        let envelope = self.history.push(envelope.take(), checkpoint, &mut resident.latest, unrecorded);
        if let Some(effects) = self.executor.execute(&mut resident.lp, envelope) {
            self.journal.hold(envelope.stamp, effects);
        }
        self.counts.executed += 1;
    }

    /// Undoes one LP's events from `stamp` on. Hands `resend` each of them, and an anti-message for
    /// each of their sends, which must all have been recorded.
    #[inline]
    pub(super) fn roll_back(&mut self, lp: u32, stamp: &Stamp, mut resend: impl FnMut(Envelope<M::Event>)) {
        let index = self.share.index(lp);
        let resident = &mut self.lps[index];
        let (before, mut checkpoint) = (resident.latest, None);
        while let Some(entry) = self.history.get_mut(resident.latest)
            && !entry.envelope.stamp.precedes(stamp)
        {
            let position = std::mem::replace(&mut resident.latest, entry.previous);
            checkpoint = entry.checkpoint.take();
            self.journal.forget(&entry.envelope.stamp);
            self.counts.rolled_back += 1;
            resend(entry.envelope.take());
            for anti in self.history.anti_messages(position) {
                self.counts.anti_messages += 1;
                resend(anti);
            }
        }
        if resident.latest == before {
            return;
        }
        self.counts.rollbacks += 1;
        self.executor.outbox.tag = self.executor.outbox.tag.wrapping_add(2);
        let earlier = self.history.chain(resident.latest);
        match self.recovery.restore(index, checkpoint, earlier, &mut self.executor, &mut resident.lp) {
            Ok(replayed) => self.counts.replayed += replayed,
            Err(fault) => self.fault = self.fault.take().or(Some(fault)),
        }
    }

    /// Commits events before `horizon`, and frees what was kept to undo them.
    pub fn commit(&mut self, horizon: &Stamp) {
        let (mut committed, mut final_time) = (0, self.counts.final_time.to_bits());
        self.history.collect(horizon, |position, entry| {
            committed += 1;
            final_time = final_time.max(entry.envelope.stamp.time_bits);
            if self.recovery.is_periodic() {
                let index = self.share.index(entry.envelope.to);
                let is_latest = self.lps[index].latest == position;
                self.recovery.commit(index, entry.checkpoint.take(), entry.envelope.take(), is_latest);
            }
        });
        self.counts.committed += committed;
        self.counts.final_time = Time::from_bits(final_time);
    }
}
