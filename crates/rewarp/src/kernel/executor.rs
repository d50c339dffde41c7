//! What the kernel knows of a model: something that runs a message on an LP.

use super::extension::Extension;
use super::outbox::Outbox;
use crate::base::codec::Portable;
use crate::base::{AnyEffects, Costs, Envelope, Synchronization};

/// Runs messages for one worker, and leaves what they send in its outbox.
pub(crate) trait Executor: Send + Sized {
    /// All of an LP that rolls back.
    type Lp: Clone + Send + Portable + 'static;

    /// What travels between LPs: the model's events, and those of the services that it uses.
    type Message: Clone + Send + Portable + 'static;

    /// What undoes a message, where [`Self::UNDOES`].
    type Undo: Send;

    /// The services. Their data is in the executor.
    type Extension: Extension<Self>;

    const UNDOES: bool;

    fn outbox(&mut self) -> &mut Outbox<Self::Message>;

    fn execute(&mut self, lp: &mut Self::Lp, envelope: &Envelope<Self::Message>) -> AnyEffects;

    /// Like [`Self::execute`], and gives what undoes the message, unless it panicked.
    fn execute_undoably(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Envelope<Self::Message>,
    ) -> (AnyEffects, Option<Self::Undo>);

    /// Undoes the LP's latest message. Fails if that panics.
    fn undo(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Envelope<Self::Message>,
        undo: Self::Undo,
    ) -> Result<(), String>;

    /// A message for this LP will run soon.
    fn prefetch(&self, lp: u32);

    /// The model's choice of a checkpoint interval.
    fn adapt(&mut self, costs: &Costs) -> u32;

    /// How the model wants this message to be run.
    fn synchronization(&self, lp: &Self::Lp, envelope: &Envelope<Self::Message>) -> Option<Synchronization>;

    /// Drops what the latest message has done outside its LP. The outbox keeps `earlier` sends.
    fn discard(&mut self, earlier: usize);
}
