//! How an LP gets back to where it was before an event that must be undone.
//!
//! A model needs nothing from here: by default the engine takes checkpoints, as often as pays. To
//! choose, return one of these strategies, or a [`Recovery`] of your own, from [`Model::recovery`].
//! For a large state of which an event changes little, see [`collections`](crate::collections).

use super::Model;
use super::context::Context;

pub use crate::base::Costs;

/// A state of at most this size, with no heap data, is cheaper to copy than to keep count of.
const CHEAP_COPY_BYTES: usize = 128;

pub(crate) const fn is_cheap_to_copy<M: Model>() -> bool {
    !std::mem::needs_drop::<M::State>() && size_of::<M::State>() <= CHEAP_COPY_BYTES
}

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

/// The default: [`Copying`] for a state of up to 128 bytes with no heap data, and else [`Adaptive`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Auto;

impl<M: Model> Recovery<M> for Auto {
    type Undo = ();

    fn fixed_interval(&self) -> Option<u32> {
        is_cheap_to_copy::<M>().then_some(1)
    }
}

/// A full copy of the state before every event.
#[derive(Clone, Copy, Debug, Default)]
pub struct Copying;

impl<M: Model> Recovery<M> for Copying {
    type Undo = ();

    fn fixed_interval(&self) -> Option<u32> {
        Some(1)
    }

    fn is_incremental(&self) -> bool {
        false
    }
}

/// A full copy once in so many events, or before each for 0. A rollback runs the events since the last one again.
#[derive(Clone, Copy, Debug)]
pub struct Periodic(pub u32);

impl<M: Model> Recovery<M> for Periodic {
    type Undo = ();

    fn fixed_interval(&self) -> Option<u32> {
        Some(self.0)
    }

    fn is_incremental(&self) -> bool {
        false
    }
}

/// Incremental checkpoints, at an interval that follows each LP's [`Costs`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Adaptive;

impl<M: Model> Recovery<M> for Adaptive {
    type Undo = ();
}

/// A checkpoint before every event, which copies only what has changed of
/// [`collections`](crate::collections).
#[derive(Clone, Copy, Debug, Default)]
pub struct Incremental;

impl<M: Model> Recovery<M> for Incremental {
    type Undo = ();

    fn fixed_interval(&self) -> Option<u32> {
        Some(1)
    }
}

/// Reverse computation, for a [`Reversible`] model.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reverse;

/// A model that can undo its own events. Its [`Model::recovery`] returns [`Reverse`], and its
/// [`Model::handle`] just calls [`forward`](Self::forward).
///
/// [`Simulation::check`](crate::Simulation::check) finds a reverse handler that is wrong.
pub trait Reversible: Model {
    /// What an event destroys, and which way it went.
    type Undo: Send;

    /// Runs an event.
    fn forward(&self, state: &mut Self::State, event: &Self::Event, cx: &mut Context<Self>) -> Self::Undo;

    /// Takes `state` back to exactly what it was before `event`. Draws, sends and output need no undoing.
    fn reverse(&self, state: &mut Self::State, event: &Self::Event, undo: Self::Undo);
}

impl<M: Reversible> Recovery<M> for Reverse {
    type Undo = M::Undo;

    const UNDOES: bool = true;

    #[inline(always)]
    fn forward(
        &mut self,
        model: &M,
        state: &mut M::State,
        event: &M::Event,
        cx: &mut Context<M>,
    ) -> Option<M::Undo> {
        Some(model.forward(state, event, cx))
    }

    fn reverse(&mut self, model: &M, state: &mut M::State, event: &M::Event, undo: M::Undo) {
        model.reverse(state, event, undo);
    }
}
