//! Leases that last until the lender runs an event of its own.
//!
//! The borrowing worker keeps a copy, and its events run on that at once. Each then *claims* the version that it used. The
//! lender's worker records a claim as a loan if that version was the lender's state at the event's stamp, and else revokes it.
//! It also sends each new state to the other holders. So a copy may be stale, which costs a rollback and never the answer.

use super::dependencies::Dependency;
use super::loans::{Borrows, must_wait};
use super::message::{Change, LoanKind, StandingLease, Version};
use super::parts::Parts;
use crate::base::{Stamp, codec, limit, sabotage, sabotage::Sabotage};
use crate::kernel::Kernel;

/// A change is sent whole to each holder, so a lender is leased to few, and to another rank only if it is small. A worker's
/// leases together have no more than the budget. Unit tests have small states, and still want both kinds.
const SMALL_BYTES: usize = limit(2048, 96);
const MAX_HOLDERS: usize = limit(4, 2);
const BUDGET_BYTES: usize = 32 << 20;
const OVERHEAD_BYTES: usize = 256;

/// A holder that has had so many new states and used none loses its lease: of a small lender, and of a large one.
const MAX_UNUSED: (u8, u8) = (limit(12, 3), 2);

/// Small LPs are leased in aligned blocks of this many, since those with near ids are often borrowed in turn.
const BLOCK: usize = limit(32, 2);

/// When a lender's own event ends its leases, it lets so many times as many requests pass before the next.
const BACKOFF: u16 = limit(8, 1);

/// One lender's standing leases.
#[derive(Clone, Default)]
pub(super) struct Grants {
    holders: Vec<Holder>,
    /// `None` from a change until the holders are told.
    version: Option<Version>,
    /// How many requests must pass before a lease, and how many it was last time.
    delay: u16,
    last_delay: u16,
}

#[derive(Clone)]
struct Holder {
    /// An LP of the holding worker, as its address.
    borrower: u32,
    parts: Parts,
    bytes: usize,
    has_version: bool,
    unused: u8,
}

impl Grants {
    #[inline(always)]
    pub fn are_held(&self) -> bool {
        !self.holders.is_empty()
    }
}

impl<X: Borrows> Kernel<X> {
    fn grants(&mut self, lender: u32) -> &mut Grants {
        let (index, grants) = (self.lps.map().index(lender), &mut self.loans().grants);
        grants.resize(grants.len().max(index + 1), Grants::default());
        &mut grants[index]
    }

    #[inline]
    fn is_granted(&self, lender: u32) -> bool {
        self.lps.executor.loans().is_granted(self.lps.map().index(lender))
    }

    pub(super) fn new_version(&mut self) -> Version {
        self.loans().versions += 1;
        (self.lps.map().worker as u32, self.loans().versions)
    }

    /// Follows a request from another worker, which may then keep the lender and the rest of its block.
    pub(super) fn offer_standing(&mut self, lender: u32, borrower: u32, parts: &Parts) {
        let grants = self.grants(lender);
        if grants.delay > 0 {
            return grants.delay -= 1;
        }
        let is_first = !grants.are_held() && grants.last_delay == 0;
        let limit = match self.crosses_ranks(borrower) {
            true => SMALL_BYTES,
            false => BUDGET_BYTES.saturating_sub(self.loans().granted_bytes),
        };
        if self.grant(lender, borrower, parts, limit) && is_first {
            let first = self.lps.map().index(lender) / BLOCK * BLOCK;
            for index in first..self.lps.len().min(first + BLOCK) {
                let other = self.lps.map().address(index);
                if other != lender && self.grants(other).last_delay == 0 {
                    self.grant(other, borrower, parts, SMALL_BYTES);
                }
            }
        }
    }

    /// Says whether the worker of `borrower` now holds the lender, which may have up to `limit` bytes.
    fn grant(&mut self, lender: u32, borrower: u32, parts: &Parts, limit: usize) -> bool {
        let mut parts = parts.clone();
        if let Some(place) = self.holder(lender, borrower) {
            let holder = &mut self.grants(lender).holders[place];
            (holder.has_version, holder.unused) = (false, 0);
            if holder.parts.covers(&parts) {
                self.loans().outdated.push(lender);
                return true;
            }
            parts.add_all(&holder.parts);
            self.end_lease(lender, place);
        }
        // An uncommitted entry may be an event of its own, and one that has panicked leaves the state half written.
        let is_idle = self.is_granted(lender) || self.lps.latest(lender).is_none();
        if !is_idle
            || self.grants(lender).holders.len() == MAX_HOLDERS
            || self.loans().granted_bytes > BUDGET_BYTES
        {
            return false;
        }
        let size = self.lps.state_at(lender, &Stamp::NEVER).and_then(|lp| match &parts {
            Parts::Some(parts) => codec::size_within(&X::excerpt(lp, parts), limit),
            Parts::All => codec::size_within(lp, limit),
        });
        let Some(bytes) = size.map(|size| size + OVERHEAD_BYTES) else {
            // One that is too large to come along with its block may still be asked for.
            if limit != SMALL_BYTES || self.crosses_ranks(borrower) {
                self.back_off(lender);
            }
            return false;
        };
        self.grants(lender).holders.push(Holder { borrower, parts, bytes, has_version: false, unused: 0 });
        self.loans().granted_bytes += bytes;
        self.loans().outdated.push(lender);
        true
    }

