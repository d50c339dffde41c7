//! What a model is written against.

mod batch;
mod borrowing;
mod context;
pub mod front_ends;
mod groups;
mod lookahead;
mod lookaheads;
mod lp;
mod message;
mod output_files;
mod painting;
mod records;
pub mod recovery;
mod retraction;
mod rules;
mod sharing;
mod spawning;
mod streams;
mod topology;
mod warm_up;
mod workspace;

use serde::Serialize;

use crate::base::{Branch, Data, LpId, Synchronization, Time};
use crate::model::front_ends::FrontEnd;
use crate::model::recovery::{Auto, Recovery};
use crate::services::records::Tables;
use crate::services::sharing::Globals;
pub use batch::Batch;
pub(crate) use borrowing::{Absence, Away, Others, Visited};
pub use context::{Context, FinishContext};
pub use groups::GroupId;
pub use lookahead::Lookahead;
pub(crate) use lookaheads::Lookaheads;
pub(crate) use lp::{Call, Identity, Lp, extend_history_hash};
pub(crate) use message::Message;
pub use output_files::{FileWriter, OutputFile};
pub(crate) use painting::Map;
pub use retraction::{EventHandle, Timer};
pub(crate) use rules::{HOSTS, Rules, hosts, uses_services};
pub use topology::{Direction, Topology};
pub(crate) use warm_up::WarmUp;
pub(crate) use workspace::Workspace;

/// A simulation model: read-only parameters, and what its LPs do with events.
///
/// A handler may run several times, and on states that turn out never to occur. So everything it
/// does must go through its state and its [`Context`], and depend only on its arguments.
pub trait Model: Sync + Sized {
    /// What one LP remembers between events.
    type State: Data;

    /// What LPs send each other.
    type Event: Data;

    /// What [`finish`](Self::finish) gathers from the final states; `()` for nothing.
    type Results: Data + Default;

    /// Whether handlers [retract](Context::retract) events or use a [`Timer`].
    const RETRACTS: bool = false;

    /// Whether handlers [join](Context::join) groups and [post](Context::post) to them.
    const MULTICASTS: bool = false;

    /// Whether handlers [create](Context::spawn) and [remove](Context::remove_self) LPs.
    const SPAWNS: bool = false;

    /// Whether handlers [borrow](Context::borrow) the states of other LPs. A borrow has no lookahead, and may
    /// make its event start over. So such a model always gets checkpoints, and no batches.
    const BORROWS: bool = false;

    /// Whether they also [visit](Context::visit) any. If not, borrowing alone makes an LP and an event no larger.
    #[doc(hidden)]
    const VISITS: bool = true;

    /// Whether the engine should call [`handle_batch`](Self::handle_batch).
    const BATCHES: bool = false;

    /// How many LPs there are at the start.
    fn lps(&self) -> usize;

    /// Builds an LP's state and sends its first events. Runs at time 0, as if in LP order: calls for
    /// different LPs may run at once, unless the model has shared variables.
    fn init(&self, cx: &mut Context<Self>) -> Self::State;

    /// Runs one event on the state of the LP that it was sent to.
    fn handle(&self, state: &mut Self::State, event: &Self::Event, cx: &mut Context<Self>);

    /// Runs several of one LP's events, with exactly the effect of [`handle`](Self::handle) on each in
    /// turn. It pays where they can share work. It needs [`BATCHES`](Self::BATCHES).
    ///
    /// Where batches begin and end depends on timing, and serial mode makes none. Events that it does
    /// not take are offered again.
    fn handle_batch(&self, state: &mut Self::State, batch: &mut Batch<Self>) {
        while let Some((event, mut cx)) = batch.next(state) {
            self.handle(state, event, &mut cx);
        }
    }

    /// Adds an LP's final state to the results. Runs for each LP, in order of id, at the end and for each
    /// [sample](crate::Simulation::on_sample).
    fn finish(&self, state: &Self::State, results: &mut Self::Results, cx: &mut FinishContext) {
        let _ = (state, results, cx);
    }

    /// How to add the results of some LPs to those of others. With it each rank of a cluster [finishes](Self::finish) its own LPs,
    /// and their states need not pass through rank 0.
    ///
    /// The outcome must be exactly that of finishing all LPs in order, however they are parted, and the default results must
    /// change nothing. Counts, maxima and sums of integers qualify, but sums of floats do not. A [check](crate::Simulation::check)
    /// with [ranks](crate::Simulation::ranks) tests it.
    #[expect(clippy::type_complexity, reason = "a name would hide what to write")]
    fn merge_results(&self) -> Option<fn(&mut Self::Results, Self::Results)> {
        None
    }

    /// The event, if any, with which one of `0..lps` reacts to a [branch](crate::Simulation::branch). It is
    /// [injected](crate::Simulation::inject) at the branch's time. A branch asks only if a
    /// [parameter](crate::Simulation::parameter) has changed, or if it names none.
    fn branch_event(&self, lp: LpId, branch: &Branch) -> Option<Self::Event> {
        let _ = (lp, branch);
        None
    }

    /// The measures that matter most, each with its unit or `""`, such as `("wait.p99", "minutes")`. Tables and the page lead
    /// with them, in this order. A name may be a pattern, as for `--measures`.
    fn main_measures(&self) -> &[(&str, &str)] {
        &[]
    }

    /// The end time of a run that sets none. By default there is no limit.
    fn default_end(&self) -> Time {
        Time::INFINITY
    }

