//! Version 3's topologies, random streams and order of events. Rewarp's flags come from the environment.

mod network;
mod stream;
pub mod topologies;

use std::ffi::OsString;
use std::sync::{LazyLock, Mutex};

use rewarp::Rng;

use crate::system::arguments::{flag, split};
pub use network::Network;
pub use stream::Stream;
pub use topologies::reset;

pub const LP_INIT: u32 = 65534;
pub const LP_FINI: u32 = 65535;

/// The arguments in `REWARP_FLAGS`. `None` if a quote is not closed.
pub static FLAGS: LazyLock<Option<Vec<OsString>>> =
    LazyLock::new(|| split(std::env::var_os("REWARP_FLAGS").unwrap_or_default().as_encoded_bytes()));

/// For draws outside handlers.
pub static OUTSIDE_RNG: LazyLock<Mutex<Rng>> = LazyLock::new(|| Mutex::new(Rng::new(seed(), u64::MAX)));

/// The run's seed, read ahead of the command line since streams may be seeded before the run starts.
pub fn seed() -> u64 {
    flag(FLAGS.as_deref().unwrap_or_default(), "--seed")
        .and_then(|seed| seed.to_str()?.parse().ok())
        .unwrap_or(1)
}

/// Higher types come first, and then smaller contents.
pub fn priority(kind: u32, size: usize) -> i32 {
    const SIZE_BITS: u32 = 15;
    (i32::from(u16::MAX - kind.min(u16::MAX.into()) as u16) << SIZE_BITS)
        + size.min((1 << SIZE_BITS) - 1) as i32
}
