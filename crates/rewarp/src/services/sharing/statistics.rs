//! What accumulators come to.

use std::any::Any;
use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::quantiles::Quantiles;
use crate::base::number::Number;

/// The values of a [summary](super::Globals::summary). Their sums are exact until they are read, so no
/// figure depends on their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// How many there were.
    pub count: u64,
    /// Their sum.
    pub sum: f64,
    /// The least, if there was any.
    pub minimum: Option<f64>,
    /// The greatest.
    pub maximum: Option<f64>,
    /// Their mean.
    pub mean: Option<f64>,
    /// Their sample variance, which divides by one less than the count. It needs two.
    pub variance: Option<f64>,
}

/// The values of a [histogram](super::Globals::histogram).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Histogram {
    /// Where the first bin starts.
    pub start: f64,
    /// Where the last one ends.
    pub end: f64,
    /// How many values were below the start.
    pub below: u64,
    /// How many were in each bin. A bin holds its start and what is within rounding of that, and not its end.
    pub bins: Vec<u64>,
    /// How many were at the end or above it.
    pub above: u64,
}

/// The course of a [level](super::Globals::level).
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Level {
    /// Where it stood at the end.
    pub last: f64,
    /// Its mean over time, from 0 or the end of the warm-up to [the end](crate::FinishContext::now). If that is no
    /// time at all, the mean is missing: NaN here, and `null` in JSON.
    #[serde(deserialize_with = "nan_if_null")]
    pub mean: f64,
}

/// A missing mean equals a missing mean.
impl PartialEq for Level {
    fn eq(&self, other: &Self) -> bool {
        self.last == other.last && (self.mean == other.mean || (self.mean.is_nan() && other.mean.is_nan()))
    }
}

/// The course of a [level with its maximum](super::Globals::level_with_maximum).
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LevelWithMaximum {
    /// Where it stood at the end.
    pub last: f64,
    /// Its mean over time, as for a [`Level`], if there was any time.
    pub mean: Option<f64>,
    /// The highest that it stood after the warm-up, once all changes of one time were made.
    pub maximum: f64,
}

fn nan_if_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    match deserializer.is_human_readable() {
        true => Ok(Option::deserialize(deserializer)?.unwrap_or(f64::NAN)),
        false => f64::deserialize(deserializer),
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum Statistic {
    Summary(Summary),
    Histogram(Histogram),
    Level(Level),
    LevelWithMaximum(LevelWithMaximum),
    /// With the percentiles that the report has.
    #[serde(serialize_with = "figures")]
    Quantiles(Quantiles, Vec<f64>),
}

/// The summary and the percentiles, side by side and with no buckets.
fn figures<S: Serializer>(quantiles: &Quantiles, percents: &[f64], serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    #[serde(untagged)]
    enum Figure {
        Count(u64),
        Value(Option<f64>),
    }
    let Summary { count, sum, minimum, maximum, mean, variance } = quantiles.summary;
    let summary = [
        ("sum", Some(sum)),
        ("minimum", minimum),
        ("maximum", maximum),
        ("mean", mean),
        ("variance", variance),
    ];
    let percentile = |&percent: &f64| (format!("p{}", Number(percent)), quantiles.percentile(percent));
    let values =
        summary.map(|(name, value)| (name.into(), value)).into_iter().chain(percents.iter().map(percentile));
    let figures = values.map(|(name, value)| (name, Figure::Value(value)));
    figures.chain([("count".into(), Figure::Count(count))]).collect::<BTreeMap<_, _>>().serialize(serializer)
}

impl Statistic {
    pub(super) fn as_any(&self) -> &dyn Any {
        match self {
            Self::Summary(summary) => summary,
            Self::Histogram(histogram) => histogram,
            Self::Level(level) => level,
            Self::LevelWithMaximum(level) => level,
            Self::Quantiles(quantiles, _) => quantiles,
        }
    }
}

impl Histogram {
    /// Where a bin starts; for the number of bins, where the last one ends.
    pub fn edge(&self, bin: usize) -> f64 {
        let (width, bins) = (self.end - self.start, self.bins.len() as f64);
        match width * bin as f64 {
            _ if bin >= self.bins.len() => self.end,
            // Dividing last puts an edge such as 0.3 on the float that is written so.
            product if product.is_finite() => self.start + product / bins,
            _ => self.start + width / bins * bin as f64,
        }
    }

    /// The least value in a bin. It is below the edge by as much as rounding may have moved either.
    #[inline]
    fn least(&self, bin: usize) -> f64 {
        const ROUNDING: f64 = 4.0 * f64::EPSILON;
        let (edge, width) = (self.edge(bin), (self.end - self.start) / self.bins.len() as f64);
        let tolerance = (ROUNDING * self.start.abs() + ROUNDING * (edge - self.start)).min(width / 1024.0);
        if bin < self.bins.len() { edge - tolerance } else { edge }
    }

    #[inline]
    pub(super) fn count(&mut self, value: f64) {
        if value < self.start && value < self.least(0) {
            self.below += 1;
        } else if value >= self.end {
            self.above += 1;
        } else {
            // Rounding may put the guess beside the bin.
            let mut bin = ((value - self.start) / (self.end - self.start) * self.bins.len() as f64) as usize;
            while value < self.least(bin) {
                bin -= 1;
            }
            while value >= self.least(bin + 1) {
                bin += 1;
            }
            self.bins[bin] += 1;
        }
    }
}
