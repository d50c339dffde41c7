//! What a front end for another language needs, since its handlers do things that Rust's cannot.

use std::fmt::Display;

use super::Model;
use super::context::{Context, FinishContext};
use crate::base::{Data, LpId, Stamp, Time};
use crate::services::sharing::{GlobalState, Globals, Shared, content, content_mut};

pub use crate::base::{ORDER_BITS, Update};
pub use crate::services::records::encoding::{ColumnType, Encoder, Field};

/// Keeps memory that lies outside the engine, such as a C program's globals, in step with it. No event runs during these
/// calls, [`apply`](Self::apply) excepted. No checkpoint outlives its epoch.
pub trait FrontEnd: Sync {
    /// Comes before the LPs are built, on each of so many ranks.
    fn begin_run(&self, ranks: usize);

    /// Comes on each rank that will run events. `terms` are those of the last epoch's end, or empty. It says whether the
    /// states are so small that each event should get a checkpoint.
    fn begin_epoch(&self, is_parallel: bool, terms: &[u8], variables: &Variables) -> bool;

    /// Whether an event of the parallel epoch that has begun may use a shared variable. If not, they need no lists of versions.
    fn uses_variables(&self) -> bool {
        true
    }

    /// Applies updates on rank 0, in event order. Only the first event of an epoch can rely on what they change.
    fn apply(&self, updates: &[Update]);

    /// Comes on rank 0, when so many events have `committed` in the run. It must leave in `variables` all that other ranks and
    /// snapshots need, and gives the terms of the next epoch.
    fn end_epoch(&self, request: Option<&[u8]>, committed: u64, variables: &mut Variables) -> Vec<u8>;

    /// Whether the rest of the run must be serial, whatever its mode. Rank 0 asks before each epoch.
    fn needs_serial(&self) -> bool;

    /// Comes on rank 0 when the LPs have been built or read, and nothing more can refuse the run.
    fn has_started(&self, variables: &mut Variables) -> Result<(), String>;

    /// What has been printed since the last call, by [`Model::perform`] or [`Self::has_started`].
    fn take_output(&self) -> Vec<u8>;

    /// Comes on rank 0, and gives what a snapshot must hold beside the LPs, events and shared variables.
    fn save(&self) -> Result<String, String>;

    /// Gets that on rank 0 before a snapshot is read, and must change no file. A refusal follows "the snapshot".
    fn resume(&self, saved: &str) -> Result<(), String>;

    /// Whether the model draws from streams in its states, on which another seed has no effect once they are built.
    fn has_own_streams(&self) -> bool {
        false
    }

    /// Whether an event may borrow in this run, if the model [does](Model::BORROWS). A borrow has no lookahead.
    fn may_borrow(&self) -> bool;

    /// Whether this run has [results](Model::Results).
    fn has_results(&self) -> bool;

    /// What a shared variable stands for, by its number among all.
    fn variable_name(&self, _variable: u32) -> Option<String> {
        None
    }

    /// What to do about a check whose runs differ, or that has met a fault. `None` leaves it to the check.
    fn advice(&self, is_fault: bool) -> Option<String>;
}

/// The shared variables between two epochs.
pub struct Variables<'a> {
    pub(crate) globals: &'a Globals,
    pub(crate) state: &'a mut GlobalState,
}

impl Variables<'_> {
    /// A variable's committed value.
    pub fn read<T: Data>(&self, variable: Shared<T>) -> &T {
        content(&self.state.values[self.globals.index(variable.0) as usize])
    }

    /// The same, to change.
    pub fn update<T: Data>(&mut self, variable: Shared<T>) -> &mut T {
        let value = &mut self.state.values[self.globals.index(variable.0) as usize];
        if content_mut::<T>(value).is_none() {
            *value = value.duplicate();
        }
        content_mut(value).expect("nobody else holds it")
    }
}

