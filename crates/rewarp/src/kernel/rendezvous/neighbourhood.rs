//! The LPs that are at hand for one event of a worker: its leases, and the worker's own that are ready.

use std::collections::BTreeMap;

use super::{Parts, Patience, StandIns, Wait, must_wait};
use crate::kernel::history::Position;
use crate::kernel::residents::Resident;
use crate::kernel::{Around, Executor, History, Neighbours, Share, Stamp};
use crate::recovery::Saver;

/// Speculative leases may show half of another event, such as a list with a cycle. An event that reaches for lenders
/// more often than this gives way. Unit tests allow few, to crowd them.
const MOST_REACHES: u32 = if cfg!(test) { 12 } else { 1 << 18 };

/// A copy of a lender, as it is at the borrowing event.
pub(crate) struct Lease<L> {
    pub lender: u32,
    pub lp: L,
    pub parts: Parts,
    /// How it came, if that was from another rank.
    pub bytes: Option<Vec<u8>>,
    /// Whether the lender waits for it.
    pub is_held: bool,
}

/// A lender that the running event has asked for.
pub(crate) struct Visit<L> {
    pub lender: u32,
    /// As it was, if the event may have changed it.
    pub before: Option<L>,
    pub parts: Parts,
    pub is_mutable: bool,
    pub is_missed: bool,
}

pub(crate) struct Neighbourhood<'a, X: Executor> {
    pub stamp: Stamp,
    pub share: Share<'a>,
    pub residents: Around<'a, Resident<X::Lp>>,
    pub history: &'a History<X>,
    pub saver: &'a Saver<X>,
    pub waits: &'a BTreeMap<Wait, Option<Vec<u8>>>,
    pub leases: &'a mut [Lease<X::Lp>],
    pub stand_ins: &'a mut StandIns<X::Lp>,
    /// How many more times a stand-in may be used. Old copies may form a cycle, which a handler would follow for ever.
    pub guesses: u32,
    /// How often it has reached for a lender.
    pub reaches: u32,
    pub visits: &'a mut Vec<Visit<X::Lp>>,
    pub patience: &'a mut Patience,
}

impl<X: Executor> Neighbourhood<'_, X> {
    /// Takes back what the event has done to its lenders.
    pub fn restore(&mut self) {
        for place in 0..self.visits.len() {
            let Visit { lender, before, is_missed, .. } = &mut self.visits[place];
            if let (lender, is_missed, Some(before)) = (*lender, *is_missed, before.take()) {
                *self.find(lender, is_missed).expect("it has been changed") = before;
            }
        }
    }

    fn lease(&self, lender: u32) -> Option<usize> {
        self.leases.binary_search_by_key(&lender, |lease| lease.lender).ok()
    }

    fn place(&mut self, lender: u32) -> usize {
        self.visits.binary_search_by_key(&lender, |visit| visit.lender).unwrap_or_else(|place| {
            self.visits.insert(
                place,
                Visit { lender, before: None, parts: Parts::NONE, is_mutable: false, is_missed: false },
            );
            place
        })
    }

    /// Notes a visit, and whether it must do with a stand-in. Gives its place, and the chain of a
    /// lender that is past the event, if a checkpoint there will do.
    fn visit(&mut self, lender: u32, is_mutable: bool) -> (usize, Option<Position>) {
        let place = self.place(lender);
        let is_free = self.share.holds(lender) && !must_wait(self.waits, lender, &self.stamp);
        let latest = is_free.then(|| self.residents.get(self.share.index(lender)).latest);
        let is_ready = self
            .lease(lender)
            .is_some_and(|lease| self.leases[lease].parts.covers(&self.visits[place].parts))
            || latest.is_some_and(|latest| !self.history.has_reached(latest, &self.stamp));
        let visit = &mut self.visits[place];
        visit.is_mutable |= is_mutable;
        let past = latest.filter(|&latest| {
            !is_ready && !visit.is_mutable && self.history.checkpoint_at(latest, &self.stamp).is_some()
        });
        visit.is_missed = !is_ready && past.is_none();
        self.guesses = self.guesses.saturating_sub(visit.is_missed.into());
        self.reaches = self.reaches.saturating_add(1);
        if self.reaches > MOST_REACHES && self.may_give_way() {
            self.give_way();
        }
        (place, past.filter(|_| *self.patience != Patience::GivingWay))
    }

    fn find(&mut self, lender: u32, is_missed: bool) -> Option<&mut X::Lp> {
        match self.lease(lender) {
            Some(place) => Some(&mut self.leases[place].lp),
            None if is_missed => self.stand_ins.get(lender, &Parts::NONE),
            None => Some(&mut self.residents.get(self.share.index(lender)).lp),
        }
    }

    fn reach(&mut self, place: usize) -> Option<&mut X::Lp> {
        let Visit { lender, is_missed, .. } = self.visits[place];
        let may_guess = is_missed
            && self.guesses > 0
            && self.lease(lender).is_none()
            && self.stand_ins.get(lender, &self.visits[place].parts).is_some();
        if (is_missed && !may_guess) || *self.patience == Patience::GivingWay {
            None
        } else {
            self.find(lender, is_missed)
        }
    }
}

impl<X: Executor> Neighbours<X::Lp> for Neighbourhood<'_, X> {
    fn need(&mut self, lender: u32, part: Option<u64>) {
        let place = self.place(lender);
        self.visits[place].parts.add(part);
    }

    fn look(&mut self, lender: u32) -> Option<&X::Lp> {
        match self.visit(lender, false) {
            (_, Some(latest)) => self.history.checkpoint_at(latest, &self.stamp),
            (place, None) => self.reach(place).map(|lp| &*lp),
        }
    }

    fn may_give_way(&self) -> bool {
        *self.patience == Patience::Eager
    }

    fn give_way(&mut self) {
        *self.patience = Patience::GivingWay;
    }

    fn touch(&mut self, lender: u32) -> Option<&mut X::Lp> {
        let ((place, _), saver) = (self.visit(lender, true), self.saver);
        if self.visits[place].before.is_none() {
            self.visits[place].before = Some(saver.copy(self.reach(place)?));
        }
        self.reach(place)
    }
}
