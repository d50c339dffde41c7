//! What the runtime knows of a model. The traits here are all that stands between its code, which is compiled once, and
//! the code for each event, which is compiled for each model.

use std::any::Any;
use std::fmt::Debug;

use serde::{Deserialize, Serialize};

use crate::base::{
    AnyData, AnyEffects, Branch, Counts, Error, Injection, LogBatch, LpId, LpMap, Settings, Stamp,
    Synchronization, Time, Traffic, Update,
};
use crate::gvt::{Colours, GvtReport};
use crate::kernel::{EpochTerms, GvtUpdate, Limits, SavingPolicy, Unrecoverable};
use crate::model::front_ends::FrontEnd;
use crate::model::{FinishContext, Lookaheads, OutputFile, Rules};
use crate::net::{Mail, Messages, Router};
use crate::services::event_logs::EventLog;
use crate::services::profile::RollbacksPerLp;
use crate::services::records::Tables;
use crate::services::sharing::{Globals, Sharing};
use crate::snapshot::Kind;

/// A model, whatever its types.
pub(crate) trait AnyModel: Sync {
    fn describe(&self) -> Description<'_>;

    fn lookaheads(&self, lps: u32) -> Result<Lookaheads, Error>;

    fn preferred_worker(&self, lp: LpId, workers: usize) -> Option<usize>;

    fn perform_note(&self, note: &[u8]);

    fn reaction(&self, lp: LpId, branch: &Branch) -> Option<Injection>;

    /// The variants of its events, if they are an enum.
    fn event_kinds(&self) -> &'static [&'static str];

    /// One with no LPs yet.
    fn partition(&self, rules: Rules, map: LpMap, settings: &Settings) -> Box<dyn Partition + '_>;

    /// `None` if the model's records are the same in that format of snapshots.
    fn upgrade_format_1(&self) -> Option<Upgrade>;

    fn collector(&self) -> Box<dyn Collector + '_>;

    fn encode_state(&self, state: AnyState, bytes: &mut Vec<u8>) -> Result<(), String>;

    fn decode_event(&self, bytes: &[u8]) -> Result<Box<dyn AnyData>, String>;
}

/// Rewrites a record of a snapshot, and adds up the events that have committed.
pub(crate) type Upgrade = fn(Kind, &[u8], &mut u64) -> Result<Vec<u8>, String>;

pub(crate) struct Description<'m> {
    pub type_name: &'static str,
    pub lps: usize,
    /// How many of the kernel's LPs follow the model's.
    pub hosts: u32,
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub default_end: Time,
    pub retracts: bool,
    pub multicasts: bool,
    pub spawns: bool,
    pub borrows: bool,
    pub calls_stop: Option<bool>,
    pub init_has_side_effects: bool,
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub has_results: bool,
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub main_measures: &'m [(&'m str, &'m str)],
    pub merges_results: bool,
    pub output_files: &'m [OutputFile],
    pub tables: Option<&'m Tables>,
    pub globals: Option<&'m Globals>,
    pub front_end: Option<&'m dyn FrontEnd>,
    /// The model's own strategy.
    pub saving: SavingPolicy,
    pub is_cheap_to_copy: bool,
    /// The sizes of an LP and of an entry in the history, less any heap data.
    pub lp_bytes: usize,
    pub entry_bytes: usize,
}

/// One worker's LPs and pending events, and what runs them. These methods are for between parallel epochs.
pub(crate) trait Partition: Scheduler + Send {
    fn store(&mut self) -> &mut dyn Store;

    fn sharing(&mut self) -> &mut Sharing;

    /// Sends and borrows are logged here, unless it is `None`.
    fn traffic(&mut self) -> &mut Option<Traffic>;

    /// Records gather here, unless it is `None`. They then go with the effects of their events.
    fn rows(&mut self) -> &mut Option<EventLog<u8>>;

    /// No message from here has a later [tag](Stamp::tag).
    fn tag(&mut self) -> &mut u32;

    /// No mail, of this model's types.
    fn mail(&self) -> Mail;

    /// Builds the next LP, and gives how it wants to be run, unless it panics. With no `router`, the LP is built only
    /// for its side effects.
    fn init(
        &mut self,
        address: u32,
        router: Option<&mut Router>,
    ) -> (Option<Option<Synchronization>>, AnyEffects);

