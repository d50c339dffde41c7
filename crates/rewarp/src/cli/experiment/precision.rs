//! `--precision`: how many replications to make. The count follows from the results alone, and never from timing.

use serde::Serialize;

use crate::base::number::Figure;
use crate::cli::analysis::{Point, Selection};

/// With fewer, an interval that is narrow by chance would often end the experiment.
pub const FIRST_REPLICATIONS: usize = 10;

/// The limit if `--replications` sets none.
pub const MOST_REPLICATIONS: usize = 1000;

/// How precise the chosen measures are. Margins are shares of their means.
#[derive(Serialize)]
pub struct Precision {
    goal: f64,
    pub reached: bool,
    /// The least precise measure. Its margin is infinite if it has no interval at some point.
    widest: Option<String>,
    margin: f64,
}

impl Precision {
    pub fn new(goal: f64, selection: Selection, points: &[Point]) -> Self {
        let estimates = points.iter().flat_map(|point| &point.estimates);
        let measures = selection.ordered(estimates.map(|(name, estimate)| (name.as_str(), estimate)));
        let margins =
            measures.iter().filter(|(name, _)| selection.is_chosen(name)).map(|(name, estimates)| {
                let margins =
                    estimates.iter().map(|estimate| estimate.relative_margin().unwrap_or(f64::INFINITY));
                (
                    name,
                    if estimates.len() < points.len() { f64::INFINITY } else { margins.fold(0.0, f64::max) },
                )
            });
        let widest = margins.max_by(|one, other| one.1.total_cmp(&other.1));
        let margin = widest.map_or(f64::INFINITY, |(_, margin)| margin);
        Self { goal, reached: margin <= goal, widest: widest.map(|(name, _)| name.to_string()), margin }
    }

    /// The count to go on to, if any. It at most doubles, since the variance is itself an estimate, and grows by at least a
    /// tenth, since the cores wait for each round's last run.
    pub fn next(&self, count: usize, most: usize) -> Option<usize> {
        let needed = (count as f64 * (self.margin / self.goal).powi(2)).ceil() as usize;
        (!self.reached && self.widest.is_some() && count < most)
            .then(|| needed.clamp(count + count.div_ceil(10), 2 * count).min(most))
    }

    pub fn text(&self, count: usize) -> String {
        let percent = |share: f64| format!("±{}%", Figure(100.0 * share, 3));
        let widest = match &self.widest {
            Some(name) if self.margin.is_finite() => {
                format!("the widest is {name}, at {}", percent(self.margin))
            }
            Some(name) => format!("{name} is missing, or has a mean of zero"),
            None => "no chosen measure has a value".into(),
        };
        let verdict = if self.reached { "reached" } else { "not reached" };
        format!("{} {verdict} with {count} replications; {widest}", percent(self.goal))
    }
}
