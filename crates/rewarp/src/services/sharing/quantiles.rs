//! Quantiles with no range, from counts in buckets whose width grows with their value.
//!
//! A value's bucket is the value itself, rounded to a few bits. That takes no logarithm, so it is the same on every
//! machine, and counts merge exactly in any order.

use std::cmp::{max_by, min_by};
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::statistics::Summary;

/// A bucket keeps 8 of the 52 bits of a float's fraction, so its values are within 2^-8 of each other.
const DROPPED_BITS: u32 = 44;

/// So many neighbouring buckets are allocated together.
const PAGE: i32 = 8;

/// The pages of buckets that have any values, in order of value.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Buckets(BTreeMap<i32, [Bucket; PAGE as usize]>);

/// Its extremes make tied values exact, and let a percentile move within the bucket. Otherwise runs that differ a little
/// would give one figure, with an interval of no width.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Bucket {
    count: u64,
    least: f64,
    greatest: f64,
}

impl Bucket {
    fn merge(&mut self, other: &Self) {
        if self.count == 0 {
            *self = *other;
        } else if other.count > 0 {
            self.count += other.count;
            self.least = min_by(self.least, other.least, f64::total_cmp);
            self.greatest = max_by(self.greatest, other.greatest, f64::total_cmp);
        }
    }
}

impl Buckets {
    pub fn count(&mut self, value: f64) {
        let magnitude = ((value.abs().to_bits() + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS) as i32;
        let bucket = if value < 0.0 { -magnitude } else { magnitude };
        let page = self.0.entry(bucket.div_euclid(PAGE)).or_default();
        page[bucket.rem_euclid(PAGE) as usize].merge(&Bucket { count: 1, least: value, greatest: value });
    }

    pub fn merge(&mut self, other: &Self) {
        for (&page, theirs) in &other.0 {
            self.0
                .entry(page)
                .or_default()
                .iter_mut()
                .zip(theirs)
                .for_each(|(ours, theirs)| ours.merge(theirs));
        }
    }

    /// The value that has `below` others before it, if those of a bucket are evenly spaced.
    fn value(&self, mut below: u64) -> Option<f64> {
        for &Bucket { count, least, greatest } in self.0.values().flatten() {
            if below + 1 == count {
                return Some(greatest);
            } else if below < count {
                return Some(least + (greatest - least) * (below as f64 / (count - 1) as f64));
            }
            below -= count;
        }
        None
    }
}

/// The distribution of the values of a [quantile accumulator](super::Globals::quantiles).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Quantiles {
    /// Their count, mean and so on, which are exact.
    pub summary: Summary,
    pub(super) buckets: Buckets,
}

impl Quantiles {
    /// The least value that `percent` of the values do not exceed, to within 0.4%. Whole numbers up to 512 are exact, and
    /// so are the minimum and maximum, at 0 and 100. `None` if there were no values.
    ///
    /// # Panics
    /// If `percent` is not from 0 to 100.
    #[track_caller]
    pub fn percentile(&self, percent: f64) -> Option<f64> {
        assert!((0.0..=100.0).contains(&percent), "a percentile must be from 0 to 100, not {percent}");
        // Rounding must not push a whole rank, such as 99.9% of 1,000, up to the next.
        let rank = (percent / 100.0 * self.summary.count as f64 * (1.0 - 4.0 * f64::EPSILON)).ceil() as u64;
        self.buckets.value(rank.saturating_sub(1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    fn quantiles(sorted: &[f64]) -> Quantiles {
        let mut halves = [Buckets::default(), Buckets::default()];
        sorted.iter().enumerate().for_each(|(nth, &value)| halves[nth % 2].count(value));
        let ([mut buckets, other], count) = (halves, sorted.len() as u64);
        buckets.merge(&other);
        Quantiles { summary: Summary { count, ..Summary::default() }, buckets }
    }

    #[test]
    fn every_percentile_is_near_the_exact_one_at_any_scale_and_sign() {
        let rng = &mut Rng::new(1, 1);
        let mut values: Vec<_> =
            (0..996).map(|_| rng.normal(0.0, 1.0) * 2_f64.powi(rng.range(-900..900))).collect();
        values.extend([f64::MAX, f64::MAX, -f64::MAX, 0.0]);
        values.sort_by(f64::total_cmp);
        let quantiles = quantiles(&values);
        for (rank, exact) in (1..).zip(values) {
            let found = quantiles.percentile(f64::from(rank) / 10.0).unwrap();
            assert!((found - exact).abs() <= 0.004 * exact.abs(), "{rank}: {found}, not {exact}");
        }
    }

    #[test]
    fn a_percentile_moves_within_its_bucket() {
        let values: Vec<_> = (0..1000).map(|nth| 1.0 + 1e-6 * f64::from(nth)).collect();
        assert!((quantiles(&values).percentile(90.0).unwrap() - values[899]).abs() < 1e-12);
    }

    #[test]
    fn small_whole_numbers_are_exact_and_no_values_have_no_percentile() {
        let values: Vec<_> = (-487..=512).map(f64::from).collect();
        let all = quantiles(&values);
        assert!((1..).zip(values).all(|(rank, value)| all.percentile(f64::from(rank) / 10.0) == Some(value)));
        assert_eq!((all.percentile(0.0), quantiles(&[]).percentile(50.0)), (Some(-487.0), None));
    }
}
