//! The flags that decide a model's answer. Its own are read here first, so that help, ranks and snapshots know of them,
//! and are then handed to its parser.

use std::ffi::OsString;
use std::sync::OnceLock;

use rewarp::cli::clap::parser::ValueSource;
use rewarp::cli::clap::{self, Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, value_parser};

use crate::heap::MOST_LPS;
use crate::launch::seed;

const OPERANDS: &str = "operand";

/// The model's flags, and whether it takes operands.
pub static DECLARED: OnceLock<(Vec<Flag>, bool)> = OnceLock::new();

pub struct Flag {
    pub name: Option<String>,
    pub letter: Option<char>,
    /// What its value is called, if it takes one.
    pub value: Option<String>,
    pub is_value_optional: bool,
    pub help: Option<String>,
}

/// When an LP counts as done.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Termination {
    /// While its `OnGVT` says so
    #[value(alias = "accurate", alias = "standard")]
    Normal,
    /// Once its `OnGVT` has said so
    Incremental,
    /// Never: `OnGVT` is not called
    Never,
}

pub struct Options {
    pub lps: u32,
    pub termination: Termination,
    /// For the model's parser.
    pub arguments: Vec<OsString>,
    pub seed: u64,
}

fn declared() -> &'static (Vec<Flag>, bool) {
    DECLARED.get_or_init(Default::default)
}

impl Flag {
    fn spelling(&self) -> String {
        self.name
            .as_ref()
            .map_or_else(|| format!("-{}", self.letter.unwrap_or('?')), |name| format!("--{name}"))
    }

    fn to_arg(&self, command: &Command) -> Option<Arg> {
        let is_free = |arg: &Arg| arg.get_long().is_none() || arg.get_long() != self.name.as_deref();
        let name = self.name.clone().filter(|name| name != "help" && command.get_arguments().all(is_free));
        let letter = self.letter.filter(|&letter| {
            letter != 'h' && command.get_arguments().all(|arg| arg.get_short() != Some(letter))
        });
        if name.is_none() && (letter.is_none() || self.name.is_some()) {
            return None;
        }
        let arg = Arg::new(self.spelling()).short(letter).help(self.help.clone().unwrap_or_default());
        let arg = name.into_iter().fold(arg, Arg::long);
        let Some(value) = &self.value else { return Some(arg.action(ArgAction::Count)) };
        let arg =
            arg.value_name(value.clone()).action(ArgAction::Append).value_parser(value_parser!(OsString));
        Some(if self.is_value_optional {
            arg.num_args(0..=1).require_equals(true).default_missing_value("")
        } else {
            arg
        })
    }

    /// Each use of it, with its place on the command line.
    fn uses(&self, matches: &ArgMatches) -> Vec<(usize, OsString)> {
        let id = self.spelling();
        let place =
            |index| if matches.value_source(&id) == Some(ValueSource::CommandLine) { index } else { 0 };
        if let Ok(Some(&count)) = matches.try_get_one::<u8>(&id) {
            return vec![(matches.index_of(&id).map_or(0, place), (&id).into()); count.into()];
        }
        let Ok(Some(values)) = matches.try_get_many::<OsString>(&id) else { return Vec::new() };
        let spell = |value: &OsString| {
            let has_sign = self.name.is_some() && !(value.is_empty() && self.is_value_optional);
            [id.as_ref(), if has_sign { "=" } else { "" }.as_ref(), value.as_os_str()].into_iter().collect()
        };
        matches.indices_of(&id).into_iter().flatten().map(place).zip(values.map(spell)).collect()
    }
}

impl Args for Options {
    fn augment_args(command: Command) -> Command {
        let lps = Arg::new("lp").long("lp").value_name("N").required(true).help("How many LPs there are");
        let termination =
            Arg::new("cktrm-mode").long("cktrm-mode").value_name("WHEN").help("When an LP counts as done");
        let command = command.after_help(super::flags::HELP).infer_long_args(true).args([
            lps.value_parser(value_parser!(u32).range(1..=i64::from(MOST_LPS))),
            termination.value_parser(value_parser!(Termination)).default_value("normal"),
        ]);
        let (flags, takes_operands) = declared();
        let operands = Arg::new(OPERANDS).action(ArgAction::Append).value_parser(value_parser!(OsString));
        let command = command.args(takes_operands.then_some(operands));
        flags
            .iter()
            .fold(command, |command, flag| flag.to_arg(&command).into_iter().fold(command, Command::arg))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Options {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut uses: Vec<_> = declared().0.iter().flat_map(|flag| flag.uses(matches)).collect();
        uses.sort_by_key(|(place, _)| *place);
        let operands =
            matches.try_get_many::<OsString>(OPERANDS).ok().flatten().into_iter().flatten().cloned();
        Ok(Self {
            lps: *matches.get_one("lp").expect("it is required"),
            termination: *matches.get_one("cktrm-mode").expect("it has a default"),
            seed: seed(matches),
            arguments: uses.into_iter().map(|(_, flag)| flag).chain(["--".into()]).chain(operands).collect(),
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|options| *self = options)
    }
}