    /// The place among a lender's holders of the worker that has `borrower`.
    fn holder(&self, lender: u32, borrower: u32) -> Option<usize> {
        let (map, grants) = (self.lps.map(), &self.lps.executor.loans().grants);
        let worker = map.directory.worker(borrower);
        grants
            .get(map.index(lender))?
            .holders
            .iter()
            .position(|holder| map.directory.worker(holder.borrower) == worker)
    }

    fn back_off(&mut self, lender: u32) {
        let grants = self.grants(lender);
        grants.last_delay = grants.last_delay.max(1).saturating_mul(BACKOFF);
        grants.delay = grants.last_delay;
    }

    fn end_lease(&mut self, lender: u32, place: usize) {
        let grants = self.grants(lender);
        let Holder { borrower, bytes, .. } = grants.holders.remove(place);
        // With no holder, nothing notes a change.
        grants.version = grants.version.filter(|_| grants.are_held());
        self.loans().granted_bytes -= bytes;
        self.send(Stamp::NEVER, lender, borrower, LoanKind::Standing(None));
    }

    /// Comes before an LP runs an event.
    #[inline]
    pub(super) fn end_standing(&mut self, lender: u32) {
        if self.is_granted(lender) {
            (0..self.grants(lender).holders.len()).rev().for_each(|place| self.end_lease(lender, place));
            self.back_off(lender);
        }
    }

    /// Must follow every other change of an LP's state.
    #[inline]
    pub(super) fn note_change(&mut self, lender: u32) {
        if self.is_granted(lender) {
            let grants = self.grants(lender);
            grants.version = None;
            grants.holders.iter_mut().for_each(|holder| holder.has_version = false);
            self.loans().outdated.push(lender);
        }
    }

    pub(super) fn judge_claim(
        &mut self,
        stamp: Stamp,
        lender: u32,
        borrower: u32,
        used: Version,
        change: Option<Change>,
    ) {
        let is_current = self.grants(lender).version == Some(used)
            || (sabotage::is(Sabotage::StaleClaimsStand) && self.is_granted(lender));
        let (holder, is_ready) = (
            self.holder(lender, borrower),
            self.lps.latest(lender).is_none_or(|latest| latest < stamp)
                && !must_wait(&self.loans().waits, lender, &stamp),
        );
        let is_accepted = is_current && is_ready;
        if is_accepted {
            self.account(lender).lend(Dependency { stamp, partner: borrower, is_written: false });
        }
        let version = change.as_ref().map(|change| change.version).filter(|_| is_accepted);
        match change {
            _ if !is_accepted => self.send(stamp, lender, borrower, LoanKind::Revoke),
            Some(Change { state, is_excerpt, .. }) => self.take_back(stamp, lender, Some(state), is_excerpt),
            None => {}
        }
        if let Some(place) = holder {
            let grants = self.grants(lender);
            (grants.holders[place].has_version, grants.holders[place].unused) = (is_accepted, 0);
            grants.version = version.or(grants.version);
            if !is_accepted {
                self.loans().outdated.push(lender);
            }
        }
    }

    /// Sends each holder that lacks it the state of a lender that has changed.
    #[inline(never)]
    pub(super) fn update_holders(&mut self) {
        while let Some(lender) = self.loans().outdated.pop() {
            for place in (0..self.grants(lender).holders.len()).rev() {
                let holder = &mut self.grants(lender).holders[place];
                if std::mem::replace(&mut holder.has_version, true) {
                    continue;
                }
                holder.unused += 1;
                let is_small = holder.bytes <= SMALL_BYTES + OVERHEAD_BYTES;
                if holder.unused > if is_small { MAX_UNUSED.0 } else { MAX_UNUSED.1 } {
                    self.end_lease(lender, place);
                    continue;
                }
                let (borrower, parts) = (holder.borrower, holder.parts.clone());
                let version = self.grants(lender).version.unwrap_or_else(|| self.new_version());
                self.grants(lender).version = Some(version);
                let Some(state) =
                    self.lent_state(lender, &Stamp::NEVER, &parts, self.crosses_ranks(borrower))
                else {
                    return;
                };
                let since = self.lps.latest(lender).unwrap_or(Stamp::FIRST);
                let lease = Box::new(StandingLease { state, parts, version, since });
                self.send(Stamp::NEVER, lender, borrower, LoanKind::Standing(Some(lease)));
            }
        }
    }
}
