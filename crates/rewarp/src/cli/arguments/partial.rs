//! A tolerant first parse, for arguments that a parameter file, a sweep or a snapshot may yet complete.

use std::any::TypeId;
use std::ffi::OsString;
use std::path::PathBuf;

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command, ValueHint};

/// The similarity at which clap itself suggests a flag.
const LEAST_SIMILARITY: f64 = 0.7;

pub struct PartialParse {
    /// The innermost subcommand that the arguments name.
    pub command: Command,
    pub matches: ArgMatches,
}

pub fn innermost(matches: &ArgMatches) -> &ArgMatches {
    matches.subcommand().map_or(matches, |(_, inner)| innermost(inner))
}

/// What a file or a sweep calls a flag.
pub fn name(flag: &Arg) -> String {
    flag.get_long().map_or_else(|| flag.get_id().as_str().replace('_', "-"), String::from)
}

/// An `OsString` may be a number that a C model parses for itself, so it needs the hint.
pub fn is_text(flag: &Arg) -> bool {
    flag.get_value_parser().type_id() == TypeId::of::<String>() || flag.get_value_hint() == ValueHint::Other
}

pub fn is_path(flag: &Arg) -> bool {
    flag.get_value_parser().type_id() == TypeId::of::<PathBuf>()
}

pub fn is_output_file(flag: &Arg) -> bool {
    flag.get_value_parser().type_id() == TypeId::of::<crate::OutputFile>()
}

impl PartialParse {
    pub fn new(command: &Command, arguments: &[OsString]) -> Option<Self> {
        let mut command = command.clone().ignore_errors(true);
        let mut matches = command.try_get_matches_from_mut(arguments).ok()?;
        while let Some((name, inner)) = matches.remove_subcommand() {
            (command, matches) = (command.find_subcommand(name)?.clone(), inner);
        }
        Some(Self { command, matches })
    }

    /// The flag of this name, in which an underscore may stand for a dash.
    pub fn flag(&self, wanted: &str) -> Result<&Arg, String> {
        let flags = || self.command.get_arguments().filter(|flag| flag.get_id() != "help");
        let plain = wanted.trim_start_matches('-').replace('_', "-");
        flags().find(|flag| name(flag).replace('_', "-") == plain).ok_or_else(|| {
            let scores = flags().map(name).map(|name| (strsim::jaro(&plain.to_lowercase(), &name), name));
            match scores.max_by(|one, other| one.0.total_cmp(&other.0)) {
                Some((LEAST_SIMILARITY.., name)) => {
                    format!("there is no flag {wanted:?}; did you mean {name:?}?")
                }
                _ => format!("there is no flag {wanted:?}; --help lists them"),
            }
        })
    }

    pub fn is_given(&self, flag: &Arg) -> bool {
        self.matches.value_source(flag.get_id().as_str()) == Some(ValueSource::CommandLine)
    }
}

/// The arguments that give a flag these values. An error starts with the flag's name.
pub fn to_arguments(flag: &Arg, values: &[OsString]) -> Result<Vec<OsString>, String> {
    let (name, short) = (name(flag), flag.get_short().map(|letter| format!("-{letter}")));
    let switch = flag.get_long().map(|long| format!("--{long}")).or(short);
    let count = match (flag.get_action(), values) {
        (ArgAction::SetTrue | ArgAction::SetFalse, [value]) => {
            value.to_string_lossy().parse::<bool>().map(usize::from).map_err(|_| "true or false")
        }
        (ArgAction::Count, [value]) => {
            value.to_string_lossy().parse::<u8>().map(usize::from).map_err(|_| "a count")
        }
        (action, _) if action.takes_values() => return values_to_arguments(flag, switch, values),
        _ => Err("one value"),
    };
    let count = count.map_err(|expected| format!("{name} must be {expected}"))?;
    Ok(switch.map_or(Vec::new(), |switch| vec![switch.into(); count]))
}

fn values_to_arguments(
    flag: &Arg,
    switch: Option<String>,
    values: &[OsString],
) -> Result<Vec<OsString>, String> {
    values.iter().try_for_each(|value| try_value(flag, value))?;
    let takes_several = flag.get_num_args().is_some_and(|range| range.max_values() > 1);
    if values.len() != 1 && !takes_several && !matches!(flag.get_action(), ArgAction::Append) {
        return Err(format!("{} takes one value; to run with each of several, sweep it", name(flag)));
    }
    Ok(match switch {
        Some(switch) if values.len() == 1 || !takes_several => values
            .iter()
            .map(|value| [switch.as_ref(), "=".as_ref(), value.as_os_str()].into_iter().collect())
            .collect(),
        switch => switch.map(OsString::from).into_iter().chain(values.iter().cloned()).collect(),
    })
}

/// Checks one value early: clap would reject it too, but could not say where it came from.
fn try_value(flag: &Arg, value: &OsString) -> Result<(), String> {
    let alone = Arg::new("value").value_name(name(flag)).value_parser(flag.get_value_parser().clone());
    let alone = alone.ignore_case(flag.is_ignore_case_set()).value_delimiter(flag.get_value_delimiter());
    let parsed =
        Command::new("").arg(alone).try_get_matches_from(["".as_ref(), "--".as_ref(), value.as_os_str()]);
    parsed.map(drop).map_err(|error| {
        let choices: Vec<_> =
            flag.get_possible_values().iter().map(|choice| choice.get_name().to_owned()).collect();
        let why = match std::error::Error::source(&error) {
            Some(cause) => cause.to_string(),
            None if choices.is_empty() => "it needs a value".into(),
            None => format!("expected one of {}", choices.join(", ")),
        };
        format!("{} cannot be {value:?}: {why}", name(flag))
    })
}
