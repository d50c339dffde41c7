//! The flags that every model has.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use clap::{Arg, ArgAction, Args, Command};

use super::measures::MeasureFlags;
use super::prediction::PredictionFlags;
use super::records::RecordFlags;
use super::trace::TraceFlags;
use super::wall_time::seconds;
use crate::base::{ColdShare, Location, Period, Sampling, Settings};
use crate::cli::driver::Driver;
use crate::{Mode, Placement, SendPolicy, Strategy, Time};

/// The default number of samples in a run.
const SAMPLES: f64 = 50.0;

// The ids hold a dot, so that no field of a model's flags can clash with them.
#[derive(Args)]
#[group(skip)]
pub struct RunFlags {
    /// How to synchronize [default: auto]
    #[arg(id = "run.mode", long = "mode", value_name = "MODE", help_heading = "Run")]
    mode: Option<Mode>,

    /// Worker threads on each rank; auto mode may use fewer; `predict` takes a list [default: one for each core]
    #[arg(id = "run.threads", long = "threads", value_name = "N", help_heading = "Run")]
    #[arg(action = ArgAction::Set, value_delimiter = ',')]
    pub threads: Vec<usize>,

    /// Seed of the random streams [default: 1]
    #[arg(id = "run.seed", long = "seed", value_name = "N", help_heading = "Run")]
    seed: Option<u64>,

    /// Run the events before this time; may be inf [default: the model's]
    #[arg(id = "run.end", long = "end", value_name = "T", help_heading = "Run")]
    end: Option<Time>,

    /// Most resident memory, such as 500MB or 2GiB [default: 90% of what the machine or the job allows]
    #[arg(id = "run.memory", long = "memory-limit", value_name = "SIZE", value_parser = size, help_heading = "Run")]
    memory_limit: Option<u64>,

    /// Print the report as one JSON object; the model's output then goes to standard error
    #[arg(id = "run.json", long = "json", help_heading = "Run")]
    pub json: bool,

    /// Write what the model prints to this file; - for standard output
    #[arg(id = "run.output", long = "output", value_name = "FILE", help_heading = "Run")]
    pub output: Option<PathBuf>,

    /// Write the committed events to this file, as JSON Lines; - for standard output
    #[arg(id = "run.trace", long = "trace", value_name = "FILE", help_heading = "Run")]
    pub trace: Option<PathBuf>,

    #[command(flatten)]
    records: RecordFlags,

    /// Write a snapshot here at the end, and on SIGINT or SIGTERM; - for standard output
    #[arg(id = "run.snapshot", long = "snapshot", value_name = "FILE", help_heading = "Run")]
    pub snapshot: Option<PathBuf>,

    /// Also write it this often: a wall time such as 30s, 10m or 2h, or a plain number for virtual time
    #[arg(id = "run.every", long = "snapshot-every", value_name = "TIME", value_parser = period, help_heading = "Run")]
    snapshot_every: Option<Period>,

    /// Go on from this snapshot, with its seed and model flags, and to its end unless --end is given
    #[arg(id = "run.resume", long = "resume", value_name = "FILE", help_heading = "Run")]
    resume: Option<PathBuf>,

    /// Start from this snapshot, with any other seed or model flags; it takes --replications and --sweep
    #[arg(id = "run.branch", long = "branch", value_name = "FILE", help_heading = "Run")]
    #[arg(conflicts_with = "run.resume")]
    pub branch: Option<PathBuf>,

    /// Read flags from this TOML file; those given here win
    #[arg(id = "run.parameters", long = "parameters", value_name = "FILE", help_heading = "Run")]
    pub parameters: Option<PathBuf>,

    /// Make `check` compare only the first N events [default: the first 50000, and stretches of the rest]
    #[arg(id = "run.check-events", long = "check-events", value_name = "N", help_heading = "Run")]
    pub check_events: Option<u64>,

    /// Make N runs with consecutive seeds, and give means with 95% confidence intervals
    #[arg(id = "run.replications", long = "replications", value_name = "N", help_heading = "Experiment")]
    pub replications: Option<usize>,

    #[command(flatten)]
    pub measures: MeasureFlags,

    /// Leave what happens before this time out of the statistics [default: 0]
    #[arg(id = "run.warm-up", long = "warm-up", value_name = "T", help_heading = "Experiment")]
    warm_up: Option<Time>,

    /// Run with each of these values of a model's flag, end or warm-up; repeat it for all combinations
    #[arg(id = "run.sweep", long = "sweep", value_name = "NAME=V1,V2,...", help_heading = "Experiment")]
    sweep: Vec<OsString>,

    /// Whether the command line or the parameter file has a sweep.
    #[arg(skip)]
    pub has_sweeps: bool,

    /// Record each finished run in this file, and skip the runs that it has already
    #[arg(id = "run.journal", long = "journal", value_name = "FILE", help_heading = "Experiment")]
    pub journal: Option<PathBuf>,

