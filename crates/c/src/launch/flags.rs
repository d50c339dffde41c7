//! The flags that the runtime adds under every interface, and what a launch must know of Rewarp's.

use rewarp::Mode;
use rewarp::cli::clap::{self, Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};

const MEASURE: &str = "measure";

pub struct Flags<F> {
    /// Those of the interface and the model.
    pub own: F,
    pub run: RunFlags,
}

pub struct RunFlags {
    pub measures: Vec<String>,
    pub is_serial: bool,
    pub is_json: bool,
    pub is_resumed: bool,
    pub has_snapshots: bool,
    pub has_adversary: bool,
}

impl<F: Args> Args for Flags<F> {
    fn augment_args(command: Command) -> Command {
        let command = F::augment_args(command);
        let is_taken = command.get_arguments().any(|flag| flag.get_long() == Some(MEASURE));
        let flag =
            Arg::new(MEASURE).long(if is_taken { "rewarp-measure" } else { MEASURE }).value_name("GLOBAL");
        let help = "Report these global variables as results, such as `total` or `totals.calls`";
        command.arg(flag.action(ArgAction::Append).value_delimiter(',').help(help))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<F: Args> FromArgMatches for Flags<F> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let is_resumed = matches.contains_id("run.resume") || matches.contains_id("run.branch");
        let run = RunFlags {
            measures: matches
                .get_many::<String>(MEASURE)
                .into_iter()
                .flatten()
                .map(|name| name.trim().into())
                .collect(),
            is_serial: matches.get_one("run.mode") == Some(&Mode::Serial),
            is_json: matches.get_flag("run.json"),
            has_adversary: matches.contains_id("run.adversary"),
            is_resumed,
            has_snapshots: matches.contains_id("run.snapshot") || is_resumed,
        };
        Ok(Self { own: F::from_arg_matches(matches)?, run })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}