/// For front ends, which run code that is not written against this API.
impl<M: Model> Context<'_, M> {
    /// Like `write!(cx, ...)`, for output that need not be UTF-8.
    #[doc(hidden)]
    pub fn write_bytes(&mut self, bytes: &[u8]) {
        let effects = self.workspace.effects();
        if effects.failure.is_none() {
            effects.output.extend_from_slice(bytes);
        }
    }

    /// Like [`Self::send_at`], but builds the event in its place. `priority` must be the event's.
    #[doc(hidden)]
    #[inline(always)]
    pub fn send_with(&mut self, to: LpId, time: Time, priority: i32, event: impl FnOnce() -> M::Event) {
        self.send_built(to, time, priority, event);
    }

    /// Like [`Self::send_with`], but the event's place among those of its time is `order`, which has [`ORDER_BITS`] bits, not
    /// all of the first 31 set. It must be later than the running event, and no other from this LP may have that time and order. A
    /// model that sends so must send all its events so, and use no service with messages. [`Self::sender`] is then meaningless.
    #[doc(hidden)]
    #[inline(always)]
    pub fn send_in_order(&mut self, to: LpId, time: Time, order: u128, event: impl FnOnce() -> M::Event) {
        let (id, stamp) = (self.id(), Stamp::in_order(time, order, self.who.ordinal, self.workspace.tag()));
        if self.is_ordinary(to, time) || self.admits_in_order(to, &stamp) {
            self.workspace.post_event(stamp, id, to, event);
        }
    }

    fn admits_in_order(&mut self, to: LpId, stamp: &Stamp) -> bool {
        let is_legal = self.workspace.admit(self.who.id, &Stamp::at(self.now()), to, stamp.time()).is_some();
        let is_later = *stamp >= self.cause.successor();
        if !is_later {
            self.fail("it sent an event that is to come before itself");
        }
        is_legal && is_later
    }

    /// What [`Self::send_in_order`] has given the running event, or else 0.
    #[doc(hidden)]
    pub fn order(&self) -> u128 {
        self.cause.own_order().map_or(0, |(order, _)| order)
    }

    /// Hands an update to [`FrontEnd::apply`] after this event commits. It takes [`Model::BORROWS`] and a parallel epoch.
    #[doc(hidden)]
    #[inline]
    pub fn defer_update(&mut self, update: Update) {
        self.workspace.updates.items.push(update);
    }

    /// Gives the event up. If it would have committed, the epoch ends just before it, and [`FrontEnd::end_epoch`] gets
    /// `request`. It takes [`Model::BORROWS`] and a parallel epoch.
    #[doc(hidden)]
    pub fn request_epoch(&mut self, request: Vec<u8>) {
        if self.workspace.effects().failure.is_none() {
            self.workspace.effects().request = Some(request);
            self.fail("it asked for a new epoch in a serial one");
        }
    }

    /// Tells this event from all others that commit.
    #[doc(hidden)]
    #[inline(always)]
    pub fn event_key(&self) -> [u64; 2] {
        match self.cause.own_order() {
            Some((order, _)) => [(order >> 64) as u64, order as u64 ^ self.cause.time_bits],
            None => [self.cause.sender.into(), self.cause.serial],
        }
    }

    /// Whether the event may [give way](Self::give_way). It takes [`Model::BORROWS`], and depends on timing.
    #[doc(hidden)]
    pub fn may_give_way(&self) -> bool {
        self.others.as_ref().is_some_and(|others| others.may_give_way())
    }

    /// Unwinds the handler, which runs again when all earlier events have. It is for one that seems stuck on a state
    /// that will never commit.
    ///
    /// # Panics
    /// Unless it [may](Self::may_give_way).
    #[doc(hidden)]
    pub fn give_way(&mut self) -> ! {
        self.others.as_mut().filter(|others| others.may_give_way()).expect("it may not give way").give_way();
        std::panic::resume_unwind(Box::new(()))
    }
}

/// For front ends.
impl FinishContext {
    /// Whether the run will go on.
    #[doc(hidden)]
    pub fn is_sample(&self) -> bool {
        self.is_sample
    }

    /// Fails the run, as a panic of that LP would, when [`Model::finish`] returns.
    #[doc(hidden)]
    pub fn fail(&mut self, lp: LpId, cause: impl Display) {
        self.failure.get_or_insert_with(|| (lp, cause.to_string()));
    }

    /// Like `write!(cx, ...)`, for output that need not be UTF-8.
    #[doc(hidden)]
    pub fn write_bytes(&mut self, bytes: &[u8]) {
        self.output.extend_from_slice(bytes);
    }
}