    /// Write the results to this file, as CSV; - for standard output
    #[arg(id = "run.csv", long = "csv", value_name = "FILE", help_heading = "Experiment")]
    pub csv: Option<PathBuf>,

    /// Write the results at fixed virtual times to this file, as CSV; - for standard output
    #[arg(id = "run.samples", long = "samples", value_name = "FILE", help_heading = "Experiment")]
    pub samples: Option<PathBuf>,

    /// Virtual time between the samples of --samples and --report [default: a fiftieth of the run]
    #[arg(id = "run.sample-every", long = "sample-every", value_name = "T", help_heading = "Experiment")]
    sample_every: Option<Time>,

    /// Write a page with the results, pictures and the engine's profile to this HTML file
    #[arg(id = "run.report", long = "report", value_name = "FILE", help_heading = "Experiment")]
    pub report: Option<PathBuf>,

    /// How events are undone [default: auto, which is the model's choice]
    #[arg(id = "run.recovery", long = "recovery", value_name = "HOW", help_heading = "Engine")]
    recovery: Option<Strategy>,

    /// Which worker holds each LP at first [default: model]
    #[arg(id = "run.placement", long = "placement", value_name = "HOW", help_heading = "Engine")]
    placement: Option<Placement>,

    /// When events for other ranks are sent [default: eager]
    #[arg(id = "run.sends", long = "sends", value_name = "WHEN", help_heading = "Engine")]
    sends: Option<SendPolicy>,

    /// Never move LPs between workers, nor leave one of those asked for idle
    #[arg(id = "run.no-balance", long = "no-balance", help_heading = "Engine")]
    no_balance: bool,

    /// Keep checkpoints to this share of the cache's sets; 0 for no split, auto, or off for the system's allocator
    #[arg(id = "run.cold-share", long = "cold-share", value_name = "SHARE", help_heading = "Engine")]
    #[arg(value_parser = cold_share, default_value = "off")]
    cold_share: ColdShare,

    /// Pin each worker to a core
    #[arg(id = "run.pin", long = "pin", help_heading = "Engine")]
    pin: bool,

    /// The most uncommitted events that a worker may run ahead [default: tuned]
    #[arg(id = "run.window", long = "window", value_name = "EVENTS", help_heading = "Engine")]
    window: Option<u32>,

    /// Events that a worker runs between GVT rounds [default: tuned]
    #[arg(id = "run.gvt", long = "gvt-period", value_name = "EVENTS", help_heading = "Engine")]
    gvt_period: Option<u32>,

    /// Events between checkpoints of an LP [default: adapted to each LP]
    #[arg(
        id = "run.checkpoint",
        long = "checkpoint-interval",
        value_name = "EVENTS",
        help_heading = "Engine"
    )]
    checkpoint_interval: Option<u32>,

    /// Most events that the queue aims to sort at a time [default: 4096]
    #[arg(id = "run.bucket", long = "bucket-size", value_name = "EVENTS", help_heading = "Engine")]
    bucket_size: Option<u32>,

    /// Longest chain of zero-delay events before the run fails [default: 1000000]
    #[arg(id = "run.generations", long = "generation-limit", value_name = "N", help_heading = "Engine")]
    generation_limit: Option<u32>,

    /// For testing: step the workers on one thread, in a hostile order drawn from this seed
    #[arg(id = "run.adversary", long = "adversary", value_name = "SEED", help_heading = "Engine")]
    adversary: Option<u64>,

    /// Ranks that the adversary or a check makes up, with no MPI; `predict` takes a list [default: 1]
    #[arg(id = "run.ranks", long = "ranks", value_name = "N", help_heading = "Engine")]
    #[arg(action = ArgAction::Set, value_delimiter = ',')]
    pub ranks: Vec<usize>,

    #[command(flatten)]
    pub trace_filter: TraceFlags,

    #[command(flatten)]
    pub prediction: PredictionFlags,
}

impl RunFlags {
    /// Adds these flags to a model's. The model keeps its names, so a new flag here breaks no model.
    pub fn add_to(model: Command) -> Command {
        let rename_on_clash = |flag: &Arg| match flag.get_long() {
            Some(name) if model.get_arguments().any(|theirs| theirs.get_long() == Some(name)) => {
                flag.clone().long(format!("rewarp-{name}"))
            }
            _ => flag.clone(),
        };
        let flags: Vec<_> =
            Self::augment_args(Command::new("")).get_arguments().map(rename_on_clash).collect();
        // So that `--end -1` is told what is wrong with its value, not that `-1` is no flag.
        model.args(flags).mut_args(|flag| {
            let takes_values = flag.get_action().takes_values();
            flag.allow_negative_numbers(takes_values)
        })
    }

    pub fn has_snapshots(&self) -> bool {
        self.snapshot.is_some() || self.resume.is_some() || self.branch.is_some()
    }

    pub fn has_files_of_one_run(&self) -> bool {
        self.snapshot.is_some() || self.resume.is_some() || self.output.is_some() || self.trace.is_some()
    }

