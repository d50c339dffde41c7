//! The public types that every layer uses.

use std::any::Any;
use std::fmt::Debug;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::codec;
use super::hash::hash;

/// The name of a logical process (LP). A model with `n` LPs starts with the ids `0..n`.
pub type LpId = usize;

/// Virtual time: finite and not negative. Whole numbers are exact up to 2^53.
pub type Time = f64;

/// What states and events are made of: `#[derive(Clone, Debug, Serialize, Deserialize)]` gives it.
///
/// A value may own heap data of any size. A clone must be independent of its original, so do not
/// share mutable data through `Arc<Mutex<_>>` or the like: it would not roll back. The digest
/// reads a state through `Serialize`. `Deserialize` is asked for so that any model can later leave
/// its process, for a file or another machine, unchanged.
pub trait Data: Clone + Debug + Send + Sync + Serialize + DeserializeOwned + 'static {}

impl<T: Clone + Debug + Send + Sync + Serialize + DeserializeOwned + 'static> Data for T {}

/// How an LP wants its events to be run: see [`Model::synchronization`](crate::Model::synchronization).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Synchronization {
    /// In a mixed run, it waits until an event is safe.
    Conservative,
    /// In a mixed run, it runs ahead and rolls back.
    Optimistic,
    /// In every mode, it runs an event only when that is sure to commit. If an initial LP starts out
    /// so, the run is never started again, and each such event runs only once.
    NeverSpeculate,
}

/// An event or a model's results, whatever the type.
pub(crate) trait AnyData: Any + Debug + Send + Sync {
    fn encode(&self, bytes: &mut Vec<u8>) -> Result<(), String>;

    fn digest(&self) -> Option<u64>;

    #[cfg(feature = "cli")]
    fn to_json(&self) -> serde_json::Result<serde_json::Value>;
}

impl<T: Data> AnyData for T {
    fn encode(&self, bytes: &mut Vec<u8>) -> Result<(), String> {
        codec::put(self, bytes)
    }

    fn digest(&self) -> Option<u64> {
        hash(self).ok()
    }

    #[cfg(feature = "cli")]
    fn to_json(&self) -> serde_json::Result<serde_json::Value> {
        serde_json::to_value(self)
    }
}
