//! The borrower's side of a rendezvous: run an event among its lenders, or wait for one of them.

use super::{Attended, Scheduler, Turn};
use crate::kernel::rendezvous::{
    Attempt, Deal, Errand, Lease, Letter, Parcel, Parts, Patience, Terms, Visit,
};
use crate::kernel::{Envelope, Executor, Stamp};

/// With so many events parked, later ones would only be undone. Unit tests have few, to crowd them.
const MOST_PARKED: usize = if cfg!(test) { 4 } else { 64 };

/// How often a speculative event may use a stand-in.
const GUESSES: u32 = if cfg!(test) { 4 } else { 1024 };

impl<X: Executor> Scheduler<'_, X> {
    /// Runs an event, and settles with its lenders. If it misses one, it goes back in the queue.
    pub(super) fn execute_among(&mut self, next: &mut Envelope<X::Message>, is_safe: bool) {
        let (stamp, borrower) = (next.stamp, next.to);
        let mut attempt = self.rendezvous.attempts.remove(&stamp).unwrap_or_else(Attempt::new);
        let guesses = if is_safe || attempt.patience == Patience::Certain { 0 } else { GUESSES };
        if self.residents.execute_among(
            next,
            &mut attempt,
            guesses,
            &mut self.rendezvous,
            &mut self.clearance,
        ) {
            self.undo(borrower, &stamp);
            self.residents.forget_attempt();
            self.wait(stamp, borrower, attempt);
        } else if !(self.rendezvous.visits.is_empty() && attempt.leases.is_empty()) {
            self.dispatch(true);
            self.settle_debts(stamp, borrower, attempt.leases);
        }
        self.read_own_letters();
    }

    /// Asks for the lenders that an event has missed. One that gives way keeps none, as any may be stale.
    fn wait(&mut self, stamp: Stamp, borrower: u32, mut attempt: Attempt<X::Lp>) {
        if attempt.patience == Patience::GivingWay {
            self.rendezvous.visits.clear();
            attempt.leases.drain(..).for_each(|lease| self.decline(stamp, borrower, lease));
        }
        while let Some(Visit { lender, mut parts, is_mutable, is_missed, .. }) = self.rendezvous.visits.pop()
        {
            if is_missed {
                if let Ok(place) = attempt.leases.binary_search_by_key(&lender, |lease| lease.lender) {
                    parts.add_all(&attempt.leases[place].parts);
                    self.decline(stamp, borrower, attempt.leases.remove(place));
                }
                self.write(
                    stamp,
                    borrower,
                    lender,
                    Errand::Request(Terms { parts, is_mutable, crosses_ranks: false }),
                );
                attempt.awaited += 1;
            }
        }
        self.rendezvous.attempts.insert(stamp, attempt);
        self.rendezvous.waits.insert((borrower, stamp), None);
    }

    fn settle_debts(&mut self, stamp: Stamp, borrower: u32, leases: Vec<Lease<X::Lp>>) {
        let (share, mut visits) = (self.residents.share, std::mem::take(&mut self.rendezvous.visits));
        // What the event has seen is not kept, so it cannot be run again.
        self.residents.saver.seal(share.index(borrower));
        let mut leases = leases.into_iter().peekable();
        for Visit { lender, before, .. } in visits.drain(..) {
            while let Some(unused) = leases.next_if(|lease| lease.lender < lender) {
                self.decline(stamp, borrower, unused);
            }
            let deal = Deal { stamp, partner: lender, is_written: before.is_some() };
            self.rendezvous.books.owe(share.index(borrower), deal);
            if let Some(lease) = leases.next_if(|lease| lease.lender == lender) {
                self.give_back(stamp, borrower, lease, before);
                continue;
            }
            if let Some(before) = before {
                self.undo(lender, &stamp);
                self.residents.note_lent(lender, stamp, before);
            }
            self.rendezvous.books.lend(share.index(lender), Deal { partner: borrower, ..deal });
        }
        leases.for_each(|unused| self.decline(stamp, borrower, unused));
        self.rendezvous.visits = visits;
    }

    /// `before` is the lease as it came, if it has been changed.
    fn give_back(&mut self, stamp: Stamp, borrower: u32, lease: Lease<X::Lp>, before: Option<X::Lp>) {
        let Lease { lender, lp, parts, bytes, is_held } = lease;
        let (stand_in, parcel) = match (before, bytes) {
            (None, _) => (lp, None),
            (Some(before), Some(bytes)) => {
                (before, self.or_halt(lender, Parcel::encode(&lp, is_held.then_some(&bytes))))
            }
            (Some(before), None) => (before, Some(Parcel::Whole(Box::new(lp)))),
        };
        match (parcel, &parts) {
            (None, _) if !is_held => {}
            (Some(parcel), Parts::Some(_)) => {
                self.write(stamp, borrower, lender, Errand::ReturnParts(parcel))
            }
            (parcel, _) => self.write(stamp, borrower, lender, Errand::Return(parcel)),
        }
        self.rendezvous.stand_ins.keep(lender, stand_in, parts);
    }

    fn decline(&mut self, stamp: Stamp, borrower: u32, Lease { lender, lp, parts, .. }: Lease<X::Lp>) {
        self.rendezvous.stand_ins.keep(lender, lp, parts);
        self.write(stamp, borrower, lender, Errand::Cancel);
    }

    /// Keeps an event whose LP waits, so that other LPs can run meanwhile.
    pub(super) fn park(&mut self, next: Envelope<X::Message>) -> Attended<X> {
        self.rendezvous.parked.insert(next);
        Ok(Turn::Other)
    }

    pub(super) fn is_too_far_ahead(&self, stamp: &Stamp) -> bool {
        let parked = &self.rendezvous.parked;
        parked.len() >= MOST_PARKED && parked.first().is_some_and(|first| first.stamp < *stamp)
    }

    /// Ends a wait, and gives what was kept with it.
    pub(super) fn release(&mut self, lp: u32, stamp: &Stamp) -> Option<Vec<u8>> {
        let kept = self.rendezvous.waits.remove(&(lp, *stamp))?;
        self.rendezvous
            .parked
            .extract_if(.., |event| event.to == lp)
            .for_each(|event| self.queue.push(event));
        kept
    }

    /// For an event that has been cancelled.
    pub(super) fn abandon(&mut self, stamp: Stamp, borrower: u32) {
        if let Some(attempt) = self.rendezvous.attempts.remove(&stamp) {
            attempt.leases.into_iter().for_each(|lease| self.decline(stamp, borrower, lease));
        }
        self.release(borrower, &stamp);
        self.read_own_letters();
    }

    pub(super) fn take_lease(
        &mut self,
        stamp: Stamp,
        borrower: u32,
        lender: u32,
        parcel: Parcel,
        terms: Terms,
    ) {
        let bytes = parcel.bytes();
        let Some(lp) = self.or_halt(lender, parcel.open(None)) else { return };
        let lease = Lease { lender, lp, parts: terms.parts, bytes, is_held: terms.is_mutable };
        let Some(Attempt { leases, awaited, .. }) = self.rendezvous.attempts.get_mut(&stamp) else {
            return self.decline(stamp, borrower, lease);
        };
        leases.insert(leases.partition_point(|other| other.lender < lender), lease);
        *awaited -= 1;
        if *awaited == 0 {
            self.release(borrower, &stamp);
        }
    }

    /// The event's other leases still hold.
    pub(super) fn lose_lease(&mut self, stamp: Stamp, borrower: u32, lender: u32) {
        if let Some(attempt) = self.rendezvous.attempts.get_mut(&stamp) {
            attempt.leases.retain(|lease| lease.lender != lender);
        } else if self.rendezvous.books.owes(self.residents.share.index(borrower), &stamp, lender) {
            self.undo(borrower, &stamp);
        }
    }

    pub(super) fn write(&mut self, stamp: Stamp, from: u32, to: u32, errand: Errand) {
        self.rendezvous.send(self.residents.share, Letter { stamp, from, to, errand });
    }
}
