//! The strategies that come with the engine.

use super::{Recovery, is_cheap_to_copy};
use crate::{Context, Model};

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

/// Incremental checkpoints, at an interval that follows each LP's [`Costs`](super::Costs).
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
