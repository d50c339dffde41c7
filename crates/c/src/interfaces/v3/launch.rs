//! Version 3's configuration, as Rewarp's flags.

use rewarp::cli::clap;

use super::{seed, topologies};
use crate::handler::guard::Handlers;
use crate::handler::{InitEvent, Interface};
use crate::launch::{Launcher, require_version};
use crate::system::Area;
use crate::system::arguments::{FLAGS, flag};

const LP_INIT: u32 = 65534;
const LP_FINI: u32 = 65535;

const LAUNCHER: Launcher = Launcher { example: |name, flags| format!("REWARP_FLAGS=\"{flags}\" {name}") };

#[derive(Clone, Copy)]
pub struct Configuration {
    pub lps: u64,
    pub threads: u32,
    pub end: f64,
    pub checkpoint_interval: u32,
    pub pins: bool,
    pub is_serial: bool,
    /// 0 for none.
    pub seed: u64,
    pub handlers: Handlers,
}

/// A ROOT-Sim 3 model. These flags go in the variable REWARP_FLAGS, and override its configuration.
#[derive(clap::Args)]
#[command(after_help = "With --no-sharing, memory accesses are not watched.")]
struct NoFlags {}

/// Gives the exit status.
pub fn run(
    Configuration { lps, threads, end, checkpoint_interval, pins, is_serial, seed: own_seed, handlers }: Configuration,
    frames: Area,
) -> u8 {
    let flags = match &*FLAGS {
        Ok(flags) => flags,
        Err(why) => return LAUNCHER.refuse(why.clone()),
    };
    let has = |name: &str| flag(flags, name).is_some();
    if has("--parameters") {
        return LAUNCHER.refuse("version 3 takes no --parameters: `main` may draw before the file is read; put the flags in REWARP_FLAGS".into());
    }
    let is_serial = is_serial && !has("--threads") && !has("--adversary");
    let sweeps_end = (0..flags.len())
        .filter_map(|start| flag(&flags[start..], "--sweep"))
        .any(|sweep| sweep.as_encoded_bytes().starts_with(b"end="));
    let configured = [
        ("--mode", Some(format!("={}", if is_serial { "serial" } else { "auto" }))),
        ("--threads", (threads > 0).then(|| format!("={threads}"))),
        ("--end", (end != 0.0 && !sweeps_end).then(|| format!("={end:e}"))),
        (
            "--checkpoint-interval",
            (checkpoint_interval > 0 && !has("--recovery")).then(|| format!("={checkpoint_interval}")),
        ),
        // The model's own streams have this seed, so a snapshot must not bring another.
        ("--seed", Some(format!("={}", if own_seed == 0 { seed() } else { own_seed }))),
        ("--pin", pins.then(String::new)),
    ];
    let configured = configured
        .into_iter()
        .filter_map(|(name, value)| Some(format!("{name}{}", value.filter(|_| !has(name))?).into()));
    let arguments = std::env::args_os().take(1).chain(flags.iter().cloned()).chain(configured).collect();
    topologies::begin_run();
    LAUNCHER.launch(arguments, |NoFlags {}| {
        require_version(3)?;
        let interface = Interface {
            handlers,
            init: InitEvent { kind: LP_INIT, ..InitEvent::default() },
            finish: Some(LP_FINI),
            orders_by_type: true,
            may_stop: true,
            stays_done: true,
            expects_states: false,
            refuses_draws: None,
            lp_table: None,
            regions: None,
            frames,
            reset: topologies::reset,
        };
        Ok((lps, interface))
    })
}
