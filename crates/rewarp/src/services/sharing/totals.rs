//! Accumulators while a run lasts.
//!
//! Floats would have to be added in event order, and so by one thread. These sums are exact instead:
//! each worker adds what it commits, and the totals are merged at the end.

use std::cmp::{max_by, min_by};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::exact::Exact;
use super::globals::{Globals, Kind};
use super::peaks::{Peak, Peaks};
use super::quantiles::{Buckets, Quantiles};
use super::statistics::{Histogram, Level, LevelWithMaximum, Statistic, Summary};
use crate::base::Time;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Totals(Vec<Total>);

/// Snapshots hold the numbers of the variants, so new ones go at the end.
#[derive(Clone, Serialize, Deserialize)]
enum Total {
    Summary(Moments),
    Histogram(Histogram),
    /// The sum of the changes, and that of each change times its time.
    Level(Exact, Exact),
    /// The peak is a copy of the sequencer's, for a snapshot or an outcome.
    LevelWithMaximum(Exact, Exact, Option<Peak>),
    Quantiles(Moments, Buckets),
}

#[derive(Clone, Serialize, Deserialize)]
struct Moments {
    count: u64,
    sum: Exact,
    squares: Exact,
    least: f64,
    greatest: f64,
}

impl Totals {
    pub fn new(globals: &Globals) -> Self {
        let total = |(_, kind): &(_, Kind)| match *kind {
            Kind::Summary => Total::Summary(Moments::new()),
            Kind::Histogram { start, end, bins } => {
                Total::Histogram(Histogram { start, end, below: 0, bins: vec![0; bins], above: 0 })
            }
            Kind::Level => Total::Level(Exact::zero(), Exact::zero()),
            Kind::LevelWithMaximum => Total::LevelWithMaximum(Exact::zero(), Exact::zero(), None),
            Kind::Quantiles(_) => Total::Quantiles(Moments::new(), Buckets::default()),
        };
        Self(globals.accumulators.iter().map(total).collect())
    }

