//! What one worker knows of the loans between LPs.

use std::collections::{BTreeMap, HashMap, VecDeque};

use super::dependencies::{Account, DependencyTable};
use super::lenders::Lenders;
use super::local_lenders::{Lease, Visit};
use super::message::{LoanKind, LoanMessage, Terms};
use super::stale_copies::StaleCopies;
use super::standing_leases::Grants;
use crate::base::{AnyEffects, Contention, Envelope, LpMap, Sorter, Stamp, StampMap};
use crate::kernel::{Executor, Kernel, Unrecoverable};

pub(crate) trait Borrows: Executor {
    const BORROWS: bool;

    /// Whether an event that is safe is also the earliest. If not, an earlier one may yet ask for a new epoch.
    #[inline(always)]
    fn has_no_lookahead(&self) -> bool {
        true
    }

    fn loans(&self) -> &Loans<Self::Lp>;

    fn loans_mut(&mut self) -> &mut Loans<Self::Lp>;

    /// The loans, and beside them what runs a message among `Lenders`.
    #[expect(clippy::type_complexity, reason = "an `impl` type can have no alias")]
    fn split(
        &mut self,
    ) -> (
        &mut Loans<Self::Lp>,
        impl FnOnce(&mut Self::Lp, &Envelope<Self::Message>, &mut dyn Lenders<Self::Lp>) -> AnyEffects,
    );

    /// A copy of an LP that needs to have only these parts.
    fn excerpt(lp: &Self::Lp, parts: &[u64]) -> Self::Lp;

    /// Makes a copy fit to go to another thread.
    fn detach(lp: &mut Self::Lp);

    /// Takes in what has been made of an excerpt.
    fn absorb(lp: &mut Self::Lp, excerpt: Self::Lp);
}

/// By LP and stamp. The LP's work after that stamp waits: for a lease that it needs there, or for its state to come back. A
/// state that has gone to another rank is kept as it went, since only the changes come back.
pub(super) type Waits = BTreeMap<(u32, Stamp), Option<Vec<u8>>>;

/// A pending event that has missed a lender, or given way.
pub(super) struct Attempt<L> {
    /// In order of lender.
    pub leases: Vec<Lease<L>>,
    /// How many more it has asked for.
    pub awaited: usize,
    pub urgency: Urgency,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Urgency {
    Eager,
    /// The event waits to be the earliest.
    GivingWay,
    /// It is, so all that it sees from now on is final.
    Certain,
}

/// An event that has just reached for lenders, and whose loans are still to be recorded or asked for.
pub(super) struct Borrowing<L> {
    pub stamp: Stamp,
    pub borrower: u32,
    pub attempt: Attempt<L>,
    pub has_missed: bool,
}

pub(crate) struct Loans<L> {
    pub(super) dependencies: DependencyTable,
    pub(super) attempts: StampMap<Attempt<L>>,
    pub(super) borrowing: Option<Borrowing<L>>,
    /// Those of that event, in order of lender.
    pub(super) visits: Vec<Visit<L>>,
    pub(super) stale_copies: StaleCopies<L>,
    /// The standing leases that this worker holds, by lender. The running event takes out those that it uses.
    pub(super) standing_copies: HashMap<u32, Lease<L>>,
    /// Those that it has given, by index and as far as the last LP that has been asked for, and their size.
    pub(super) grants: Vec<Grants>,
    pub(super) granted_bytes: usize,
    /// The lenders with a holder that lacks their state.
    pub(super) outdated: Vec<u32>,
    /// How many versions it has named.
    pub(super) versions: u64,
    pub(super) horizon: Stamp,
    pub(super) contention: Contention,
    /// By stamp and lender, with the borrower, until the worker has come that far. They hold GVT back.
    pub(super) requests: BTreeMap<(Stamp, u32), (u32, Terms)>,
    pub(super) waits: Waits,
    /// Messages between this worker's own LPs. They are processed before any other event runs.
    pub(super) local: VecDeque<LoanMessage>,
    pub(super) outgoing: Vec<LoanMessage>,
    /// By worker, how many messages it has been sent.
    pub(super) sent: Vec<u64>,
    pub(super) incoming: Sorter<LoanMessage>,
}

impl<L> Loans<L> {
    pub fn new() -> Self {
        let (dependencies, borrowing, visits, requests, waits, local, outgoing, sent, incoming) =
            Default::default();
        let (standing_copies, grants, granted_bytes, outdated, versions, horizon, contention) =
            Default::default();
        let (attempts, stale_copies) = (StampMap::new(), StaleCopies::new());
        Self {
            dependencies,
            attempts,
            borrowing,
            visits,
            stale_copies,
            standing_copies,
            grants,
            granted_bytes,
            outdated,
            versions,
            horizon,
            contention,
            requests,
            waits,
            local,
            outgoing,
            sent,
            incoming,
        }
    }

    pub(super) fn send(&mut self, map: &LpMap, stamp: Stamp, from: u32, to: u32, kind: LoanKind) {
        let message = LoanMessage { stamp, from, to, kind };
        if map.holds(to) { self.local.push_back(message) } else { self.outgoing.push(message) }
    }

    /// Whether another worker holds a standing lease of the LP with this index.
    #[inline(always)]
    pub(super) fn is_granted(&self, index: usize) -> bool {
        self.grants.get(index).is_some_and(Grants::are_held)
    }

    #[inline]
    pub(super) fn earliest_request(&self) -> Stamp {
        self.requests.first_key_value().map_or(Stamp::NEVER, |((stamp, _), _)| *stamp)
    }
}

/// Whether an LP waits for something at or before `stamp`.
#[inline]
pub(super) fn must_wait(waits: &Waits, lp: u32, stamp: &Stamp) -> bool {
    !waits.is_empty() && waits.range((lp, Stamp::FIRST)..=(lp, *stamp)).next().is_some()
}

/// What both sides of a loan do.
impl<X: Borrows> Kernel<X> {
    #[inline(always)]
    pub(super) fn loans(&mut self) -> &mut Loans<X::Lp> {
        self.lps.executor.loans_mut()
    }

    pub(super) fn account(&mut self, lp: u32) -> &mut Account {
        let index = self.lps.map().index(lp);
        self.loans().dependencies.open(index)
    }

    pub(super) fn send(&mut self, stamp: Stamp, from: u32, to: u32, kind: LoanKind) {
        let (executor, map) = self.lps.executor_and_map();
        executor.loans_mut().send(map, stamp, from, to, kind);
    }

    pub(super) fn crosses_ranks(&self, lp: u32) -> bool {
        let map = self.lps.map();
        !map.local_workers().contains(&map.directory.worker(lp))
    }

    /// Ends a wait, and gives what was kept with it.
    pub(super) fn end_wait(&mut self, lp: u32, stamp: &Stamp) -> Option<Vec<u8>> {
        let kept = self.loans().waits.remove(&(lp, *stamp))?;
        self.resume(lp);
        kept
    }

    pub(super) fn or_halt<T>(&mut self, lender: u32, outcome: Result<T, String>) -> Option<T> {
        let explain =
            |why| Unrecoverable::Unserializable(format!("the state of LP {lender}, for a loan: {why}"));
        outcome.map_err(|why| self.lps.halt(explain(why))).ok()
    }
}