    /// Whether an LP is content to stop. The run ends right after the first event that leaves
    /// every LP done, or before any if all start so. Until then a done LP still takes events, and may
    /// cease to be done.
    fn is_done(&self, lp: LpId, state: &Self::State) -> bool {
        let _ = (lp, state);
        false
    }

    /// Orders events of one time and generation: the lowest priority number runs first.
    fn priority(&self, event: &Self::Event) -> i32 {
        let _ = event;
        0
    }

    /// The least delay with which one of `0..lps` sends to other LPs; by default zero. The longer it is,
    /// the more events are safe at once. A send that breaks it fails the run, in every mode.
    ///
    /// Created LPs have the least [`Lookahead::new`] of any of these. Groups have a [delay](Self::join_delay) of their own.
    fn lookahead(&self, lp: LpId) -> Lookahead {
        let _ = lp;
        Lookahead::new(0.0)
    }

    /// How long a [join](Context::join) or a [leave](Context::leave) takes, in every group. It is also the least delay of a
    /// [post](Context::post). By default it is zero, which leaves a model that multicasts with no lookahead.
    ///
    /// Otherwise the groups have a lookahead of nearly half of this, since a post takes two steps to reach the members.
    fn join_delay(&self) -> Time {
        0.0
    }

    /// The files that handlers [write](Context::file).
    fn output_files(&self) -> &[OutputFile] {
        &[]
    }

    /// The tables to which handlers add [records](Context::record).
    fn tables(&self) -> Option<&Tables> {
        None
    }

    /// Does what an event has [deferred](Context::defer), when that event has committed: once, in event order, and on
    /// rank 0. So it may do what cannot be undone, but must change nothing that handlers read. A check does not call it.
    fn perform(&self, note: &[u8]) {
        let _ = note;
    }

    /// How an LP in this state wants its next event to be run; `None` leaves it to the mode. So an LP
    /// may switch as its state changes. It never changes the answer.
    fn synchronization(&self, lp: LpId, state: &Self::State) -> Option<Synchronization> {
        let _ = (lp, state);
        None
    }

    /// The model's shared variables and accumulators: see [`sharing`](crate::sharing).
    #[inline(always)]
    fn globals(&self) -> Option<&Globals> {
        None
    }

    /// Whether an event may [read](Context::read) or [update](Context::update) a shared variable. It matters
    /// only to speed: a conservative LP runs one that may only when all earlier events have run, and an
    /// optimistic one gets ready to undo it.
    ///
    /// One that reads after all fails the run, in every mode. Any event may [write](Context::write).
    fn reads_shared(&self, event: &Self::Event) -> bool {
        let _ = event;
        true
    }

    /// Whether a handler may call [`Context::stop`]. It matters only to speed: other workers may have
    /// run safe events past a stop, and must then go back.
    ///
    /// With `Some(true)` they save state for that. With `Some(false)` they do not, and a stop fails the
    /// run. With `None`, auto mode saves state, while a conservative or mixed run saves none, and starts
    /// again if it overshoots a stop.
    fn calls_stop(&self) -> Option<bool> {
        None
    }

    /// How events are undone when they ran too early. Each worker calls it for its own.
    ///
    /// A state of up to 128 bytes with no heap data is copied rather than undone, unless the run
    /// [forces](crate::Simulation::recovery) the reverse handler.
    fn recovery(&self) -> impl Recovery<Self> {
        Auto
    }

    /// A copy of a state for another worker, where only these [parts](Context::borrow_part) are needed.
    #[doc(hidden)]
    fn excerpt(state: &Self::State, parts: &[u64]) -> Self::State {
        let _ = parts;
        state.clone()
    }

    /// Takes in what an event has made of an [excerpt](Self::excerpt) of `state`.
    #[doc(hidden)]
    fn absorb(state: &mut Self::State, excerpt: Self::State) {
        *state = excerpt;
    }

    /// Makes a copy of a state fit to go to another thread.
    #[doc(hidden)]
    fn detach(state: &mut Self::State) {
        let _ = state;
    }

    /// Readies a state for a serial epoch, in which events reach it with no borrow. It takes a [front end](Self::front_end).
    #[doc(hidden)]
    fn put_in_place(state: &mut Self::State) {
        let _ = state;
    }

    /// An event of this LP will run soon.
    #[doc(hidden)]
    #[inline(always)]
    fn prefetch(&self, lp: u32) {
        let _ = lp;
    }

    /// What keeps the model's own memory in step with the engine.
    #[doc(hidden)]
    #[inline(always)]
    fn front_end(&self) -> Option<&dyn FrontEnd> {
        None
    }

    /// What the digest and a check see of a state; by default all of it.
    #[doc(hidden)]
    fn digested(state: &Self::State) -> impl Serialize {
        state
    }

    /// Whether [`init`](Self::init) also sets up something outside the states, as a C model's may. It then runs for
    /// every LP on every rank, and again before a snapshot is resumed. The model takes no replications or sweeps.
    #[doc(hidden)]
    fn init_has_side_effects(&self) -> bool {
        false
    }

    /// Which of `0..workers` should hold an LP at first; `None` leaves it in its block. LPs that talk a lot
    /// belong together. Placement changes the speed of a run, never its answer.
    fn place(&self, lp: LpId, workers: usize) -> Option<usize> {
        let _ = (lp, workers);
        None
    }
}
