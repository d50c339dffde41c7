//! The draws of service times, choices and arrivals in models of people and machines.

use super::random::Rng;
use super::types::Time;

impl Rng {
    /// A triangular draw from `low` to `high`, of which `mode` is the likeliest.
    #[track_caller]
    pub fn triangular(&mut self, low: f64, mode: f64, high: f64) -> f64 {
        let is_valid = low <= mode && mode <= high && (high - low).is_finite();
        assert!(
            is_valid,
            "a triangular draw needs a low, a mode and a high in order, not {low}, {mode} and {high}"
        );
        match self.uniform() * (high - low) {
            below if below < mode - low => low + (below * (mode - low)).sqrt(),
            below => high - ((high - low - below) * (high - mode)).sqrt(),
        }
    }

    /// A draw whose logarithm is normal, with this mean and standard deviation. Its median is `mean.exp()`.
    #[track_caller]
    pub fn lognormal(&mut self, mean: f64, deviation: f64) -> f64 {
        self.normal(mean, deviation).exp()
    }

    /// A Weibull draw. With a `shape` of 1 it is exponential, with `scale` as its mean.
    #[track_caller]
    pub fn weibull(&mut self, shape: f64, scale: f64) -> f64 {
        assert!(
            shape > 0.0 && scale > 0.0,
            "a Weibull draw needs a positive shape and scale, not {shape} and {scale}"
        );
        scale * self.exponential(1.0).powf(1.0 / shape)
    }

    /// An index into `weights`, each with a chance in proportion to its weight.
    #[track_caller]
    pub fn weighted(&mut self, weights: &[f64]) -> usize {
        let total: f64 = weights.iter().sum();
        let is_valid = total > 0.0 && total.is_finite() && weights.iter().all(|&weight| weight >= 0.0);
        assert!(is_valid, "a weighted choice needs finite weights of 0 or more, not all 0, not {weights:?}");
        let (drawn, mut sum) = (self.uniform() * total, 0.0);
        let is_reached = |weight: &f64| {
            sum += weight;
            drawn < sum || sum == total
        };
        weights.iter().position(is_reached).expect("the sum reaches the total")
    }

    /// A draw from observed data. Each point is a share of the observations and the value that they are below, and the draw is
    /// uniform between two points: `&[(0.0, 5.0), (0.9, 60.0), (1.0, 240.0)]`.
    #[track_caller]
    pub fn empirical(&mut self, points: &[(f64, f64)]) -> f64 {
        let rises = points.is_sorted_by(|earlier, later| earlier.0 <= later.0 && earlier.1 <= later.1);
        let is_valid = rises && matches!(points, [(0.0, _), .., (1.0, _)]);
        assert!(
            is_valid,
            "an empirical draw needs rising values, with shares that rise from 0 to 1, not {points:?}"
        );
        let share = self.uniform();
        let next = points.partition_point(|point| point.0 <= share);
        let (from, to) = (points[next - 1], points[next]);
        from.1 + (share - from.0) / (to.0 - from.0) * (to.1 - from.1)
    }

    /// The delay from `now` to the next of random arrivals, whose rate varies with time. Each of `rates` holds for one `period`,
    /// and after the last they repeat. If all are 0, the delay is infinite.
    #[track_caller]
    pub fn next_arrival(&mut self, now: Time, period: Time, rates: &[f64]) -> Time {
        let per_cycle = period * rates.iter().sum::<f64>();
        let is_valid = period > 0.0 && per_cycle.is_finite() && rates.iter().all(|&rate| rate >= 0.0);
        assert!(
            is_valid,
            "arrivals need a positive period and finite rates of 0 or more, not {period} and {rates:?}"
        );
        if per_cycle == 0.0 {
            return Time::INFINITY;
        }
        // The expected number of arrivals until the next is exponential. Whole cycles of it are skipped.
        let drawn = self.exponential(1.0);
        let (mut left, cycle) = (drawn % per_cycle, period * rates.len() as f64);
        let (mut delay, phase) = (((drawn - left) / per_cycle).round() * cycle, now.rem_euclid(cycle));
        let current = (phase / period) as usize;
        let mut span = ((current + 1) as f64 * period - phase).max(0.0);
        for &rate in rates.iter().cycle().skip(current) {
            if left < rate * span {
                return delay + left / rate;
            }
            (left, delay, span) = (left - rate * span, delay + span, period);
        }
        unreachable!("the rates repeat for ever")
    }
}
