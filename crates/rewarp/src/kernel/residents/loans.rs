//! What borrowing asks of a worker's LPs and their history.

use super::{Residents, hold};
use crate::kernel::rendezvous::{Attempt, Neighbourhood, Patience, Rendezvous};
use crate::kernel::{Around, Clearance, Counts, Envelope, Executor, Stamp};
use crate::recovery::Kept;

impl<X: Executor> Residents<'_, X> {
    /// Like [`Self::execute`], for an event that may borrow. It leaves its visits in `rendezvous`. Says
    /// whether it has missed a lender or given way. Then it has done nothing but to its own LP, and must be rolled back.
    pub(in crate::kernel) fn execute_among(
        &mut self,
        envelope: &mut Envelope<X::Message>,
        Attempt { leases, patience, .. }: &mut Attempt<X::Lp>,
        guesses: u32,
        Rendezvous { waits, visits, stand_ins, .. }: &mut Rendezvous<X>,
        clearance: &mut Clearance,
    ) -> bool {
        let (index, stamp, share) = (self.share.index(envelope.to), envelope.stamp, self.share);
        if self.executor.shares() {
            self.saver.foresee(index, self.executor.may_read(envelope));
        }
        let (resident, residents) = Around::split(&mut self.lps, index);
        let kept = self.saver.save(index, &resident.lp);
        self.history.push(envelope.take(), kept, &mut resident.latest, self.executor.outbox().len());
        let (history, saver) = (&self.history, &self.saver);
        let entry = history.get(resident.latest).expect("it was just pushed");
        let mut lenders = Neighbourhood {
            stamp,
            share,
            residents,
            history,
            saver,
            waits,
            leases,
            stand_ins,
            guesses,
            reaches: 0,
            visits,
            patience,
        };
        let effects = self.executor.execute_among(&mut resident.lp, &entry.envelope, &mut lenders);
        let has_missed =
            *lenders.patience == Patience::GivingWay || lenders.visits.iter().any(|visit| visit.is_missed);
        // A state that a panic has left half written must not reach another worker.
        if has_missed || effects.as_ref().is_some_and(|effects| effects.failure.is_some()) {
            lenders.restore();
        }
        self.saver.has_run(index, 1, &mut self.executor);
        self.counts.executed += 1;
        if has_missed {
            self.executor.discard();
        } else {
            hold(effects, envelope, &mut self.journal, clearance);
            self.note_deeds(std::slice::from_ref(envelope), true, clearance);
        }
        has_missed
    }

    /// Follows the rollback of an event that has missed a lender. That was no speculation, so it must neither
    /// fill the window nor narrow it.
    pub(in crate::kernel) fn forget_attempt(&mut self) {
        self.history.drop_latest();
        let Counts { executed, rolled_back, rollbacks, replayed, .. } = &mut self.counts;
        (*executed, *rolled_back, *rollbacks, *replayed) =
            (*executed - 1, *rolled_back - 1, *rollbacks - 1, *replayed + 1);
    }

    /// An LP as it is at `stamp`, if that takes no rollback.
    pub(in crate::kernel) fn state_at(&self, lp: u32, stamp: &Stamp) -> Option<&X::Lp> {
        let resident = &self.lps[self.share.index(lp)];
        match self.history.has_reached(resident.latest, stamp) {
            true => self.history.checkpoint_at(resident.latest, stamp),
            false => Some(&resident.lp),
        }
    }

    /// Gives the LP as it was.
    pub(in crate::kernel) fn replace(&mut self, lp: u32, state: X::Lp, is_excerpt: bool) -> X::Lp {
        let lp = &mut self.lps[self.share.index(lp)].lp;
        if !is_excerpt {
            return std::mem::replace(lp, state);
        }
        let before = self.saver.copy(lp);
        X::absorb(lp, state);
        before
    }

    /// Enters in an LP's history that another's event has changed it. The outbox must be empty.
    pub(in crate::kernel) fn note_lent(&mut self, lp: u32, stamp: Stamp, before: X::Lp) {
        let (index, envelope) = (self.share.index(lp), Envelope { stamp, to: lp, event: X::lent() });
        self.history.push(envelope, Kept::Checkpoint(before), &mut self.lps[index].latest, 0);
        self.saver.seal(index);
        self.counts.executed += 1;
    }
}