    #[inline]
    pub fn add(&mut self, accumulator: u32, time: Time, value: f64) {
        match &mut self.0[accumulator as usize] {
            Total::Summary(moments) => moments.add(value),
            Total::Quantiles(moments, buckets) => add_to_quantiles(moments, buckets, value),
            Total::Histogram(histogram) => histogram.count(value),
            Total::Level(changes, timed) | Total::LevelWithMaximum(changes, timed, _) => {
                changes.add_product(value, 1.0);
                timed.add_product(value, time);
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for pair in self.0.iter_mut().zip(&other.0) {
            match pair {
                (Total::Summary(ours), Total::Summary(theirs)) => ours.merge(theirs),
                (Total::Quantiles(ours, buckets), Total::Quantiles(theirs, more_buckets)) => {
                    ours.merge(theirs);
                    buckets.merge(more_buckets);
                }
                (Total::Histogram(ours), Total::Histogram(theirs)) => {
                    (ours.below, ours.above) = (ours.below + theirs.below, ours.above + theirs.above);
                    ours.bins.iter_mut().zip(&theirs.bins).for_each(|(ours, theirs)| *ours += theirs);
                }
                (Total::Level(changes, timed), Total::Level(more_changes, more_timed))
                | (
                    Total::LevelWithMaximum(changes, timed, _),
                    Total::LevelWithMaximum(more_changes, more_timed, _),
                ) => {
                    changes.merge(more_changes);
                    timed.merge(more_timed);
                }
                _ => unreachable!("both are of one model"),
            }
        }
    }

    pub fn with_peaks(mut self, peaks: &Peaks) -> Self {
        for (&accumulator, &peak) in &peaks.0 {
            if let Total::LevelWithMaximum(.., copy) = &mut self.0[accumulator as usize] {
                *copy = Some(peak);
            }
        }
        self
    }

    pub fn peaks(&self) -> Peaks {
        let peak = |(accumulator, total): (u32, &Total)| match total {
            Total::LevelWithMaximum(.., peak) => Some((accumulator, (*peak)?)),
            _ => None,
        };
        Peaks((0..).zip(&self.0).filter_map(peak).collect())
    }

    /// What they come to over a span, before whose start nothing was added.
    pub(super) fn statistics(&self, globals: &Globals, Range { start, end }: Range<Time>) -> Vec<Statistic> {
        let level = |changes: &Exact, timed: &Exact| {
            // Each change counts from its time until the end.
            let (last, mut shortfall) = (changes.round(), timed.clone());
            shortfall.add_multiple(changes, -end);
            (last, (end > start).then(|| 0.0 - shortfall.over(end - start)))
        };
        let statistic = |(total, (_, kind)): (&Total, &(String, Kind))| match total {
            Total::Summary(moments) => Statistic::Summary(moments.summary()),
            Total::Histogram(histogram) => Statistic::Histogram(histogram.clone()),
            Total::Level(changes, timed) => {
                let (last, mean) = level(changes, timed);
                Statistic::Level(Level { last, mean: mean.unwrap_or(f64::NAN) })
            }
            Total::LevelWithMaximum(changes, timed, peak) => {
                let (last, mean) = level(changes, timed);
                let maximum = peak.map_or(last, |peak| peak.maximum(start, last));
                Statistic::LevelWithMaximum(LevelWithMaximum { last, mean, maximum })
            }
            Total::Quantiles(moments, buckets) => {
                let Kind::Quantiles(percents) = kind else { unreachable!("both are of one model") };
                Statistic::Quantiles(
                    Quantiles { summary: moments.summary(), buckets: buckets.clone() },
                    percents.clone(),
                )
            }
        };
        self.0.iter().zip(&globals.accumulators).map(statistic).collect()
    }
}

/// Out of line, so that it does not slow the other kinds.
#[inline(never)]
fn add_to_quantiles(moments: &mut Moments, buckets: &mut Buckets, value: f64) {
    moments.add(value);
    buckets.count(value);
}

impl Moments {
    fn new() -> Self {
        let (sum, squares) = (Exact::zero(), Exact::zero());
        Self { count: 0, sum, squares, least: f64::INFINITY, greatest: -f64::INFINITY }
    }

    #[inline(always)]
    fn add(&mut self, value: f64) {
        self.sum.add_product(value, 1.0);
        self.squares.add_product(value, value);
        self.cover(1, value, value);
    }

    fn merge(&mut self, other: &Self) {
        self.sum.merge(&other.sum);
        self.squares.merge(&other.squares);
        self.cover(other.count, other.least, other.greatest);
    }

    /// The total order tells the two zeros apart, which `f64::min` leaves to chance.
    #[inline]
    fn cover(&mut self, count: u64, least: f64, greatest: f64) {
        self.count += count;
        self.least = min_by(self.least, least, f64::total_cmp);
        self.greatest = max_by(self.greatest, greatest, f64::total_cmp);
    }

    fn summary(&self) -> Summary {
        let (count, sum, any) = (self.count, self.sum.round(), |value| (self.count > 0).then_some(value));
        let mean = self.sum.over(count.max(1) as f64).max(self.least).min(self.greatest);
        let variance = (count > 1).then(|| self.squared_deviations(mean).over((count - 1) as f64).max(0.0));
        Summary {
            count,
            sum,
            minimum: any(self.least),
            maximum: any(self.greatest),
            mean: any(mean),
            variance,
        }
    }

    /// Of all values from their true mean, which is near `mean`.
    fn squared_deviations(&self, mean: f64) -> Exact {
        let (mut squares, mut excess) = (self.squares.clone(), self.sum.clone());
        excess.add_product(mean, -(self.count as f64));
        squares.add_multiple(&self.sum, -mean);
        squares.add_multiple(&excess, -mean);
        squares.add_multiple(&excess, -excess.over(self.count as f64));
        squares
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn statistic(declare: fn(&mut Globals), end: Time, values: &[(Time, f64)]) -> Statistic {
        let mut globals = Globals::new();
        declare(&mut globals);
        let mut halves = [Totals::new(&globals), Totals::new(&globals)];
        values.iter().enumerate().for_each(|(nth, &(time, value))| halves[nth % 2].add(0, time, value));
        let [mut all, other] = halves;
        all.merge(&other);
        all.statistics(&globals, 0.0..end).remove(0)
    }

    fn summary(values: &[f64]) -> Summary {
        let values: Vec<_> = values.iter().map(|&value| (0.0, value)).collect();
        *statistic(|globals| _ = globals.summary(""), 1.0, &values).as_any().downcast_ref().unwrap()
    }

    #[test]
    fn a_variance_survives_a_large_mean() {
        let far = summary(&[1e15 + 4.0, 1e15 + 7.0, 1e15 + 13.0, 1e15 + 16.0]);
        assert_eq!((far.mean, far.variance, far.minimum), (Some(1e15 + 10.0), Some(30.0), Some(1e15 + 4.0)));
        assert_eq!((summary(&[0.1; 3]).mean, summary(&[0.1; 3]).variance), (Some(0.1), Some(0.0)));
        assert_eq!((summary(&[]), summary(&[2.0]).variance), (Summary::default(), None));
    }

    #[test]
    fn a_figure_overflows_only_if_it_is_too_large_itself() {
        assert_eq!(summary(&[1e200, 2e200, 4e200]).variance, Some(f64::INFINITY));
        assert_eq!(
            (summary(&[f64::MAX; 2]).variance, summary(&[f64::MAX; 2]).sum),
            (Some(0.0), f64::INFINITY)
        );
        assert_eq!(summary(&[1e308, 1e308, 0.0, 0.0]).mean, Some(5e307));
        let level = statistic(|globals| _ = globals.level(""), 2_f64.powi(40), &[(0.0, 1e300)]);
        assert_eq!(level, Statistic::Level(Level { last: 1e300, mean: 1e300 }));
    }

    #[test]
    fn a_level_is_weighted_by_time() {
        let level = |end, changes| statistic(|globals| _ = globals.level(""), end, changes);
        let changes = [(0.0, 1.0), (2.0, 3.0), (6.0, -4.0), (9.0, 2.0)];
        assert_eq!(level(10.0, &changes), Statistic::Level(Level { last: 2.0, mean: 2.0 }));
        assert_eq!(level(0.0, &changes[..1]), Statistic::Level(Level { last: 1.0, mean: f64::NAN }));
    }

    #[test]
    fn a_bin_holds_its_start_and_not_its_end() {
        let values: Vec<_> = (-1..=101).map(|hundredths| (0.0, f64::from(hundredths) / 100.0)).collect();
        let expected = Histogram { start: 0.0, end: 1.0, below: 1, bins: vec![1; 100], above: 2 };
        let histogram = statistic(|globals| _ = globals.histogram("", 0.0..1.0, 100), 1.0, &values);
        assert_eq!(histogram, Statistic::Histogram(expected));
    }
}
