//! How an LP gets back to where it was before an event that must be undone.
//!
//! A model needs nothing from here: by default the engine takes checkpoints, as often as pays. To
//! choose, return one of these strategies, or a [`Recovery`] of your own, from [`Model::recovery`].
//! For a large state of which an event changes little, see [`collections`](crate::collections).

mod costs;
mod policy;
mod readings;
mod saver;
mod strategies;

use crate::{Context, Model};
pub use costs::Costs;
pub(crate) use policy::{Policy, is_cheap_to_copy};
pub(crate) use saver::{Kept, Mishap, Saver};
pub use strategies::{Adaptive, Auto, Copying, Incremental, Periodic, Reverse, Reversible};

/// A way to undo events. Each worker has its own.
///
/// It either takes checkpoints, from which the engine coasts forward, or [undoes](Self::UNDOES) each
/// event itself. In both cases the engine rewinds the generator, cancels the sends and drops the output.
pub trait Recovery<M: Model>: Send {
    /// What [`forward`](Self::forward) keeps for [`reverse`](Self::reverse); `()` for checkpoints.
    type Undo: Send;

    /// Whether events are undone by [`reverse`](Self::reverse), with no checkpoints.
    const UNDOES: bool = false;

    /// The number of events from one checkpoint to the next, or `None` to [`adapt`](Self::adapt) it.
    fn fixed_interval(&self) -> Option<u32> {
        None
    }

    /// The number of events until an LP's next checkpoint, given what has been measured of that LP.
    fn adapt(&mut self, costs: &Costs) -> u32 {
        costs.best_interval()
    }

    /// Whether a checkpoint shares the unchanged parts of [`collections`](crate::collections).
    fn is_incremental(&self) -> bool {
        true
    }

    /// Runs an event as [`Model::handle`] would, and gives what it takes to undo it.
    ///
    /// If it gives `None` or panics, and the event must then be undone, the run silently starts again
    /// with checkpoints.
    fn forward(
        &mut self,
        model: &M,
        state: &mut M::State,
        event: &M::Event,
        cx: &mut Context<M>,
    ) -> Option<Self::Undo> {
        model.handle(state, event, cx);
        None
    }

    /// Takes `state` from just after `event` back to exactly what it was just before.
    fn reverse(&mut self, model: &M, state: &mut M::State, event: &M::Event, undo: Self::Undo) {
        let _ = (model, state, event, undo);
    }
}
