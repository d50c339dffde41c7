//! What happened between one sample and the next, and the warm-up that this suggests.

use std::collections::HashMap;

use super::Measures;
use crate::Time;

/// With fewer intervals, MSER says nothing.
const LEAST_INTERVALS: usize = 10;

/// How a measure that counts from the start is taken apart.
#[derive(Clone, Copy, PartialEq)]
pub enum Course {
    /// A mean of values, or of a level over time.
    Mean,
    /// A count that only grows, per unit of time.
    Rate,
}

pub struct Interval {
    pub start: Time,
    pub end: Time,
    pub value: f64,
}

/// The samples of one run, from the end of its warm-up on.
pub struct Samples<'a> {
    warm_up: Time,
    all: Vec<(Time, HashMap<&'a str, f64>)>,
}

impl<'a> Samples<'a> {
    pub fn new(samples: impl Iterator<Item = &'a (Time, Measures)>, warm_up: Time) -> Self {
        let by_name = |(time, measures): &'a (Time, Measures)| {
            (*time, measures.iter().map(|(name, value)| (name.as_str(), *value)).collect())
        };
        Self { warm_up, all: samples.filter(|(time, _)| *time >= warm_up).map(by_name).collect() }
    }

    /// A measure as it was sampled. At the very end of a warm-up nothing has been counted yet.
    pub fn cumulative(&self, measure: &str) -> impl Iterator<Item = (Time, f64)> {
        let counted = self.all.iter().filter(|(time, _)| self.warm_up == 0.0 || *time > self.warm_up);
        counted.filter_map(move |(time, measures)| Some((*time, *measures.get(measure)?)))
    }

    /// `None` for a measure, such as a percentile or a model's own ratio, that samples cannot take apart.
    pub fn intervals(&self, measure: &str) -> Option<(Course, Vec<Interval>)> {
        let sibling = |figure: &str| {
            let name = format!("{}.{figure}", measure.strip_suffix(".mean")?);
            self.all.iter().any(|(_, measures)| measures.contains_key(&*name)).then_some(name)
        };
        let (count, is_level) = (sibling("count"), sibling("last").is_some());
        let course = if count.is_some() || is_level { Course::Mean } else { Course::Rate };
        // A total and its weight, whose differences divide to the value of an interval.
        let total = |(time, measures): &(Time, HashMap<&str, f64>)| {
            let value = measures.get(measure).copied();
            let weight = match &count {
                Some(count) => measures.get(&**count).copied().unwrap_or(0.0),
                None if is_level => time - self.warm_up,
                None => return Some((*time, value?, *time)),
            };
            Some((*time, if weight > 0.0 { value? * weight } else { 0.0 }, weight))
        };
        let totals: Vec<_> = self.all.iter().filter_map(total).collect();
        let is_count = totals.is_sorted_by(|one, next| one.1 <= next.1)
            && totals.iter().all(|total| total.1.fract() == 0.0)
            && super::accumulator(measure).is_none();
        let interval = |&[(start, before, earlier), (end, after, later)]: &[(Time, f64, f64); 2]| {
            (later > earlier && end > start.next_up()).then(|| Interval {
                start,
                end,
                value: (after - before) / (later - earlier),
            })
        };
        (course == Course::Mean || is_count)
            .then(|| (course, totals.array_windows().filter_map(interval).collect()))
    }
}

#[derive(Debug, PartialEq)]
pub enum Truncation {
    None,
    Until(Time),
    /// The series has not settled in its first half.
    Unsettled,
}

/// The marginal standard error rule: leave out the start that gives the rest the least squared deviation over the
/// square of its length. Each interval is a batch.
pub fn mser(intervals: &[Interval]) -> Option<Truncation> {
    let error = |cut: usize| {
        let (rest, count) = (&intervals[cut..], (intervals.len() - cut) as f64);
        // Offsets from one value give a constant series an error of exactly zero.
        let offsets = || rest.iter().map(|interval| interval.value - rest[0].value);
        let mean = offsets().sum::<f64>() / count;
        offsets().map(|offset| (offset - mean).powi(2)).sum::<f64>() / (count * count)
    };
    let half = Some(intervals.len() / 2).filter(|_| intervals.len() >= LEAST_INTERVALS)?;
    Some(match (0..=half).min_by(|&one, &other| error(one).total_cmp(&error(other)))? {
        0 => Truncation::None,
        cut if cut == half => Truncation::Unsettled,
        cut => Truncation::Until(intervals[cut].start),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn means_levels_and_counts_are_taken_apart_after_the_warm_up() {
        let sample = |time: f64, values: [f64; 5]| {
            let names = ["wait.mean", "wait.count", "queue.mean", "queue.last", "calls"].map(String::from);
            (time, names.into_iter().zip(values).collect())
        };
        let all = [
            sample(0.0, [0.0; 5]),
            sample(10.0, [0.0; 5]),
            sample(20.0, [2.0, 2.0, 1.0, 5.0, 30.0]),
            sample(30.0, [4.0, 4.0, 2.0, 1.0, 40.0]),
        ];
        let samples = Samples::new(all.iter(), 10.0);
        let values = |name| Some(samples.intervals(name)?.1.iter().map(|one| one.value).collect::<Vec<_>>());
        assert_eq!(
            ["wait.mean", "queue.mean", "calls", "queue.last"].map(values),
            [Some(vec![2.0, 6.0]), Some(vec![1.0, 3.0]), Some(vec![3.0, 1.0]), None]
        );
        assert_eq!(samples.cumulative("calls").collect::<Vec<_>>(), [(20.0, 30.0), (30.0, 40.0)]);
    }

    #[test]
    fn mser_cuts_a_transient_and_tells_it_from_a_trend() {
        let cut = |count: u32, value: fn(f64) -> f64| {
            let interval =
                |start: f64| Interval { start, end: start + 1.0, value: value(start) + start % 2.0 };
            mser(&(0..count).map(f64::from).map(interval).collect::<Vec<_>>())
        };
        assert_eq!(cut(50, |time| if time < 8.0 { time } else { 20.0 }), Some(Truncation::Until(8.0)));
        assert_eq!(
            (cut(50, |_| 3.0), cut(50, |time| time)),
            (Some(Truncation::None), Some(Truncation::Unsettled))
        );
        assert_eq!(cut(9, |time| time), None);
    }
}
