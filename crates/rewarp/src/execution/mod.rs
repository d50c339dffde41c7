//! Runs a model's handlers for the kernel.
//!
//! A model that only sends events runs as [`Plain`], where a message is just its event. One that
//! retracts, multicasts, spawns or borrows runs as [`Processes`], which builds those services out of ordinary
//! messages and LPs. The choice is made at compile time, so a service costs only those who use it.

mod handlers;
mod lookaheads;
mod panics;
mod plain;
mod processes;
mod rules;
mod workspace;

use std::collections::HashSet;

pub(crate) use handlers::{Call, Handlers, Identity, Lp, Rewind, extend_trail};
pub(crate) use lookaheads::Lookaheads;
pub(crate) use panics::catch;
pub(crate) use plain::Plain;
pub(crate) use processes::{Absence, Away, Message, Others, Processes};
pub(crate) use rules::{Rules, Target, hosts};
pub(crate) use workspace::Workspace;

use crate::kernel::{AnyEffects, Counts, Envelope, Executor};
use crate::{LpId, Model, Synchronization, Time};

/// Whether a model runs as [`Processes`].
pub(crate) const fn uses_services<M: Model>() -> bool {
    M::RETRACTS || M::MULTICASTS || M::SPAWNS || M::BORROWS
}

type Inspection<'x, M> = (LpId, &'x Lp<<M as Model>::State>, &'x <M as Model>::Event);

/// An executor, with what the engine needs to start and finish a run of `M`.
pub(crate) trait Runtime<M: Model>: Executor<Event = M::Event> {
    /// Builds the LP at an address, unless that panics. Its sends are left in the outbox.
    fn init(&mut self, address: u32) -> (Option<Self::Lp>, AnyEffects<M::Event>);

    /// Whether an LP lets the run end, and how the model wants it to be run.
    fn standing(&self, address: u32, lp: &Self::Lp) -> (bool, Option<Synchronization>);

    /// If a message is an event for one of the model's LPs: its id, the LP, and the event.
    fn inspect<'x>(lp: &'x Self::Lp, envelope: &'x Envelope<Self::Message>) -> Option<Inspection<'x, M>>;

    /// The sum of the hashes of the sends in the outbox.
    fn hash_sends(&self) -> u64;

    /// How many of the model's events an LP has run, and the time of the last, where the kernel's counts differ.
    fn ledger(_: &Self::Lp) -> Option<(u64, Time)> {
        None
    }

    /// Takes an LP apart when the run is over. Gives the model's LP, if this is one of `0..lps`.
    fn unpack(lp: Self::Lp, census: &mut Census<M::State>) -> Option<Lp<M::State>>;

    /// Completes the census when all LPs are unpacked, from the kernel's counts and the messages left.
    fn close(
        &self,
        census: &mut Census<M::State>,
        counts: &Counts,
        left: impl Iterator<Item = Envelope<Self::Message>>,
    );
}

/// What a run came to, in the model's terms. The kernel's own counts include the services' messages.
pub(crate) struct Census<S> {
    pub committed: u64,
    pub pending: u64,
    pub dropped: u64,
    pub final_time: Time,
    /// The created LPs that have not been removed, in no order.
    pub spawned: Vec<(LpId, Lp<S>)>,
    /// The digest's terms for those that have.
    pub removed_digest: u64,
    /// The sender and serial number of events that may look pending, and are not.
    retractions: HashSet<(u32, u64)>,
}

impl<S> Census<S> {
    pub fn new() -> Self {
        Self {
            committed: 0,
            pending: 0,
            dropped: 0,
            final_time: 0.0,
            spawned: Vec::new(),
            removed_digest: 0,
            retractions: HashSet::new(),
        }
    }
}
