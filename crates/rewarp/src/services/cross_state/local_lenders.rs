//! The LPs that are at hand for one event of a worker: its leases, and the worker's own that are ready.

use std::collections::hash_map::Entry;

use super::lenders::Lenders;
use super::loans::{Attempt, Loans, Urgency, must_wait};
use super::message::Version;
use super::parts::Parts;
use crate::base::{Stamp, limit};
use crate::kernel::{Executor, OtherLps};

/// Speculative leases may show half of another event, such as a list with a cycle. An event that reaches for lenders
/// more often than this gives way. Unit tests allow few, to crowd them.
const MOST_REACHES: u32 = limit(1 << 18, 12);

/// A copy of a lender, as it is at the borrowing event.
pub(super) struct Lease<L> {
    pub lender: u32,
    pub lp: L,
    pub parts: Parts,
    /// How it came, if that was from another rank.
    pub bytes: Option<Vec<u8>>,
    /// Whether the lender waits for it.
    pub is_held: bool,
    /// For a standing lease, its version, and the stamp after which that holds.
    pub standing: Option<(Version, Stamp)>,
}

/// A lender that the running event has asked for.
pub(super) struct Visit<L> {
    pub lender: u32,
    /// As it was, if the event may have changed it.
    pub before: Option<L>,
    pub parts: Parts,
    pub is_mutable: bool,
    pub is_missed: bool,
}

pub(super) struct LocalLenders<'a, 'o, X: Executor> {
    pub stamp: &'a Stamp,
    pub others: OtherLps<'o, X>,
    pub loans: &'a mut Loans<X::Lp>,
    pub attempt: &'a mut Attempt<X::Lp>,
    /// How many more times a stale copy may be used. Such copies may form a cycle, which a handler would follow for ever.
    pub guesses: u32,
    /// How often the event has reached for a lender.
    pub reaches: u32,
}

impl<X: Executor> LocalLenders<'_, '_, X> {
    /// Takes back what the event has done to its lenders.
    pub fn restore(&mut self) {
        for place in 0..self.loans.visits.len() {
            let Visit { lender, before, is_missed, .. } = &mut self.loans.visits[place];
            if let (lender, is_missed, Some(before)) = (*lender, *is_missed, before.take()) {
                *self.find(lender, is_missed).expect("it has been changed") = before;
            }
        }
    }

    fn lease(&self, lender: u32) -> Option<usize> {
        self.attempt.leases.binary_search_by_key(&lender, |lease| lease.lender).ok()
    }

    fn place(&mut self, lender: u32) -> usize {
        self.loans.visits.binary_search_by_key(&lender, |visit| visit.lender).unwrap_or_else(|place| {
            self.loans.visits.insert(
                place,
                Visit { lender, before: None, parts: Parts::NONE, is_mutable: false, is_missed: false },
            );
            place
        })
    }

    /// Adds a standing lease to the event's, if one will do. The earliest event waits for a lease that cannot be stale, so
    /// that it always proceeds.
    fn use_standing(&mut self, place: usize) {
        let (Visit { lender, parts, is_missed, .. }, leases) =
            (&self.loans.visits[place], &mut self.attempt.leases);
        if !is_missed
            && self.loans.horizon < *self.stamp
            && let Err(at) = leases.binary_search_by_key(lender, |lease| lease.lender)
            && let Entry::Occupied(copy) = self.loans.standing_copies.entry(*lender)
            && copy.get().standing.is_some_and(|(_, since)| since < *self.stamp)
            && copy.get().parts.covers(parts)
        {
            leases.insert(at, copy.remove());
        }
    }

    /// Notes a visit, and whether it must do with a stale copy. Gives its place, and whether the lender
    /// is past the event but has a checkpoint that will do.
    fn visit(&mut self, lender: u32, is_mutable: bool) -> (usize, bool) {
        let place = self.place(lender);
        if !self.loans.standing_copies.is_empty() {
            self.use_standing(place);
        }
        let lease = self.lease(lender).map(|lease| &self.attempt.leases[lease]);
        // An event that has a lease works on that, even if the lender is at hand too.
        let is_free = lease.is_none()
            && self.others.map.holds(lender)
            && !must_wait(&self.loans.waits, lender, self.stamp);
        let is_ready = lease.is_some_and(|lease| lease.parts.covers(&self.loans.visits[place].parts))
            || (is_free && !self.others.has_reached(lender, self.stamp));
        let visit = &mut self.loans.visits[place];
        visit.is_mutable |= is_mutable;
        let uses_checkpoint = is_free
            && !is_ready
            && !visit.is_mutable
            && self.others.checkpoint_at(lender, self.stamp).is_some();
        visit.is_missed = !is_ready && !uses_checkpoint;
        self.guesses = self.guesses.saturating_sub(visit.is_missed.into());
        self.reaches = self.reaches.saturating_add(1);
        if self.reaches > MOST_REACHES && self.may_give_way() {
            self.give_way();
        }
        (place, uses_checkpoint && self.attempt.urgency != Urgency::GivingWay)
    }

    fn find(&mut self, lender: u32, is_missed: bool) -> Option<&mut X::Lp> {
        match self.lease(lender) {
            Some(place) => Some(&mut self.attempt.leases[place].lp),
            None if is_missed => self.loans.stale_copies.get(lender, &Parts::NONE),
            None => Some(self.others.get(lender)),
        }
    }

    fn reach(&mut self, place: usize) -> Option<&mut X::Lp> {
        let Visit { lender, is_missed, .. } = self.loans.visits[place];
        let may_guess = is_missed
            && self.guesses > 0
            && self.lease(lender).is_none()
            && self.loans.stale_copies.get(lender, &self.loans.visits[place].parts).is_some();
        if (is_missed && !may_guess) || self.attempt.urgency == Urgency::GivingWay {
            None
        } else {
            self.find(lender, is_missed)
        }
    }
}

impl<X: Executor> Lenders<X::Lp> for LocalLenders<'_, '_, X> {
    fn need(&mut self, lender: u32, part: Option<u64>) {
        let place = self.place(lender);
        self.loans.visits[place].parts.add(part);
    }

    fn read(&mut self, lender: u32) -> Option<&X::Lp> {
        match self.visit(lender, false) {
            (_, true) => self.others.checkpoint_at(lender, self.stamp),
            (place, false) => self.reach(place).map(|lp| &*lp),
        }
    }

    fn may_give_way(&self) -> bool {
        self.attempt.urgency == Urgency::Eager
    }

    fn give_way(&mut self) {
        self.attempt.urgency = Urgency::GivingWay;
    }

    fn write(&mut self, lender: u32) -> Option<&mut X::Lp> {
        let ((place, _), copy) = (self.visit(lender, true), self.others.copier());
        if self.loans.visits[place].before.is_none() {
            self.loans.visits[place].before = Some(copy(self.reach(place)?));
        }
        self.reach(place)
    }
}
