//! The borrower's side of [standing leases](super::standing_leases).

use super::loans::Borrows;
use super::local_lenders::Lease;
use super::message::{Change, LentState, LoanKind, StandingLease};
use super::parts::Parts;
use crate::base::Stamp;
use crate::kernel::Kernel;

impl<X: Borrows> Kernel<X> {
    pub(super) fn take_standing_lease(&mut self, lender: u32, lease: Option<Box<StandingLease>>) {
        let Some(lease) = lease else { return drop(self.loans().standing_copies.remove(&lender)) };
        let StandingLease { state, parts, version, since } = *lease;
        let Some(lp) = self.or_halt(lender, state.open(None)) else { return };
        self.keep_standing(Lease {
            lender,
            lp,
            parts,
            bytes: None,
            is_held: false,
            standing: Some((version, since)),
        });
    }

    pub(super) fn keep_standing(&mut self, lease: Lease<X::Lp>) {
        self.loans().standing_copies.insert(lease.lender, lease);
    }

    /// Tells the lender's worker what the event has done with a standing lease. Later events here go on from that.
    pub(super) fn claim(&mut self, stamp: Stamp, borrower: u32, mut lease: Lease<X::Lp>, is_written: bool) {
        let (Some((used, _)), lender) = (lease.standing, lease.lender) else { return };
        let mut change = None;
        if is_written {
            let state = match self.crosses_ranks(lender) {
                true => LentState::encode(&lease.lp, None),
                false => Ok(LentState::Whole(Box::new(self.lps.copy(&lease.lp)))),
            };
            let (Some(state), version) = (self.or_halt(lender, state), self.new_version()) else { return };
            lease.standing = Some((version, stamp));
            change = Some(Change { state, is_excerpt: matches!(lease.parts, Parts::Some(_)), version });
        }
        self.send(stamp, borrower, lender, LoanKind::Claim(used, change));
        self.keep_standing(lease);
    }

    /// A write at `stamp` is undone, so a copy that rests on it would only be refused.
    pub(super) fn drop_standing_from(&mut self, lender: u32, stamp: &Stamp) {
        let (own, copies) = (self.lps.map().worker as u32, &mut self.loans().standing_copies);
        let standing = copies.get(&lender).and_then(|lease| lease.standing);
        if standing.is_some_and(|((author, _), since)| author == own && since >= *stamp) {
            copies.remove(&lender);
        }
    }
}
