//! Cross-state access as an extension of the kernel. An event that borrows nothing stays in the fast loop.

use std::ops::Range;

use super::dependencies::{Account, Dependency};
use super::loans::{Attempt, Borrowing, Borrows, Loans, Urgency, must_wait};
use super::local_lenders::LocalLenders;
use super::message::{LoanKind, LoanMessage};
use super::stale_copies::StaleCopies;
use crate::base::sabotage::Sabotage;
use crate::base::{AnyEffects, Envelope, Numbered, Stamp, limit, sabotage};
use crate::kernel::{Admission, Extension, GvtUpdate, Hold, Kernel, LocalLps, OtherLps};

/// With so many events suspended, later ones would only be undone. Unit tests have few, to crowd them.
const MOST_SUSPENDED: usize = limit(64, 4);

/// How often a speculative event may use a stale copy.
const GUESSES: u32 = limit(1024, 4);

/// The least length of the history at which it may be blocked. Unit tests allow few, to crowd them.
const MOST_STUCK: usize = limit(256, 4);

pub(crate) struct CrossState;

impl<X: Borrows> Extension<X> for CrossState {
    type Message = Numbered<LoanMessage>;

    const IS_USED: bool = X::BORROWS;
    const EXECUTES: bool = X::BORROWS;

    fn begin(lps: &mut LocalLps<X>, _: bool) {
        let (len, workers, loans) = (lps.len(), lps.map().layout.workers(), lps.executor.loans_mut());
        let mut dependencies = std::mem::take(&mut loans.dependencies);
        dependencies.commit(&Stamp::NEVER);
        dependencies.accounts.resize(len, Account::default());
        *loans = Loans { dependencies, sent: vec![0; workers], ..Loans::new() };
    }

    #[inline(always)]
    fn is_ordinary(lps: &LocalLps<X>, next: &Envelope<X::Message>) -> bool {
        let (loans, index) = (lps.executor.loans(), lps.map().index(next.to));
        loans.borrowing.is_none()
            && loans.waits.is_empty()
            && (loans.requests.is_empty() || next.stamp < loans.earliest_request())
            && !loans.dependencies.is_lent_after(index, &next.stamp)
            && !loans.is_granted(index)
            && !loans.contention.is_contended(index)
    }

    fn admit(kernel: &mut Kernel<X>, next: &Envelope<X::Message>) -> Admission {
        let index = kernel.lps.map().index(next.to);
        if kernel.suspended().len() >= MOST_SUSPENDED && kernel.suspended().earliest() < next.stamp {
            return Admission::Wait;
        } else if must_wait(&kernel.loans().waits, next.to, &next.stamp) {
            return Admission::Suspend;
        } else if kernel.loans().contention.is_contended(index) && !kernel.lps.is_earliest(&next.stamp) {
            return Admission::Wait;
        }
        // An event that borrows nothing must end the wait too.
        if kernel.loans().contention.is_contended(index) {
            kernel.loans().contention.note_access(index);
        }
        kernel.end_standing(next.to);
        if kernel.loans().dependencies.is_lent_after(index, &next.stamp) {
            kernel.roll_back(next.to, &next.stamp);
        }
        Admission::Run
    }

    /// An event that misses a lender or gives way has changed nothing but its own LP, and is rolled back between events.
    #[inline(always)]
    fn execute(
        executor: &mut X,
        lp: &mut X::Lp,
        envelope: &Envelope<X::Message>,
        others: OtherLps<X>,
        is_safe: bool,
    ) -> AnyEffects {
        let (stamp, earlier_sends) = (&envelope.stamp, executor.outbox().len());
        let is_safe = is_safe && executor.has_no_lookahead();
        let (loans, handler) = executor.split();
        let fresh = || Attempt { leases: Vec::new(), awaited: 0, urgency: Urgency::Eager };
        let mut attempt = loans.attempts.remove(stamp).unwrap_or_else(fresh);
        let guesses = if is_safe || attempt.urgency == Urgency::Certain { 0 } else { GUESSES };
        let mut lenders = LocalLenders { stamp, others, loans, attempt: &mut attempt, guesses, reaches: 0 };
        let effects = handler(lp, envelope, &mut lenders);
        let gives_way = lenders.attempt.urgency == Urgency::GivingWay;
        if !gives_way && lenders.loans.visits.is_empty() && lenders.attempt.leases.is_empty() {
            // Dropping it would take a call, even if it owns nothing.
            if attempt.leases.capacity() == 0 {
                std::mem::forget(attempt);
            }
            return effects;
        }
        let has_missed = gives_way || lenders.loans.visits.iter().any(|visit| visit.is_missed);
        // A state that a panic has left half written must not reach another worker.
        if has_missed || effects.as_ref().is_some_and(|effects| effects.failure.is_some()) {
            lenders.restore();
        }
        executor.loans_mut().borrowing =
            Some(Borrowing { stamp: *stamp, borrower: envelope.to, attempt, has_missed });
        if has_missed {
            executor.discard(earlier_sends);
        }
        effects.filter(|_| !has_missed)
    }

    #[inline(always)]
    fn between_events(kernel: &mut Kernel<X>) {
        if kernel.loans().borrowing.is_some() {
            kernel.conclude_borrowing();
        }
        while !kernel.loans().requests.is_empty() && kernel.serve_request() {}
    }

