//! The borrower's side of a loan.

use super::dependencies::Dependency;
use super::loans::{Attempt, Borrowing, Borrows, Urgency};
use super::local_lenders::{Lease, Visit};
use super::message::{LentState, LoanKind, Terms};
use super::parts::Parts;
use crate::base::Stamp;
use crate::kernel::Kernel;

impl<X: Borrows> Kernel<X> {
    /// Records the loans of the event that has just run. If it has missed a lender, it goes back in the queue.
    #[inline(never)]
    pub(super) fn conclude_borrowing(&mut self) {
        let Some(Borrowing { stamp, borrower, attempt, has_missed }) = self.loans().borrowing.take() else {
            return;
        };
        if has_missed {
            self.undo(borrower, &stamp);
            self.lps.forget_latest();
            self.request_missed(stamp, borrower, attempt);
        } else {
            self.record_debts(stamp, borrower, attempt.leases);
        }
        self.process_local_messages();
    }

    /// An event that gives way keeps no lease, as any may be stale.
    fn request_missed(&mut self, stamp: Stamp, borrower: u32, mut attempt: Attempt<X::Lp>) {
        if attempt.urgency == Urgency::GivingWay {
            self.loans().visits.clear();
            attempt.leases.drain(..).for_each(|lease| self.decline(stamp, borrower, lease));
        }
        while let Some(Visit { lender, mut parts, is_mutable, is_missed, .. }) = self.loans().visits.pop() {
            if is_missed {
                if let Ok(place) = attempt.leases.binary_search_by_key(&lender, |lease| lease.lender) {
                    let mut had = attempt.leases[place].parts.clone();
                    had.add_all(&parts);
                    had.read_ahead();
                    parts = had;
                    self.decline(stamp, borrower, attempt.leases.remove(place));
                }
                self.send(
                    stamp,
                    borrower,
                    lender,
                    LoanKind::Request(Terms { parts, is_mutable, crosses_ranks: false }),
                );
                attempt.awaited += 1;
            }
        }
        attempt
            .leases
            .extract_if(.., |lease| lease.standing.is_some())
            .for_each(|lease| self.keep_standing(lease));
        self.loans().attempts.insert(stamp, attempt);
        self.loans().waits.insert((borrower, stamp), None);
    }

    fn record_debts(&mut self, stamp: Stamp, borrower: u32, leases: Vec<Lease<X::Lp>>) {
        let (mut visits, mut leases) =
            (std::mem::take(&mut self.loans().visits), leases.into_iter().peekable());
        // What the event has seen is not kept, so it cannot be run again.
        self.lps.force_checkpoint(borrower);
        let index = self.lps.map().index(borrower);
        self.loans().contention.note_access(index);
        for Visit { lender, before, .. } in visits.drain(..) {
            while let Some(unused) = leases.next_if(|lease| lease.lender < lender) {
                self.decline(stamp, borrower, unused);
            }
            let debt = Dependency { stamp, partner: lender, is_written: before.is_some() };
            self.account(borrower).debts.push(debt);
            if let Some(lease) = leases.next_if(|lease| lease.lender == lender) {
                self.give_back(stamp, borrower, lease, before);
                continue;
            }
            if let Some(before) = before {
                self.undo(lender, &stamp);
                self.lps.record_change(lender, stamp, |_| before);
                self.note_change(lender);
            }
            self.account(lender).lend(Dependency { partner: borrower, ..debt });
        }
        leases.for_each(|unused| self.decline(stamp, borrower, unused));
        self.loans().visits = visits;
    }

    /// `before` is the lease as it came, if it has been changed.
    fn give_back(&mut self, stamp: Stamp, borrower: u32, lease: Lease<X::Lp>, before: Option<X::Lp>) {
        if lease.standing.is_some() {
            return self.claim(stamp, borrower, lease, before.is_some());
        }
        let Lease { lender, lp, parts, bytes, is_held, .. } = lease;
        let (stale_copy, state) = match (before, bytes) {
            (None, _) => (lp, None),
            (Some(before), Some(bytes)) => {
                (before, self.or_halt(lender, LentState::encode(&lp, is_held.then_some(&bytes))))
            }
            (Some(before), None) => (before, Some(LentState::Whole(Box::new(lp)))),
        };
        match (state, &parts) {
            (None, _) if !is_held => {}
            (Some(state), Parts::Some(_)) => self.send(stamp, borrower, lender, LoanKind::ReturnParts(state)),
            (state, _) => self.send(stamp, borrower, lender, LoanKind::Return(state)),
        }
        self.loans().stale_copies.keep(lender, stale_copy, parts);
    }

    pub(super) fn decline(&mut self, stamp: Stamp, borrower: u32, lease: Lease<X::Lp>) {
        if lease.standing.is_some() {
            return self.keep_standing(lease);
        }
        let Lease { lender, lp, parts, .. } = lease;
        self.loans().stale_copies.keep(lender, lp, parts);
        self.send(stamp, borrower, lender, LoanKind::Cancel);
    }

    pub(super) fn take_lease(
        &mut self,
        stamp: Stamp,
        borrower: u32,
        lender: u32,
        state: LentState,
        terms: Terms,
    ) {
        let bytes = state.bytes();
        let Some(lp) = self.or_halt(lender, state.open(None)) else { return };
        let lease =
            Lease { lender, lp, parts: terms.parts, bytes, is_held: terms.is_mutable, standing: None };
        let Some(Attempt { leases, awaited, .. }) = self.loans().attempts.get_mut(&stamp) else {
            return self.decline(stamp, borrower, lease);
        };
        leases.insert(leases.partition_point(|other| other.lender < lender), lease);
        *awaited -= 1;
        if *awaited == 0 {
            self.end_wait(borrower, &stamp);
        }
    }

    /// The event's other leases still hold.
    pub(super) fn lose_lease(&mut self, stamp: Stamp, borrower: u32, lender: u32) {
        if let Some(attempt) = self.loans().attempts.get_mut(&stamp) {
            attempt.leases.retain(|lease| lease.lender != lender);
        } else if self.account(borrower).owes(&stamp, lender) {
            let index = self.lps.map().index(borrower);
            self.loans().contention.note_conflict(index);
            self.undo(borrower, &stamp);
        }
    }
}
