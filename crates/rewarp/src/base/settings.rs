//! How a run is set up, and the limits on that.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::branch::{Injection, Location};
use super::error::Error;
use super::number::Number;
use super::parameter::Parameter;
use super::system;
use super::types::Time;

/// The most worker threads in a run.
pub(crate) const MAX_THREADS: usize = 1024;

const ADVERSARY_WORKERS: usize = 8;

/// The most ranks that the adversary makes up. Each is a thread.
const MAX_RANKS: usize = 256;

/// More would be a mistake, which would fill the disk.
const MAX_SAMPLES: f64 = 1e9;

/// How a run is synchronized. Every mode gives the same answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Mode {
    /// Tries the other modes and several numbers of workers, and keeps to the fastest.
    #[default]
    Auto,
    /// One event after another, on one thread.
    Serial,
    /// Workers run only events that the model's lookahead shows to be safe, and save no state.
    Conservative,
    /// Time Warp: workers run ahead, and roll back what they ran too early.
    Optimistic,
    /// Each LP is conservative or optimistic, as the model says, and else by even or odd id.
    Mixed,
}

impl fmt::Display for Mode {
    /// As `--mode` has it.
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// Which worker holds each LP at first. Every placement gives the same answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Placement {
    /// Where the model says, and in blocks where it does not.
    #[default]
    Model,
    /// Each worker holds a run of consecutive ids.
    Block,
    /// LPs are dealt to the workers in turn.
    RoundRobin,
}

/// How events are undone: see [`recovery`](crate::recovery). Every strategy gives the same answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Strategy {
    /// The model's own: by default copy for a small state, and else adaptive.
    #[default]
    Auto,
    /// A full copy of the state before every event.
    Copy,
    /// A full copy once in a fixed number of events, by default 16.
    Periodic,
    /// Checkpoints at an interval that follows each LP's measured costs.
    Adaptive,
    /// A checkpoint before every event, of only what has changed in Rewarp's collections.
    Incremental,
    /// The model's reverse handler.
    Reverse,
}

/// When an event for another rank leaves its sender. Every policy gives the same answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum SendPolicy {
    /// At once, with the others of the same few microseconds.
    #[default]
    Eager,
    /// When its worker next reports for GVT, or has nothing to do.
    Lazy,
    /// When the event that sent it commits, so that no anti-message crosses the network.
    Safe,
}

/// How [records](crate::records) are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum RecordFormat {
    /// Text, with a header line.
    Csv,
    /// Typed columns, which are several times faster to write and to load. It needs the feature `parquet`.
    Parquet,
}

/// Where a run's records go.
#[derive(Clone, Debug)]
pub(crate) struct RecordTarget {
    /// The folder of the tables, or else the file of a part.
    pub path: PathBuf,
    pub format: RecordFormat,
    /// Whether the run is one of many, whose rows are kept as they come, to be put in tables later.
    pub is_part: bool,
}

impl RecordTarget {
    pub fn file(&self, table: &str) -> PathBuf {
        let extension = if self.format == RecordFormat::Csv { "csv" } else { "parquet" };
        self.path.join(format!("{table}.{extension}"))
    }
}

/// The time between snapshots.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Period {
    Wall(Duration),
    Virtual(Time),
}

/// Where small blocks come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ColdShare {
    /// The system's allocator.
    Off,
    Auto,
    /// With 0 the pools are not coloured.
    Fixed(f64),
}

/// When the whole run is looked at.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Sampling {
    pub period: Time,
    /// If the user has not asked for them, a sample on which the model fails is left out.
    pub is_wanted: bool,
}

/// Everything that [`Simulation`](crate::Simulation) sets. `None` leaves the choice to the engine.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub mode: Mode,
    pub threads: Option<usize>,
    pub seed: u64,
    pub end: Time,
    pub warm_up: Option<Time>,
    pub sampling: Option<Sampling>,
    pub memory_limit: Option<u64>,
    pub cold_share: ColdShare,
    pub placement: Placement,
    pub balance: bool,
    /// Whether a mode that was asked for may give way to a far faster serial run, if LPs may move.
    pub may_turn_serial: bool,
    pub pin: bool,
    pub window: Option<u32>,
    pub gvt_period: Option<u32>,
    pub checkpoint_interval: Option<u32>,
    pub bucket_size: u32,
    pub generation_limit: u32,
    pub adversary: Option<u64>,
    pub recovery: Strategy,
    pub check_events: Option<u64>,
    pub sends: SendPolicy,
    /// Those that the adversary makes up. Once a run has started, those that it has.
    pub ranks: usize,
    /// Once a run has started, the cores that each rank may count on.
    pub cores: usize,
    pub snapshot: Option<Location>,
    pub snapshot_every: Option<Period>,
    pub resume: Option<Location>,
    /// Whether the seed and the parameters may differ from those of that snapshot.
    pub is_branch: bool,
    pub injections: Vec<Injection>,
    pub records: Option<RecordTarget>,
    /// If not, a snapshot's stands.
    pub is_seed_set: bool,
    pub is_end_set: bool,
    pub parameters: Vec<Parameter>,
    pub keeps_states: bool,
    pub keeps_profile: bool,
}

impl Settings {
    pub fn new(end: Time) -> Self {
        Self {
            mode: Mode::default(),
            threads: None,
            seed: 1,
            end,
            warm_up: None,
            sampling: None,
            memory_limit: None,
            cold_share: ColdShare::Off,
            placement: Placement::default(),
            balance: true,
            may_turn_serial: true,
            pin: false,
            window: None,
            gvt_period: None,
            checkpoint_interval: None,
            bucket_size: 4096,
            generation_limit: 1_000_000,
            adversary: None,
            recovery: Strategy::default(),
            check_events: None,
            sends: SendPolicy::default(),
            ranks: 1,
            cores: 1,
            snapshot: None,
            snapshot_every: None,
            resume: None,
            is_branch: false,
            injections: Vec::new(),
            records: None,
            is_seed_set: false,
            is_end_set: false,
            parameters: Vec::new(),
            keeps_states: true,
            keeps_profile: false,
        }
    }

