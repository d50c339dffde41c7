//! What a model is written against.

mod context;
mod random;
mod topology;

use std::fmt::Debug;

use serde::{Serialize, de::DeserializeOwned};

pub use context::{Context, FinishContext};
pub use random::Rng;
pub(crate) use random::scramble;
pub use topology::{Direction, Topology};

/// The name of a logical process (LP). A model with `n` LPs has the ids `0..n`.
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

    /// How many LPs there are.
    fn lps(&self) -> usize;

    /// Builds an LP's state and sends its first events. Runs at time 0, in LP order.
    fn init(&self, cx: &mut Context<Self>) -> Self::State;

    /// Runs one event on the state of the LP that it was sent to.
    fn handle(&self, state: &mut Self::State, event: &Self::Event, cx: &mut Context<Self>);

    /// Adds an LP's final state to the results. Runs once for each LP, in LP order.
    fn finish(&self, state: &Self::State, results: &mut Self::Results, cx: &mut FinishContext) {
        let _ = (state, results, cx);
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

    /// Which of `0..workers` should hold an LP; `None` leaves it in its block. LPs that talk a lot
    /// belong together. Placement changes the speed of a run, never its answer.
    fn place(&self, lp: LpId, workers: usize) -> Option<usize> {
        let _ = (lp, workers);
        None
    }
}