    /// Gives each LP the stream of this seed that has its id as the number.
    fn reseed(&mut self, seed: u64);

    /// Queues an event for one of this partition's LPs.
    fn inject(&mut self, stamp: Stamp, injection: &Injection);

    /// The stamps of the pending events that were injected.
    fn injected(&self) -> Vec<Stamp>;

    fn begin_serial(&mut self);

    /// The serial loop, for a partition with all LPs. It runs up to `most` events before `end`, until one has effects. Gives their
    /// number, and the stamp and effects of the last. With no effects, only the stamp's time is set.
    fn run_serially(&mut self, most: u64, end: Time) -> (u64, Stamp, AnyEffects);

    /// The LP whose event that loop would run next.
    fn next_serial_lp(&mut self) -> Option<u32>;

    fn stepper(&mut self) -> Box<dyn Stepper + '_>;

    fn summary(&self) -> Summary;

    /// The state of one of the model's initial LPs. If it `moves` out, all must, in order.
    fn state(&mut self, index: usize, moves: bool) -> AnyState<'_>;
}

/// A partition during a parallel epoch. The methods are those of the [`Kernel`](crate::kernel::Kernel).
pub(crate) trait Scheduler {
    fn begin(&mut self, terms: EpochTerms);

    /// Takes the envelopes and the services' messages.
    fn receive(&mut self, mail: &mut Mail);

    fn raise_lbts(&mut self, promise: Stamp);

    fn run(&mut self, most: usize, limits: Limits) -> usize;

    /// The LP and stamp of the event that would run next.
    fn next_event(&mut self) -> Option<(u32, Stamp)>;

    /// Lets the services finish the step, and hands `router` all that has been sent. Says whether that undid any event.
    fn send(&mut self, router: &mut Router) -> bool;

    /// Hands `router` the deferred envelopes: all, or those that uncommitted events before `horizon` have sent.
    fn release_deferred(&mut self, router: &mut Router, horizon: Option<&Stamp>);

    fn counts(&self) -> &Counts;

    fn reached(&self) -> Stamp;

    fn floor(&mut self) -> Stamp;

    /// This worker's part in a GVT round, but for its load and its logs. It releases the effects before `gvt`.
    fn report(&mut self, gvt: &Stamp, colours: &mut Colours, lookahead: Option<Time>) -> GvtReport;

    /// Moves out the updates of the events before `horizon`.
    fn release_updates(&mut self, horizon: &Stamp) -> LogBatch<Update>;

    fn commit(&mut self, horizon: &Stamp);

    fn on_gvt(&mut self, update: &GvtUpdate);

    /// Also gives the rollbacks of each LP.
    fn end(&mut self, horizon: &Stamp) -> (Result<(), Unrecoverable>, RollbacksPerLp);
}

/// LPs and their pending events, with no uncommitted event.
pub(crate) trait Store: Any + Send {
    fn map(&self) -> &LpMap;

    fn pending_len(&self) -> usize;

    /// The time of the earliest event.
    fn next_time(&mut self) -> Time;

    fn receive(&mut self, envelopes: &mut Messages);

    /// Takes out all that belongs to other workers under `map`, and gives it by worker. It [arranges](Self::arrange) nothing.
    fn split(&mut self, map: LpMap) -> Vec<Option<Box<dyn Store>>>;

    fn merge(&mut self, other: Box<dyn Store>);

    /// Takes in the record of an LP or of an event.
    fn load(&mut self, kind: Kind, address: u32, bytes: &[u8]) -> Result<(), String>;

    /// Puts the LPs in order after any of those three. Says whether they are those of its map, each once.
    fn arrange(&mut self) -> bool;

    /// What appends a record of each LP, and then of each event. If it `verifies`, it fails unless they read back.
    fn records(&self, verifies: bool) -> Records<'_>;
}

pub(crate) type Records<'s> = Box<dyn FnMut(&mut Vec<u8>) -> Option<Result<(), String>> + 's>;

/// The counts and the digest of some LPs.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Summary {
    /// The model's events, and the time of the last, if the kernel's counts include the services' messages too.
    pub ran: Option<(u64, Time)>,
    pub pending: u64,
    pub dropped: u64,
    pub digest: u64,
    /// The first LP that has no digest, and why.
    pub unserializable: Option<(LpId, String)>,
    /// The created LPs that have not been removed, in no order. Each is an `Option` of a state.
    #[serde(skip)]
    pub spawned: Vec<(LpId, Box<dyn Any + Send>)>,
}

