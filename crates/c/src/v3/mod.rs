//! Version 3, whose models have their own `main`. Rewarp's flags come from the environment.

mod network;
mod stream;
pub mod topologies;
mod words;

use std::ffi::OsString;
use std::sync::{LazyLock, Mutex};

use rewarp::Rng;
use rewarp::cli::clap;

use crate::ffi::guard::Handlers;
use crate::heap::MOST_LPS;
use crate::launch::{self, Blueprint};
pub use network::Network;
pub use stream::Stream;
pub use topologies::start_afresh;

pub const LP_INIT: u32 = 65534;
pub const LP_FINI: u32 = 65535;

/// `None` if they have a quote that is not closed.
static FLAGS: LazyLock<Option<Vec<OsString>>> =
    LazyLock::new(|| words::split(std::env::var_os("REWARP_FLAGS").unwrap_or_default().as_encoded_bytes()));

/// For draws outside handlers.
pub static OUTSIDE: LazyLock<Mutex<Rng>> = LazyLock::new(|| Mutex::new(Rng::new(seed(), u64::MAX)));

#[derive(Clone, Copy)]
pub struct Configuration {
    pub lps: u64,
    pub threads: u32,
    pub end: f64,
    pub checkpoint_interval: u32,
    pub pins: bool,
    pub is_serial: bool,
    pub handlers: Handlers,
}

/// A ROOT-Sim 3 model. These flags go in the variable REWARP_FLAGS, and override its configuration.
#[derive(clap::Args)]
#[command(after_help = "With --no-sharing, memory accesses are not watched.")]
struct NoFlags {}

/// Streams may be seeded before the run starts.
fn seed() -> u64 {
    launch::flag(FLAGS.as_deref().unwrap_or_default(), "--seed")
        .and_then(|seed| seed.to_str()?.parse().ok())
        .unwrap_or(1)
}

/// Higher types come first, and then smaller contents.
pub fn priority(kind: u32, size: usize) -> i32 {
    const SIZE_BITS: u32 = 15;
    (i32::from(u16::MAX - kind.min(u16::MAX.into()) as u16) << SIZE_BITS)
        + size.min((1 << SIZE_BITS) - 1) as i32
}

/// Gives the exit status.
pub fn run(
    Configuration { lps, threads, end, checkpoint_interval, pins, is_serial, handlers }: Configuration,
) -> u8 {
    let Some(flags) = &*FLAGS else {
        return launch::refuse_arguments("REWARP_FLAGS has a quote that is not closed".into());
    };
    let has = |name: &str| launch::flag(flags, name).is_some();
    if has("--parameters") {
        return launch::refuse_arguments("version 3 takes no --parameters: `main` may draw before the file is read; put the flags in REWARP_FLAGS".into());
    }
    let is_serial = is_serial && !has("--threads") && !has("--adversary");
    let configured = [
        ("--mode", Some(format!("={}", if is_serial { "serial" } else { "optimistic" }))),
        ("--threads", (threads > 0).then(|| format!("={threads}"))),
        ("--end", (end != 0.0).then(|| format!("={end:e}"))),
        (
            "--checkpoint-interval",
            (checkpoint_interval > 0 && !has("--recovery")).then(|| format!("={checkpoint_interval}")),
        ),
        // Its own streams have this seed, so a snapshot must not bring another.
        ("--seed", Some(format!("={}", seed()))),
        ("--pin", pins.then(String::new)),
    ];
    let configured = configured
        .into_iter()
        .filter_map(|(name, value)| Some(format!("{name}{}", value.filter(|_| !has(name))?).into()));
    let arguments = std::env::args_os().take(1).chain(flags.iter().cloned()).chain(configured).collect();
    topologies::begin_run();
    launch::launch(arguments, |NoFlags {}| match u32::try_from(lps) {
        Ok(lps @ ..=MOST_LPS) => Ok(Blueprint { lps, handlers, v2: None, stays_done: true }),
        _ => Err(format!("a C model must have at most {MOST_LPS} LPs, not {lps}")),
    })
}
