//! An LP as the engine sees it: the model's state, and what is kept beside it.

use serde::{Deserialize, Serialize};

use super::Model;
use crate::base::{LpId, Rng, Stamp, Synchronization, catch, hash};

/// One of the model's LPs.
#[derive(Serialize, Deserialize)]
pub(crate) struct Lp<S> {
    pub state: S,
    pub rng: Rng,
    /// How many events it has sent.
    pub sent: u64,
    /// A hash of the stamps of the events that it has run, in order.
    pub history_hash: u64,
}

impl<S: Clone> Clone for Lp<S> {
    /// Inlined, a checkpoint is written straight into the history.
    #[inline(always)]
    fn clone(&self) -> Self {
        Self { state: self.state.clone(), rng: self.rng.clone(), ..*self }
    }
}

impl<S> Lp<S> {
    pub fn excerpt<M: Model<State = S>>(&self, parts: &[u64]) -> Self {
        Self { state: M::excerpt(&self.state, parts), rng: self.rng.clone(), ..*self }
    }

    /// The LP's term of the digest, which is the sum over all LPs.
    pub fn digest<M: Model<State = S>>(&self, id: LpId) -> Result<u64, String> {
        hash(&(id, self.history_hash, self.sent, &self.rng, M::digested(&self.state))).map_err(unserializable)
    }
}

fn unserializable(error: serde::de::value::Error) -> String {
    format!("its final state cannot be serialized: {error}")
}

/// Which LP is running.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub id: LpId,
    /// Stands for it as the sender in stamps. It is the id, except for a created LP.
    pub ordinal: u32,
}

impl Identity {
    #[inline(always)]
    pub fn initial(id: u32) -> Self {
        Self { id: id as LpId, ordinal: id }
    }

    /// Whether the LP is done, and how it wants to be run.
    pub fn standing<M: Model>(self, model: &M, state: &M::State) -> (bool, Option<Synchronization>) {
        (model.is_done(self.id, state), self.choice(model, state))
    }

    /// The state may be one that never occurs, so a panic only means that the LP had better wait.
    #[inline(always)]
    pub fn choice<M: Model>(self, model: &M, state: &M::State) -> Option<Synchronization> {
        catch(|| model.synchronization(self.id, state)).unwrap_or(Some(Synchronization::NeverSpeculate))
    }
}

/// An event as its handler sees it.
pub(crate) struct Call<'a, E> {
    pub stamp: &'a Stamp,
    pub sender: LpId,
    pub event: &'a E,
}

#[inline]
pub(crate) fn extend_history_hash(history_hash: u64, stamp: &Stamp) -> u64 {
    let fold = |a: u64, b: u64| {
        let product = u128::from(a ^ 0xa076_1d64_78bd_642f) * u128::from(b ^ 0xe703_7ed1_a0b4_28db);
        product as u64 ^ (product >> 64) as u64
    };
    let tie = u64::from(stamp.generation) << 32 | u64::from(stamp.priority as u32);
    fold(fold(history_hash ^ stamp.time_bits, stamp.serial) ^ u64::from(stamp.sender), tie)
}
