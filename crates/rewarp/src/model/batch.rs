//! Several of one LP's events in one call.

use super::Model;
use super::context::Context;
use super::lp::{Call, Identity, extend_history_hash};
use super::workspace::Workspace;
use crate::base::{Rng, Stamp, Synchronization};
use crate::services::event_logs::EventLog;

/// One LP's next events, in order: see [`Model::handle_batch`].
pub struct Batch<'a, M: Model> {
    pub(crate) model: &'a M,
    pub(crate) who: Identity,
    pub(crate) rng: &'a mut Rng,
    pub(crate) sent: &'a mut u64,
    pub(crate) history_hash: &'a mut u64,
    pub(crate) workspace: &'a mut Workspace<M>,
    /// The events on offer, by number.
    pub(crate) offer: &'a dyn Fn(usize) -> Option<Call<'a, M::Event>>,
    /// For each event taken, how many sends came before it.
    pub(crate) starts: &'a mut Vec<usize>,
    /// Whether the LP was done at the start, and how it wanted to be run.
    pub(crate) standing: (bool, Option<Synchronization>),
    pub(crate) earliest_send: Stamp,
    pub(crate) is_over: bool,
}

impl<M: Model> Batch<'_, M> {
    /// The next event, with its own context. The first call always gives one.
    ///
    /// The engine reads `state` between events only to ask [`Model::is_done`] and
    /// [`Model::synchronization`]. What those two depend on must be up to date, and the rest may lag
    /// until the batch ends.
    pub fn next(&mut self, state: &M::State) -> Option<(&M::Event, Context<'_, M>)> {
        let call = (self.offer)(self.starts.len())?;
        if let Some(&start) = self.starts.last() {
            self.earliest_send = self.earliest_send.min(self.workspace.earliest_since(start));
            self.is_over |= self.earliest_send < *call.stamp
                || self.workspace.needs_attention()
                || self.workspace.rows.as_ref().is_some_and(EventLog::has_running)
                || !self.workspace.sharing.buffer.accesses.is_empty()
                || self.who.standing(self.model, state) != self.standing;
        }
        if self.is_over {
            return None;
        }
        self.starts.push(self.workspace.sends());
        self.workspace.expect(self.model, call.event);
        *self.history_hash = extend_history_hash(*self.history_hash, call.stamp);
        let (model, who, sender, cause) = (self.model, self.who, call.sender, call.stamp);
        let cx = Context {
            model,
            who,
            sender,
            cause,
            rng: self.rng,
            sent: self.sent,
            workspace: self.workspace,
            others: None,
        };
        Some((call.event, cx))
    }
}
