//! The lender's side of a loan, and the messages of both sides.

use super::dependencies::Dependency;
use super::loans::{Borrows, Loans, must_wait};
use super::message::{LentState, LoanKind, LoanMessage, Terms};
use super::parts::Parts;
use crate::base::Stamp;
use crate::kernel::Kernel;

impl<X: Borrows> Kernel<X> {
    /// Acts on the messages for this worker, and on all that they cause here.
    pub(super) fn process_local_messages(&mut self) {
        while let Some(LoanMessage { stamp, from, to, kind }) = self.loans().local.pop_front() {
            match kind {
                LoanKind::Request(terms) => _ = self.loans().requests.insert((stamp, to), (from, terms)),
                LoanKind::Lease(state, terms) => self.take_lease(stamp, to, from, state, terms),
                LoanKind::Revoke => self.lose_lease(stamp, to, from),
                LoanKind::Return(state) => self.take_back(stamp, to, state, false),
                LoanKind::ReturnParts(state) => self.take_back(stamp, to, Some(state), true),
                LoanKind::Standing(lease) => self.take_standing_lease(from, lease),
                LoanKind::Claim(used, change) => self.judge_claim(stamp, to, from, used, change),
                LoanKind::Cancel => {
                    self.end_wait(to, &stamp);
                    let account = self.account(to);
                    if account.find_loan(&stamp).is_some_and(|place| account.loans.remove(place).is_written) {
                        self.undo(to, &stamp);
                    }
                }
            }
        }
    }

    /// Answers a request that the worker has come up to, and says whether there was one.
    pub(super) fn serve_request(&mut self) -> bool {
        let (next, ending, Loans { requests, waits, .. }) =
            (self.next_stamp(), *self.lps.ending(), self.loans());
        let mut due = requests.keys().take_while(|(stamp, _)| *stamp <= next && *stamp < ending);
        let Some(&(stamp, lender)) = due.find(|(stamp, lender)| !must_wait(waits, *lender, stamp)) else {
            return false;
        };
        let (borrower, terms) = requests.remove(&(stamp, lender)).expect("it was just found");
        self.lend(stamp, lender, borrower, terms);
        self.process_local_messages();
        true
    }

    /// A lender that is past the stamp goes back, unless it is only read and has a checkpoint of just then.
    fn lend(&mut self, stamp: Stamp, lender: u32, borrower: u32, terms: Terms) {
        if terms.is_mutable || self.lps.state_at(lender, &stamp).is_none() {
            self.undo(lender, &stamp);
        }
        let Some(state) = self.lent_state(lender, &stamp, &terms.parts, terms.crosses_ranks) else { return };
        if !self.lps.map().holds(borrower) {
            self.offer_standing(lender, borrower, &terms.parts);
        }
        self.account(lender).lend(Dependency { stamp, partner: borrower, is_written: false });
        if terms.is_mutable {
            self.loans().waits.insert((lender, stamp), state.bytes());
        }
        self.send(stamp, lender, borrower, LoanKind::Lease(state, terms));
    }

    /// A lender as it is at `stamp`, for another worker.
    pub(super) fn lent_state(
        &mut self,
        lender: u32,
        stamp: &Stamp,
        parts: &Parts,
        crosses_ranks: bool,
    ) -> Option<LentState> {
        let lp = self.lps.state_at(lender, stamp)?;
        let state = match parts {
            Parts::Some(parts) if crosses_ranks => LentState::encode(&X::excerpt(lp, parts), None),
            Parts::All if crosses_ranks => LentState::encode(lp, None),
            Parts::Some(parts) => Ok(LentState::Whole(Box::new(X::excerpt(lp, parts)))),
            Parts::All => {
                let mut copy = Box::new(self.lps.copy(lp));
                X::detach(&mut copy);
                Ok(LentState::Whole(copy))
            }
        };
        self.or_halt(lender, state)
    }

    /// If the loan is gone, it has been revoked, and the borrower will hear of that.
    pub(super) fn take_back(
        &mut self,
        stamp: Stamp,
        lender: u32,
        state: Option<LentState>,
        is_excerpt: bool,
    ) {
        let lease = self.end_wait(lender, &stamp);
        let Some(state) = state.filter(|_| self.account(lender).find_loan(&stamp).is_some()) else { return };
        let Some(after) = self.or_halt(lender, state.open(lease.as_deref())) else { return };
        self.undo(lender, &stamp);
        let account = self.account(lender);
        account.find_loan(&stamp).into_iter().for_each(|place| account.loans[place].is_written = true);
        let before = self.lps.state_at(lender, &stamp).filter(|_| is_excerpt).map(|lp| self.lps.copy(lp));
        self.lps.record_change(lender, stamp, |lp| match before {
            Some(before) => {
                X::absorb(lp, after);
                before
            }
            None => std::mem::replace(lp, after),
        });
        self.note_change(lender);
    }
}
