//! The lender's side of a rendezvous, and the letters of both sides.

use super::Scheduler;
use crate::kernel::rendezvous::{Deal, Errand, Letter, Parcel, Parts, Patience, Terms, must_wait};
use crate::kernel::{Executor, Stamp};
use crate::recovery::Mishap;
use crate::sabotage::{self, Sabotage};

/// Unit tests allow few, to crowd them.
const MOST_STUCK: usize = if cfg!(test) { 4 } else { 256 };

impl<X: Executor> Scheduler<'_, X> {
    /// Acts on a letter from another worker, and on all that this causes here.
    pub fn read_letter(&mut self, letter: Letter) {
        self.rendezvous.own_letters.push_back(letter);
        self.read_own_letters();
    }

    pub(super) fn read_own_letters(&mut self) {
        while let Some(Letter { stamp, from, to, errand }) = self.rendezvous.own_letters.pop_front() {
            match errand {
                Errand::Request(terms) => _ = self.rendezvous.requests.insert((stamp, to), (from, terms)),
                Errand::Lease(parcel, terms) => self.take_lease(stamp, to, from, parcel, terms),
                Errand::Revoke => self.lose_lease(stamp, to, from),
                Errand::Return(parcel) => self.take_back(stamp, to, parcel, false),
                Errand::ReturnParts(parcel) => self.take_back(stamp, to, Some(parcel), true),
                Errand::Cancel => {
                    self.release(to, &stamp);
                    let loan = self.rendezvous.books.strike(self.residents.share.index(to), &stamp);
                    if loan.is_some_and(|loan| loan.is_written) {
                        self.undo(to, &stamp);
                    }
                }
            }
        }
    }

    /// Answers the requests that the worker has come up to.
    #[inline]
    pub(super) fn serve_requests(&mut self) {
        while X::BORROWS && !self.rendezvous.requests.is_empty() {
            let next = self.queue.peek().map_or(Stamp::NEVER, |next| next.stamp);
            let (ending, waits) = (self.residents.journal.ending(), &self.rendezvous.waits);
            let mut due = self
                .rendezvous
                .requests
                .iter()
                .take_while(|((stamp, _), _)| *stamp <= next && stamp < ending);
            let Some((&(stamp, lender), _)) =
                due.find(|((stamp, lender), _)| !must_wait(waits, *lender, stamp))
            else {
                return;
            };
            let (borrower, terms) =
                self.rendezvous.requests.remove(&(stamp, lender)).expect("it was just found");
            self.lend(stamp, lender, borrower, terms);
            self.read_own_letters();
        }
    }

    /// A lender that is past the stamp goes back, unless it is only read and has a checkpoint of just then.
    fn lend(&mut self, stamp: Stamp, lender: u32, borrower: u32, mut terms: Terms) {
        if terms.is_mutable || self.residents.state_at(lender, &stamp).is_none() {
            self.undo(lender, &stamp);
        }
        let Some(lp) = self.residents.state_at(lender, &stamp) else { return };
        let parcel = match &terms.parts {
            _ if !terms.crosses_ranks => {
                terms.parts = Parts::All;
                Ok(Parcel::Whole(Box::new(self.residents.saver.copy(lp))))
            }
            Parts::Some(parts) => Parcel::encode(&X::excerpt(lp, parts), None),
            Parts::All => Parcel::encode(lp, None),
        };
        let Some(parcel) = self.or_halt(lender, parcel) else { return };
        let loan = Deal { stamp, partner: borrower, is_written: false };
        self.rendezvous.books.lend(self.residents.share.index(lender), loan);
        if terms.is_mutable {
            self.rendezvous.waits.insert((lender, stamp), parcel.bytes());
        }
        self.write(stamp, lender, borrower, Errand::Lease(parcel, terms));
    }

    /// If the loan is gone, it has been revoked, and the borrower will hear of that.
    fn take_back(&mut self, stamp: Stamp, lender: u32, parcel: Option<Parcel>, is_excerpt: bool) {
        let (lease, index) = (self.release(lender, &stamp), self.residents.share.index(lender));
        let Some(parcel) = parcel.filter(|_| self.rendezvous.books.loan(index, &stamp).is_some()) else {
            return;
        };
        let Some(after) = self.or_halt(lender, parcel.open(lease.as_deref())) else { return };
        self.undo(lender, &stamp);
        self.rendezvous.books.loan(index, &stamp).into_iter().for_each(|loan| loan.is_written = true);
        let before = self.residents.replace(lender, after, is_excerpt);
        self.residents.note_lent(lender, stamp, before);
    }

    /// For an LP whose past changes from `stamp` on.
    #[inline]
    pub(super) fn break_deals(&mut self, lp: u32, stamp: &Stamp) {
        let index = self.residents.share.index(lp);
        let is_void =
            |loan: &mut Deal| stamp.precedes(&loan.stamp) || (loan.is_written && loan.stamp == *stamp);
        while let Some(loan) = self.rendezvous.books.accounts[index].loans.pop_if(is_void) {
            self.release(lp, &loan.stamp);
            if loan.is_written || !sabotage::is(Sabotage::ReadLoansAreNeverRevoked) {
                self.write(loan.stamp, lp, loan.partner, Errand::Revoke);
            }
        }
        let is_undone = |debt: &mut Deal| !debt.stamp.precedes(stamp);
        while let Some(debt) = self.rendezvous.books.accounts[index].debts.pop_if(is_undone) {
            self.write(debt.stamp, lp, debt.partner, Errand::Cancel);
        }
    }

    /// Loans add to the history whatever the window, and it empties only from its front. So if a far-off event is
    /// there, it must go. No worker may have been told of a later GVT than `gvt`.
    pub fn unblock_history(&mut self, gvt: &Stamp, window: usize) {
        let history = &self.residents.history;
        let most = window.saturating_mul(2).max(MOST_STUCK);
        let Some(front) = history.get(history.positions().start).filter(|_| history.len() > most) else {
            return;
        };
        let stuck = history
            .positions()
            .filter_map(|position| history.get(position))
            .filter(|entry| entry.envelope.stamp < *gvt);
        if front.envelope.stamp > *gvt && stuck.count() > most / 2 {
            self.undo_from(&front.envelope.stamp.max(self.clearance.irrevocable()));
        }
    }

    /// Forgets the deals before `horizon`. An event that was swept from the queue has left its lenders waiting,
    /// and one that gave way may now be the earliest.
    pub(super) fn close_deals(&mut self, horizon: &Stamp) {
        self.rendezvous.books.commit(horizon);
        self.rendezvous.attempts.retain(|stamp, _| stamp >= horizon);
        let earliest = self
            .rendezvous
            .attempts
            .get_mut(horizon)
            .filter(|attempt| attempt.patience == Patience::GivingWay);
        let has_its_turn = earliest.map(|attempt| attempt.patience = Patience::Certain).is_some();
        let is_over = |(_, stamp): &&(u32, Stamp)| stamp < horizon || (has_its_turn && stamp == horizon);
        while let Some(&(lp, stamp)) = self.rendezvous.waits.keys().find(is_over) {
            self.release(lp, &stamp);
        }
    }

    pub(super) fn or_halt<T>(&mut self, lender: u32, outcome: Result<T, String>) -> Option<T> {
        let explain = |why| Mishap::Unserializable(format!("the state of LP {lender}, for a loan: {why}"));
        outcome.map_err(|why| self.residents.halt(explain(why))).ok()
    }
}
