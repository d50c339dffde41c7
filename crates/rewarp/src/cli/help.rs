//! Examples for the help, and shell completions.

use clap::{Arg, ArgMatches, Command, value_parser};
use clap_complete::Shell;

use super::entry::Verb;
use super::process::{Failure, print};

pub(super) const COMPLETIONS: &str = "completions";

/// `example` spells a command.
pub(super) fn with_examples(command: Command, example: &dyn Fn(Verb, &str) -> String) -> Command {
    let [page, means, curve] = [
        "--end 100 --report run.html",
        "--end 100 --replications 20",
        "--sweep end=25,50,100 --replications 20 --csv curve.csv",
    ]
    .map(|flags| example(Verb::Run, flags));
    let check = example(Verb::Check, "");
    let (check, predict) = (check.trim_end(), example(Verb::Predict, "--threads 2,8,64"));
    let own = command.get_after_help().map(|text| format!("{text}\n\n")).unwrap_or_default();
    command.after_help(format!(
        "{own}Examples:
  # One run, with a page that shows its results and how the engine fared
  {page}
  # Means and 95% confidence intervals
  {means}
  # The same for several values of any of the model's flags, or of the end
  {curve}
  # Test the model for faults that would break a parallel run
  {check}
  # What it would gain from a larger machine
  {predict}"
    ))
}

pub(super) fn completions(program: &str) -> Command {
    Command::new(COMPLETIONS)
        .about("Print a script that completes this program's commands and flags")
        .arg(Arg::new("shell").value_name("SHELL").required(true).value_parser(value_parser!(Shell)))
        .after_help(format!("Example:\n  source <({program} {COMPLETIONS} bash)"))
}

/// `matches` are those of [`completions`].
pub(super) fn complete(matches: &ArgMatches, mut whole: Command) -> Result<u8, Failure> {
    let (shell, name, mut script) = (
        *matches.get_one::<Shell>("shell").expect("it is required"),
        whole.get_name().to_owned(),
        Vec::new(),
    );
    clap_complete::generate(shell, &mut whole, name, &mut script);
    print(&String::from_utf8_lossy(&script))?;
    Ok(0)
}