    /// The workers of a parallel mode, on all ranks. The adversary's do not follow the cores, so its seeds replay anywhere.
    pub fn workers(&self, addresses: u32) -> usize {
        let default =
            if self.adversary.is_some() { ADVERSARY_WORKERS.div_ceil(self.ranks) } else { self.cores };
        self.ranks * self.threads.unwrap_or(default).min((addresses as usize).div_ceil(self.ranks))
    }

    /// Those of a check's first run, which is serial and leaves no file.
    pub fn for_check(&self) -> Self {
        Self {
            mode: Mode::Serial,
            adversary: None,
            ranks: 1,
            sampling: None,
            snapshot: None,
            snapshot_every: None,
            records: None,
            keeps_states: false,
            ..self.clone()
        }
    }

    /// Checks the settings, and a model's number of LPs. Errors put `prefix` before a setting's name.
    pub fn check(&self, lps: usize, prefix: &str) -> Result<u32, Error> {
        let refuse = |name: &str, why: &str| Err(Error::Invalid(format!("{prefix}{name} {why}")));
        if self.end.is_nan() || self.end < 0.0 {
            return refuse("end", &format!("must be 0 or more, not {}", Number(self.end)));
        }
        // The end of a resumed run may be its snapshot's.
        let end = if self.resume.is_some() && !self.is_end_set { Time::INFINITY } else { self.end };
        match self.warm_up {
            Some(time) if time.is_nan() || time < 0.0 => {
                return refuse("warm-up", &format!("must be 0 or more, not {}", Number(time)));
            }
            // Such a run is all warm-up, for the branches from its snapshot.
            Some(time) if time == end && self.snapshot.is_some() => {}
            // Such a run only pauses, and may do so within its warm-up.
            Some(_) if matches!(self.snapshot, Some(Location::Memory(_))) => {}
            Some(time) if time > 0.0 && time >= end => {
                return refuse(
                    "warm-up",
                    &format!("must be over before the end, {}, not at {}", Number(end), Number(time)),
                );
            }
            _ => {}
        }
        match self.sampling {
            Some(Sampling { period, .. }) if !(period > 0.0 && period.is_finite()) => {
                return refuse(
                    "sample-every",
                    &format!("must be finite and above 0, not {}", Number(period)),
                );
            }
            Some(Sampling { period, .. }) if end.is_finite() && end / period > MAX_SAMPLES => {
                return refuse(
                    "sample-every",
                    &format!("{} gives more than a billion samples", Number(period)),
                );
            }
            _ => {}
        }
        if let Some(threads) = self.threads.filter(|threads| !(1..=MAX_THREADS).contains(threads)) {
            return refuse("threads", &format!("must be from 1 to {MAX_THREADS}, not {threads}"));
        }
        if let ColdShare::Fixed(share) = self.cold_share
            && !(0.0..1.0).contains(&share)
        {
            return refuse("cold-share", &format!("must be 0 or more and below 1, not {}", Number(share)));
        }
        if self.adversary.is_some() && self.mode == Mode::Serial {
            return refuse("adversary", "steps workers, and serial mode has none");
        }
        if !(1..=MAX_RANKS).contains(&self.ranks) {
            return refuse("ranks", &format!("must be from 1 to {MAX_RANKS}, not {}", self.ranks));
        }
        if self.ranks * self.threads.unwrap_or(1) > MAX_THREADS {
            return refuse("ranks", &format!("times the threads must be at most {MAX_THREADS}"));
        }
        if self.ranks > 1 && self.adversary.is_none() {
            return refuse(
                "ranks",
                "is for the adversary, which makes them up; real ones come from `mpirun -np`",
            );
        }
        match self.snapshot_every {
            Some(_) if self.snapshot.is_none() => {
                return refuse("snapshot-every", "needs a snapshot to write");
            }
            Some(_) if self.snapshot.as_ref().and_then(Location::path).is_some_and(system::is_stream) => {
                return refuse(
                    "snapshot-every",
                    "needs a file to replace, and the snapshot goes to a stream",
                );
            }
            Some(Period::Virtual(period)) if !(period > 0.0 && period.is_finite()) => {
                return refuse(
                    "snapshot-every",
                    &format!("must be finite and above 0, not {}", Number(period)),
                );
            }
            _ => {}
        }
        if self.checkpoint_interval.is_some()
            && matches!(self.recovery, Strategy::Copy | Strategy::Adaptive | Strategy::Reverse)
        {
            return refuse("checkpoint-interval", "goes only with auto, periodic or incremental recovery");
        }
        if self.records.as_ref().is_some_and(|records| records.format == RecordFormat::Parquet)
            && !cfg!(feature = "parquet")
        {
            return refuse("records", "can be Parquet only in a build with Rewarp's feature `parquet`");
        }
        let counts = [
            ("window", self.window),
            ("gvt-period", self.gvt_period),
            ("checkpoint-interval", self.checkpoint_interval),
            ("check-events", self.check_events.map(|events| events.min(1) as u32)),
            ("bucket-size", Some(self.bucket_size)),
        ];
        if let Some((name, _)) = counts.iter().find(|(_, events)| *events == Some(0)) {
            return refuse(name, "must be at least 1 event");
        }
        match u32::try_from(lps) {
            Ok(lps @ 1..) => Ok(lps),
            _ => Err(Error::Invalid(format!("a model must have from 1 to {} LPs, not {lps}", u32::MAX))),
        }
    }
}
