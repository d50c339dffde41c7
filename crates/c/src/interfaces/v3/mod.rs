//! ROOT-Sim 3, and its beta: see `v3.h`, `random.h` and `topology.h`. The model has its own `main`, so Rewarp's flags come from the environment.

mod ffi;
mod launch;
mod network;
mod stream;
mod topologies;

use std::sync::{LazyLock, Mutex};

use rewarp::Rng;
use rewarp::cli::Assignment;

use crate::system::arguments::{FLAGS, flag};
use network::Network;
use stream::Stream;

/// For draws outside handlers.
static OUTSIDE_RNG: LazyLock<Mutex<Rng>> = LazyLock::new(|| Mutex::new(Rng::new(seed(), u64::MAX)));

/// The run's seed, read ahead of the command line since streams may be seeded before the run starts.
fn seed() -> u64 {
    let given = || flag(FLAGS.as_deref().unwrap_or_default(), "--seed")?.to_str()?.parse().ok();
    Assignment::own().map(|assignment| assignment.seed).or_else(given).unwrap_or(1)
}