impl Summary {
    #[inline]
    pub fn add_digest(&mut self, id: LpId, term: Result<u64, String>) {
        match term {
            Ok(term) => self.digest = self.digest.wrapping_add(term),
            Err(cause) => self.add_unserializable(Some((id, cause))),
        }
    }

    fn add_unserializable(&mut self, lp: Option<(LpId, String)>) {
        self.unserializable = self.unserializable.take().into_iter().chain(lp).min();
    }

    pub(super) fn merge(mut self, mut other: Self) -> Self {
        self.ran =
            self.ran.into_iter().chain(other.ran).reduce(|one, other| (one.0 + other.0, one.1.max(other.1)));
        (self.pending, self.dropped) = (self.pending + other.pending, self.dropped + other.dropped);
        self.add_digest(0, Ok(other.digest));
        self.add_unserializable(other.unserializable);
        self.spawned.append(&mut other.spawned);
        self
    }
}

/// The state of one of the model's LPs.
pub(crate) enum AnyState<'s> {
    Borrowed(&'s dyn Any),
    /// In an `Option`, for the taking.
    Owned(&'s mut dyn Any),
    Encoded(&'s [u8]),
}

/// Gathers a model's results.
pub(crate) trait Collector {
    /// Calls [`Model::finish`](crate::Model::finish), and gives its panic. It fails if the state cannot be decoded.
    fn finish(
        &mut self,
        state: AnyState,
        keeps_state: bool,
        cx: &mut FinishContext,
    ) -> Result<Option<String>, String>;

    /// The results so far, for another rank.
    fn encode(&self) -> Result<Vec<u8>, String>;

    /// Adds such results, for a model that [can](crate::Model::merge_results).
    fn merge(&mut self, bytes: &[u8]) -> Result<(), String>;

    fn into_parts(self: Box<Self>) -> Collected;
}

/// The results, and the kept states of the initial LPs and of the created ones.
pub(crate) type Collected = (Box<dyn AnyData>, Box<dyn Any + Send + Sync>);

/// An LP or an envelope, for a [`Stepper`].
pub(crate) type Opaque = Box<dyn Any>;

/// Runs a partition's events one by one, and any of them again and again on copies of its LP. It is for the check.
pub(crate) trait Stepper {
    /// Takes out the next event before `end`.
    fn next(&mut self, end: Time) -> Option<Next>;

    /// Puts the LP back, and makes final what the latest run of its event has done outside it.
    fn commit(&mut self, address: u32, lp: Opaque);

    fn copy(&self, lp: &Opaque) -> Opaque;

    /// Runs an event on other LPs that no earlier run of it has changed. If `undoably`, it says whether it can be undone.
    fn execute(&mut self, lp: &mut Opaque, event: &Opaque, undoably: bool) -> (AnyEffects, bool);

    /// Fails if the reverse handler panics.
    fn undo(&mut self, lp: &mut Opaque, event: &Opaque) -> Result<(), String>;

    /// Runs the first of `events`, and as many more as the model takes. Gives how many.
    fn execute_batch(
        &mut self,
        lp: &mut Opaque,
        events: &mut dyn Iterator<Item = &Opaque>,
    ) -> (usize, AnyEffects);

    /// An audit would end each batch after its first event.
    fn set_audits(&mut self, audits: bool);

    /// Drops what events have done outside their LPs since the last commit.
    fn discard(&mut self);

    /// The hash of that, and whether they have read a shared variable.
    fn trace(&self) -> (u64, bool);

    /// If a message is an event for one of the model's LPs: its id, its state and the event.
    fn inspect<'x>(&self, lp: &'x Opaque, event: &'x Opaque) -> Option<(LpId, &'x dyn Debug, &'x dyn Debug)>;

    /// That LP's term of the digest.
    fn digest(&self, lp: &Opaque, event: &Opaque) -> Option<u64>;
}

pub(crate) struct Next {
    pub stamp: Stamp,
    pub address: u32,
    pub lp: Opaque,
    pub event: Opaque,
    /// Whether the model lets it be run again.
    pub is_repeatable: bool,
}
