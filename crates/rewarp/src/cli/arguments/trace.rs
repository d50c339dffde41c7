//! The flags that pick the events of a trace.

use std::ops::RangeInclusive;

use clap::Args;

use crate::base::AnyData;
use crate::base::kinds::kind_of;
use crate::{Commit, LpId, Time};

#[derive(Args)]
#[group(skip)]
pub struct TraceFlags {
    /// Trace only the events from this time on
    #[arg(id = "run.trace-from", long = "trace-from", value_name = "T", help_heading = "Trace")]
    #[arg(requires = "run.trace", value_parser = time)]
    from: Option<Time>,

    /// Trace only the events before this time
    #[arg(id = "run.trace-until", long = "trace-until", value_name = "T", help_heading = "Trace")]
    #[arg(requires = "run.trace", value_parser = time)]
    until: Option<Time>,

    /// Trace only the events of these LPs, such as 3,10-19
    #[arg(id = "run.trace-lp", long = "trace-lp", value_name = "LPS", help_heading = "Trace")]
    #[arg(requires = "run.trace", value_delimiter = ',', value_parser = lps)]
    lps: Vec<RangeInclusive<LpId>>,

    /// Trace only these kinds of event: variants of a Rust model's enum, or numbers of a C model's types
    #[arg(id = "run.trace-kind", long = "trace-kind", value_name = "KINDS", help_heading = "Trace")]
    #[arg(requires = "run.trace", value_delimiter = ',')]
    kinds: Vec<String>,
}

impl TraceFlags {
    pub fn admits(&self, &Commit { time, lp, event, .. }: &Commit<dyn AnyData>) -> bool {
        let has_kind = |kind: String| {
            self.kinds.iter().any(|wanted| plain(wanted) == plain(kind.trim_start_matches("type ")))
        };
        (self.from.unwrap_or(0.0)..self.until.unwrap_or(Time::INFINITY)).contains(&time)
            && (self.lps.is_empty() || self.lps.iter().any(|lps| lps.contains(&lp)))
            && (self.kinds.is_empty() || has_kind(kind_of(event)))
    }

    /// Refuses an empty span of time, and a kind that is not among the model's `variants`, if it has any.
    pub fn check(&self, variants: &[&str]) -> Result<(), String> {
        if self.from.zip(self.until).is_some_and(|(from, until)| from >= until) {
            return Err("--trace-from must be before --trace-until".into());
        }
        let is_known =
            |kind: &&String| variants.is_empty() || variants.iter().any(|name| plain(name) == plain(kind));
        self.kinds.iter().find(|kind| !is_known(kind)).map_or(Ok(()), |kind| {
            Err(format!("--trace-kind must be among {}, not {kind}", variants.join(", ")))
        })
    }
}

/// Serde may have renamed a variant to another case, and the trace shows that name.
fn plain(name: &str) -> String {
    name.replace(['_', '-'], "").to_lowercase()
}

fn time(text: &str) -> Result<Time, &'static str> {
    text.parse().ok().filter(|time| *time >= 0.0).ok_or("expected a time of 0 or more")
}

fn lps(text: &str) -> Result<RangeInclusive<LpId>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = first.trim().parse().ok().zip(last.trim().parse().ok()).map(|(first, last)| first..=last);
    range.filter(|range| !range.is_empty()).ok_or("expected an LP or a range of them, such as 3 or 10-19")
}
