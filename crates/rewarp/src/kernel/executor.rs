//! What the kernel knows of a model: something that runs a message on an LP.

use std::fmt::Debug;

use super::{Effects, Envelope, Neighbours, Outbox};
use crate::codec::Portable;
use crate::recovery::Costs;
use crate::sharing::Desk;
use crate::{Synchronization, Time};

pub(crate) type AnyEffects<E> = Option<Box<Effects<E>>>;

/// Runs messages for one worker, and leaves what they send in its outbox.
pub(crate) trait Executor: Send {
    /// All of an LP that rolls back.
    type Lp: Clone + Send + Portable + 'static;
    /// What travels between LPs: the model's events, and those of the services that it uses.
    type Message: Clone + Debug + Send + Portable;
    /// The model's events.
    type Event: Debug + Send + Portable;

    /// What undoes a message, where [`Self::UNDOES`].
    type Undo: Send;

    const UNDOES: bool;
    const BATCHES: bool;
    const RETRACTS: bool;
    const BORROWS: bool;

    fn outbox(&mut self) -> &mut Outbox<Self::Message>;

    fn execute(&mut self, lp: &mut Self::Lp, envelope: &Envelope<Self::Message>) -> AnyEffects<Self::Event>;

    /// Like [`Self::execute`], for a message that may reach other LPs.
    #[inline(always)]
    fn execute_among(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Envelope<Self::Message>,
        _: &mut dyn Neighbours<Self::Lp>,
    ) -> AnyEffects<Self::Event> {
        self.execute(lp, envelope)
    }

    /// A copy of an LP that needs to have only these parts.
    fn excerpt(lp: &Self::Lp, _parts: &[u64]) -> Self::Lp {
        lp.clone()
    }

    /// Takes in what has been made of an excerpt.
    fn absorb(lp: &mut Self::Lp, excerpt: Self::Lp) {
        *lp = excerpt;
    }

    /// What stands in an LP's history where another's event has changed it. It is never run or queued.
    fn lent() -> Option<Self::Message> {
        None
    }

    fn is_lent(_: &Self::Message) -> bool {
        false
    }

    /// Like [`Self::execute`], and gives what undoes the message, unless it panicked.
    fn execute_undoably(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Envelope<Self::Message>,
    ) -> (AnyEffects<Self::Event>, Option<Self::Undo>);

    /// Undoes the LP's latest message. Fails if that panics.
    fn undo(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Envelope<Self::Message>,
        undo: Self::Undo,
    ) -> Result<(), String>;

    /// The model's choice of a checkpoint interval.
    fn adapt(&mut self, costs: &Costs) -> u32;

    /// Runs the first of `envelopes`, and maybe more of them. For each that it runs, it notes in
    /// `starts` how long the outbox was before. Only the last can have effects.
    fn execute_batch(
        &mut self,
        lp: &mut Self::Lp,
        envelopes: &[Envelope<Self::Message>],
        starts: &mut Vec<usize>,
    ) -> AnyEffects<Self::Event>;

    /// How the model wants this message to be run.
    fn synchronization(&self, lp: &Self::Lp, envelope: &Envelope<Self::Message>) -> Option<Synchronization>;

    /// Whether the model has globals. For one that never has, it is known at compile time.
    fn shares(&self) -> bool;

    /// Where messages leave what they do to globals.
    fn desk(&mut self) -> &mut Desk;

    /// Whether a message may read a shared variable.
    fn may_read(&self, envelope: &Envelope<Self::Message>) -> bool;

    /// Drops what has been left in the outbox and on the desk.
    fn discard(&mut self) {
        self.outbox().sends().clear();
        self.desk().discard();
    }

    /// If this is a retraction, the time at which it was sent.
    fn retracted_at(message: &Self::Message) -> Option<Time>;
}