    #[inline(always)]
    fn between_steps(kernel: &mut Kernel<X>) {
        // An epoch's last step comes after its LPs have left the kernel.
        if !kernel.loans().outdated.is_empty() && kernel.lps.len() > 0 {
            kernel.update_holders();
        }
    }

    /// Revokes the LP's loans from `stamp` on, and cancels its debts.
    fn before_rollback(kernel: &mut Kernel<X>, lp: u32, stamp: &Stamp) {
        let index = kernel.lps.map().index(lp);
        if kernel.lps.latest(lp).is_some_and(|latest| !latest.precedes(stamp)) {
            kernel.note_change(lp);
        }
        let is_void =
            |loan: &mut Dependency| stamp.precedes(&loan.stamp) || (loan.is_written && loan.stamp == *stamp);
        while let Some(loan) = kernel.loans().dependencies.accounts[index].loans.pop_if(is_void) {
            kernel.end_wait(lp, &loan.stamp);
            if loan.is_written || !sabotage::is(Sabotage::ReadLoansAreNeverRevoked) {
                kernel.send(loan.stamp, lp, loan.partner, LoanKind::Revoke);
            }
        }
        let is_undone = |debt: &mut Dependency| !debt.stamp.precedes(stamp);
        while let Some(debt) = kernel.loans().dependencies.accounts[index].debts.pop_if(is_undone) {
            kernel.send(debt.stamp, lp, debt.partner, LoanKind::Cancel);
            if debt.is_written {
                kernel.drop_standing_from(debt.partner, &debt.stamp);
            }
        }
    }

    fn after_rollback(kernel: &mut Kernel<X>) {
        kernel.process_local_messages();
    }

    fn on_annihilate(kernel: &mut Kernel<X>, lp: u32, stamp: &Stamp) {
        for lease in kernel.loans().attempts.remove(stamp).map_or(Vec::new(), |attempt| attempt.leases) {
            kernel.decline(*stamp, lp, lease);
        }
        kernel.end_wait(lp, stamp);
        kernel.process_local_messages();
    }

    /// An event that was swept from the queue has left its lenders waiting, and one that gave way may now be the earliest.
    fn on_commit(kernel: &mut Kernel<X>, horizon: &Stamp) {
        let loans = kernel.loans();
        loans.horizon = *horizon;
        loans.dependencies.commit(horizon);
        while loans.attempts.earliest() < *horizon {
            loans.attempts.pop_until(horizon);
        }
        let earliest =
            loans.attempts.get_mut(horizon).filter(|attempt| attempt.urgency == Urgency::GivingWay);
        let has_its_turn = earliest.map(|attempt| attempt.urgency = Urgency::Certain).is_some();
        let is_over = |(_, stamp): &&(u32, Stamp)| stamp < horizon || (has_its_turn && stamp == horizon);
        while let Some(&(lp, stamp)) = kernel.loans().waits.keys().find(is_over) {
            kernel.end_wait(lp, &stamp);
        }
    }

    /// Loans add to the history whatever the window, and it empties only from its front. So if a far-off event is
    /// there, it must go.
    fn on_gvt(kernel: &mut Kernel<X>, &GvtUpdate { gvt, window, .. }: &GvtUpdate) {
        let (most, Range { start, end }) = (window.saturating_mul(2).max(MOST_STUCK), kernel.lps.positions());
        let front =
            kernel.lps.stamps().next().copied().filter(|front| end - start > most as u64 && *front > gvt);
        if window == 0 {
            (kernel.loans().stale_copies, kernel.loans().visits) = (StaleCopies::new(), Vec::new());
            kernel.loans().standing_copies = Default::default();
        } else if let Some(front) =
            front.filter(|_| kernel.lps.stamps().filter(|stamp| **stamp < gvt).count() > most / 2)
        {
            kernel.undo_from(&front);
        }
    }

    #[inline(always)]
    fn earliest(executor: &X, hold: Hold) -> Stamp {
        match hold {
            Hold::Pending => executor.loans().earliest_request(),
            Hold::InTransit => executor.loans().incoming.earliest_waiting(),
            Hold::Revocable => Stamp::NEVER,
        }
    }

    /// An event waits for these messages, so no send policy defers them.
    #[inline]
    fn send(lps: &mut LocalLps<X>, post: &mut impl FnMut(usize, Stamp, Self::Message)) {
        let (executor, map) = lps.executor_and_map();
        let Loans { outgoing, sent, .. } = executor.loans_mut();
        for mut item in outgoing.drain(..) {
            let (worker, stamp) = (map.directory.worker(item.to), item.stamp);
            if let LoanKind::Request(terms) = &mut item.kind {
                terms.crosses_ranks = !map.local_workers().contains(&worker);
            }
            post(worker, stamp, Numbered { sender: map.worker, number: sent[worker], stamp, item });
            sent[worker] += 1;
        }
    }

    fn receive(kernel: &mut Kernel<X>, message: Self::Message) {
        let mut incoming = std::mem::take(&mut kernel.loans().incoming);
        for message in incoming.sort(message) {
            kernel.loans().local.push_back(message.item);
            kernel.process_local_messages();
        }
        kernel.loans().incoming = incoming;
    }
}
