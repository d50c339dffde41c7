//! Cross-state access: what one worker knows of the loans between LPs.
//!
//! A loan is a read of the lender at the stamp of the borrowing event, and maybe a write there. The read
//! is noted in the [`Books`], and is revoked if the lender's past changes. The write is an entry in the lender's
//! history, with a checkpoint. So all parts of an access have one stamp, and commit or roll back together.
//!
//! An event that misses a lender is undone, and waits for a lease. An LP waits only for earlier events, and an
//! earlier request takes it back at once. So no cycle of waits can form, and the earliest event always proceeds.

mod books;
mod delta;
mod letter;
mod neighbourhood;
mod parts;
mod stand_ins;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{Envelope, Executor, Share, Stamp};
pub(super) use books::{Books, Deal};
pub(crate) use letter::Letter;
pub(super) use letter::{Errand, Parcel, Terms};
pub(super) use neighbourhood::{Lease, Neighbourhood, Visit};
pub(super) use parts::Parts;
pub(super) use stand_ins::StandIns;

/// An LP's work after `stamp` waits: for a lease that it needs there, or for its state to come back.
pub(super) type Wait = (u32, Stamp);

/// A pending event that has missed a lender, or given way.
pub(crate) struct Attempt<L> {
    /// In order of lender.
    pub leases: Vec<Lease<L>>,
    /// How many more it has asked for.
    pub awaited: usize,
    pub patience: Patience,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Patience {
    Eager,
    /// It waits to be the earliest event.
    GivingWay,
    /// It is, so all that it sees from now on is final.
    Certain,
}

impl<L> Attempt<L> {
    pub fn new() -> Self {
        Self { leases: Vec::new(), awaited: 0, patience: Patience::Eager }
    }
}

pub(crate) struct Rendezvous<X: Executor> {
    pub(super) books: Books,
    pub(super) attempts: BTreeMap<Stamp, Attempt<X::Lp>>,
    pub(super) stand_ins: StandIns<X::Lp>,
    /// By stamp and lender, until the worker has come that far. They hold GVT back.
    pub(super) requests: BTreeMap<(Stamp, u32), (u32, Terms)>,
    /// A state that has gone to another rank is kept as it went, since only the changes come back.
    pub(super) waits: BTreeMap<Wait, Option<Vec<u8>>>,
    /// The events of the LPs that wait.
    pub(super) parked: BTreeSet<Envelope<X::Message>>,
    /// Those of the running event, in order of lender.
    pub(super) visits: Vec<Visit<X::Lp>>,
    /// Letters between this worker's own LPs. They are read before any other event runs.
    pub(super) own_letters: VecDeque<Letter>,
    pub outgoing: Vec<Letter>,
}

impl<X: Executor> Rendezvous<X> {
    pub(super) fn new(lps: usize) -> Self {
        Self {
            books: Books::new(if X::BORROWS { lps } else { 0 }),
            attempts: BTreeMap::new(),
            stand_ins: StandIns::new(),
            requests: BTreeMap::new(),
            waits: BTreeMap::new(),
            parked: BTreeSet::new(),
            visits: Vec::new(),
            own_letters: VecDeque::new(),
            outgoing: Vec::new(),
        }
    }

    pub(super) fn send(&mut self, share: Share, letter: Letter) {
        if share.holds(letter.to) { self.own_letters.push_back(letter) } else { self.outgoing.push(letter) }
    }

    pub(super) fn shrink(&mut self) {
        (self.stand_ins, self.visits) = (StandIns::new(), Vec::new());
    }

    pub(super) fn earliest_pending(&self) -> Stamp {
        let request = self.requests.first_key_value().map_or(Stamp::NEVER, |((stamp, _), _)| *stamp);
        self.parked.first().map_or(request, |event| event.stamp.min(request))
    }
}

/// Whether an LP waits for something at or before `stamp`.
#[inline]
pub(super) fn must_wait<T>(waits: &BTreeMap<Wait, T>, lp: u32, stamp: &Stamp) -> bool {
    !waits.is_empty() && waits.range((lp, Stamp::FIRST)..=(lp, *stamp)).next().is_some()
}