    pub fn is_experiment(&self) -> bool {
        self.replications.is_some() || self.has_sweeps || self.measures.precision.is_some()
    }

    pub fn has_tables(&self) -> bool {
        self.csv.is_some()
            || self.samples.is_some()
            || self.is_experiment()
            || self.sample_every.is_some()
            || !self.measures.patterns.is_empty()
    }

    pub fn has_analysis(&self) -> bool {
        self.has_tables() || self.report.is_some()
    }

    pub fn has_prediction(&self) -> bool {
        self.threads.len() > 1 || self.ranks.len() > 1 || self.prediction != PredictionFlags::default()
    }

    /// The samples that the files need, of a run that ends at `end`. Before a snapshot it may have had a `period`.
    pub fn sampling(
        &self,
        model: Driver,
        end: Time,
        period: Option<Time>,
    ) -> Result<Option<Sampling>, &'static str> {
        let is_wanted = self.samples.is_some() || self.sample_every.is_some();
        let period = self
            .sample_every
            .or(period)
            .or(Some(end / SAMPLES).filter(|period| period.is_normal() && *period > 0.0));
        match (self.samples.is_some() || self.report.is_some(), model.has_measures(), period) {
            (true, true, Some(period)) => Ok(Some(Sampling { period, is_wanted })),
            _ if !is_wanted => Ok(None),
            (false, ..) => Err("--sample-every needs --samples or --report, to hold the samples"),
            (_, false, _) => Err("the model has no results or accumulators to sample"),
            (.., None) => Err("--samples needs --sample-every, or an --end that is finite and above 0"),
        }
    }

    /// The settings but for sampling, for a model with this default end.
    pub fn settings(&self, default_end: Time) -> Settings {
        let defaults = Settings::new(default_end);
        Settings {
            mode: self.mode.unwrap_or(defaults.mode),
            threads: self.threads.first().copied(),
            seed: self.seed.unwrap_or(defaults.seed),
            end: self.end.unwrap_or(defaults.end),
            warm_up: self.warm_up,
            keeps_profile: self.report.is_some(),
            memory_limit: self.memory_limit,
            cold_share: self.cold_share,
            placement: self.placement.unwrap_or(defaults.placement),
            balance: !self.no_balance,
            pin: self.pin,
            window: self.window,
            gvt_period: self.gvt_period,
            checkpoint_interval: self.checkpoint_interval,
            bucket_size: self.bucket_size.unwrap_or(defaults.bucket_size),
            generation_limit: self.generation_limit.unwrap_or(defaults.generation_limit),
            adversary: self.adversary,
            recovery: self.recovery.unwrap_or(defaults.recovery),
            check_events: self.check_events,
            sends: self.sends.unwrap_or(defaults.sends),
            ranks: self.ranks.first().copied().unwrap_or(defaults.ranks),
            snapshot: self.snapshot.clone().map(Location::File),
            snapshot_every: self.snapshot_every,
            resume: self.resume.clone().or(self.branch.clone()).map(Location::File),
            records: self.records.target(),
            is_branch: self.branch.is_some(),
            is_seed_set: self.seed.is_some(),
            is_end_set: self.end.is_some(),
            ..defaults
        }
    }
}

fn size(text: &str) -> Result<u64, &'static str> {
    let bytes = text.parse().ok().map(|ByteSize(bytes)| bytes);
    bytes.filter(|&bytes| bytes > 0).ok_or("expected a size from 1 byte to 18 EB, such as 500MB or 2GiB")
}

fn cold_share(text: &str) -> Result<ColdShare, &'static str> {
    match text {
        "off" => Ok(ColdShare::Off),
        "auto" => Ok(ColdShare::Auto),
        _ => text.parse().map(ColdShare::Fixed).or(Err("expected auto, off, or a share such as 0 or 0.5")),
    }
}

fn period(text: &str) -> Result<Period, &'static str> {
    let wall = || {
        let period = Duration::try_from_secs_f64(seconds(text)?);
        period.ok().filter(|period| !period.is_zero()).map(Period::Wall)
    };
    let period = text.parse().ok().map(Period::Virtual).or_else(wall);
    period.ok_or(
        "expected a wall time above 0, such as 500ms, 30s, 10m or 2h, or a plain number for virtual time",
    )
}

#[cfg(test)]
mod tests {
    use clap::FromArgMatches;

    use super::*;

    #[test]
    fn a_model_keeps_a_flag_name_that_the_engine_also_has() {
        #[derive(Args)]
        struct Tcp {
            #[arg(long)]
            window: i32,
        }
        let command = RunFlags::add_to(Tcp::augment_args(Command::new("tcp")));
        let matches = command.get_matches_from(["tcp", "--window", "-7", "--rewarp-window", "9"]);
        assert_eq!(Tcp::from_arg_matches(&matches).unwrap().window, -7);
        assert_eq!(RunFlags::from_arg_matches(&matches).unwrap().window, Some(9));
    }
}
