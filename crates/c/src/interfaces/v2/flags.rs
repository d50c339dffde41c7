//! ROOT-Sim's flags for the run, as Rewarp's.

use std::ffi::OsString;

use crate::system::Outcome;
use crate::system::arguments::flag;

pub const HELP: &str = "\
ROOT-Sim's flags:
      --wt <N|auto>               Worker threads, optimistic unless --mode is given
      --serial, --sequential      --mode serial
      --simulation-time <T>       --end; 0 for none
      --p <N>, --npwd             --checkpoint-interval N, or 1
      --lps-distribution <HOW>    --placement: block or circular
      --np <N>, --nprc <N>        Version 1's --wt and --lp
      --no-sharing                Do not watch memory accesses
Those for GVT, statistics, logs, the seed file, core binding, the scheduler and the kind of checkpoint are accepted, and do nothing.";

/// ROOT-Sim's flags, and whether each takes a value.
const FLAGS: [(&str, bool); 22] = [
    ("nprc", true),
    ("cktrm-mode", true),
    ("blocking-gvt", false),
    ("wt", true),
    ("serial", false),
    ("sequential", false),
    ("simulation-time", true),
    ("p", true),
    ("npwd", false),
    ("lps-distribution", true),
    ("gvt", true),
    ("gvt-snapshot-cycles", true),
    ("output-dir", true),
    ("stats", true),
    ("verbose", true),
    ("scheduler", true),
    ("deterministic-seed", false),
    ("no-core-binding", false),
    ("no-preemption", false),
    ("full", false),
    ("inc", false),
    ("A", false),
];

pub fn translate(arguments: Vec<OsString>, is_models: impl Fn(&str) -> bool) -> Outcome<Vec<OsString>> {
    let modes = [if is_models("mode") { "--rewarp-mode" } else { "--mode" }, "--serial", "--sequential"];
    let has_mode = modes.iter().any(|name| flag(&arguments, name).is_some());
    // The model's flag wins a name, and Rewarp's moves.
    let own =
        |name: &str, value: &str| format!("--{}{name}={value}", if is_models(name) { "rewarp-" } else { "" });

    let (mut rest, mut translated) = (arguments.into_iter(), Vec::new());
    while let Some(argument) = rest.next() {
        let text = argument.to_str().and_then(|text| text.strip_prefix("--")).unwrap_or_default();
        let (name, value) =
            text.split_once('=').map_or((text, None), |(name, value)| (name, Some(value.to_owned())));
        // Version 1 has underscores in its names.
        let spelt = if name == "np" { "wt".into() } else { name.replace('_', "-") };
        let Some(&(known, takes_value)) = FLAGS.iter().find(|(known, _)| *known == spelt && !is_models(name))
        else {
            translated.push(argument);
            continue;
        };
        let value = match value {
            Some(_) if !takes_value => return Err(format!("--{name} takes no value")),
            None if takes_value => {
                rest.next().ok_or(format!("--{name} needs a value"))?.to_string_lossy().into()
            }
            value => value.unwrap_or_default(),
        };
        let refuse = |expected| Err(format!("--{name} must be {expected}, not {value:?}"));
        let flags = match (known, value.as_str()) {
            ("nprc", _) => vec![format!("--lp={value}")],
            ("cktrm-mode", _) => vec![format!("--cktrm-mode={value}")],
            ("wt", "auto") => Vec::new(),
            ("wt", _) if !value.parse().is_ok_and(|threads: u32| threads > 0) => {
                return refuse("auto, or 1 or more");
            }
            ("wt", _) if has_mode => vec![own("threads", &value)],
            ("wt", _) => vec![own("threads", &value), own("mode", "optimistic")],
            ("serial" | "sequential", _) => vec![own("mode", "serial")],
            ("simulation-time", _) => match value.parse::<f64>() {
                Ok(0.0) => Vec::new(),
                Ok(time) if time > 0.0 => vec![own("end", &value)],
                _ => return refuse("0 or more"),
            },
            ("p", _) if !value.parse().is_ok_and(|events: u32| events > 0) => return refuse("1 or more"),
            ("p", _) => vec![own("checkpoint-interval", &value)],
            ("npwd", _) => vec![own("checkpoint-interval", "1")],
            ("lps-distribution", "block") => vec![own("placement", "block")],
            ("lps-distribution", "circular") => vec![own("placement", "round-robin")],
            ("lps-distribution", _) => return refuse("block or circular"),
            _ => Vec::new(),
        };
        translated.extend(flags.into_iter().map(OsString::from));
    }
    Ok(translated)
}
