//! Quantile accumulators and histograms, drawn as distributions.

use std::collections::HashMap;

use maud::{Markup, html};

use super::chart::{Chart, Line, MOST_LINES};
use super::results::label;
use crate::cli::analysis::{Analysis, Point, accumulator, grouped, tails};

const MOST_DRAWN: usize = 6;

/// A histogram's bins are joined until there are no more than this.
const MOST_BARS: usize = 200;

/// Points of a line, as a value and a share of all values.
type Shares = Vec<(f64, f64)>;

pub fn all(analysis: &Analysis) -> Vec<Markup> {
    let (measures, points) =
        (analysis.by_measure(), &analysis.points[..analysis.points.len().min(MOST_LINES)]);
    let stems = measures
        .iter()
        .filter_map(|&(name, _)| accumulator(name).or(name.rsplit_once(".bins[").map(|(stem, _)| stem)));
    let figures = |(name, _): (&str, _)| {
        let unit = analysis.selection.unit(name).unwrap_or("value");
        let chart = |title: &str, is_logarithmic, shares: &dyn Fn(&Point) -> Option<Shares>| {
            let line = |point| Line::new(label(analysis.swept, point), shares(point).into_iter().flatten());
            let lines: Vec<_> = points.iter().map(line).collect();
            let title = format!("{name}: {title}");
            lines.iter().any(|line| !line.dots.is_empty()).then(|| {
                Chart { is_logarithmic, starts_at_zero: true, ..Chart::new(&title, unit, lines) }.draw()
            })
        };
        let bars = chart("share in each bin", false, &|point| Some(Bins::new(point, name)?.outline()));
        let tail =
            |point: &Point| quantile_tail(point, name).or_else(|| Some(Bins::new(point, name)?.tail()));
        chart("share beyond each value", true, &tail)
            .map(|tail| html! { @if let Some(bars) = bars { (bars) } (tail) })
    };
    grouped(stems.map(|name| (name, ()))).into_iter().filter_map(figures).take(MOST_DRAWN).collect()
}

fn quantile_tail(point: &Point, name: &str) -> Option<Shares> {
    let name = name.strip_prefix("statistics.").unwrap_or(name);
    let (_, tail) = point.tails.iter().find(|(other, _)| other == name)?;
    Some(tail.iter().enumerate().map(|(nth, &value)| (value, tails::share(nth))).collect())
}

/// The mean counts of a histogram, as shares of all its values.
struct Bins {
    /// Where each bar starts, and then where the last one ends.
    edges: Vec<f64>,
    shares: Vec<f64>,
    above: f64,
}

impl Bins {
    fn new(point: &Point, name: &str) -> Option<Self> {
        let own =
            point.estimates.iter().filter_map(|(measure, one)| Some((measure.strip_prefix(name)?, one.mean)));
        let own: HashMap<_, _> = own.collect();
        let [start, end, below, above] =
            [".start", ".end", ".below", ".above"].map(|name| own.get(name).copied());
        let (start, end, below, above) = (start?, end?, below?, above?);
        let counts: Vec<_> = (0..).map_while(|bin| own.get(&*format!(".bins[{bin}]")).copied()).collect();
        let total = Some(below + counts.iter().sum::<f64>() + above).filter(|&total| total > 0.0)?;
        let (joined, width) = (counts.len().div_ceil(MOST_BARS).max(1), (end - start) / counts.len() as f64);
        Some(Self {
            edges: (0..counts.len())
                .step_by(joined)
                .map(|bin| start + width * bin as f64)
                .chain([end])
                .collect(),
            shares: counts.chunks(joined).map(|counts| counts.iter().sum::<f64>() / total).collect(),
            above: above / total,
        })
    }

    fn outline(&self) -> Shares {
        let bars = self.edges.array_windows().zip(&self.shares);
        bars.flat_map(|(&[start, end], &share)| [(start, share), (end, share)]).collect()
    }

    fn tail(&self) -> Shares {
        let beyond =
            |(bar, &edge): (usize, &f64)| (edge, self.above + self.shares[bar..].iter().sum::<f64>());
        self.edges.iter().enumerate().map(beyond).collect()
    }
}
