//! A mean with its confidence interval, by Student's t.

use std::f64::consts::FRAC_PI_2;

use serde::Serialize;

const CONFIDENCE: f64 = 0.95;

/// The normal distribution's quantile for that confidence.
const Z: f64 = 1.959_963_984_540_054;

/// A mean and its confidence interval. The optional fields need at least two values.
#[derive(Serialize)]
pub struct Estimate {
    pub count: usize,
    pub mean: f64,
    pub low: Option<f64>,
    pub high: Option<f64>,
    pub standard_deviation: Option<f64>,
}

impl Estimate {
    /// `values` must not be empty.
    pub fn new(values: &[f64]) -> Self {
        let (count, first) = (values.len(), values[0]);
        // Summing offsets from the first value gives equal values exactly their own mean, and cannot overflow.
        let mean =
            first + values.iter().map(|value| value / count as f64 - first / count as f64).sum::<f64>();
        let spread = values.iter().fold(0.0_f64, |spread, value| spread.hypot(value - mean));
        let standard_deviation =
            (count > 1).then(|| spread / ((count - 1) as f64).sqrt()).filter(|size| size.is_finite());
        let margin = standard_deviation.map(|size| size / (count as f64).sqrt() * student(count - 1));
        let end = |sign: f64| margin.map(|margin| mean + sign * margin).filter(|end| end.is_finite());
        Self { count, mean, low: end(-1.0), high: end(1.0), standard_deviation }
    }

    /// The margin as a share of the mean. A measure that is always zero has none to speak of.
    pub fn relative_margin(&self) -> Option<f64> {
        self.margin().map(|margin| if margin == 0.0 { 0.0 } else { margin / self.mean.abs() })
    }

    /// Half the width of the interval.
    pub fn margin(&self) -> Option<f64> {
        Some(self.high? / 2.0 - self.low? / 2.0)
    }
}

/// The two-sided quantile of Student's t for [`CONFIDENCE`].
fn student(freedom: usize) -> f64 {
    let n = freedom as f64;
    if freedom > 100 {
        // Fisher's expansion, which is good to eight digits here.
        let (first, second) = ((Z.powi(3) + Z) / 4.0, (5.0 * Z.powi(5) + 16.0 * Z.powi(3) + 3.0 * Z) / 96.0);
        let third = (3.0 * Z.powi(7) + 19.0 * Z.powi(5) + 17.0 * Z.powi(3) - 15.0 * Z) / 384.0;
        return Z + (first + (second + third / n) / n) / n;
    }
    // In terms of the angle whose tangent is t / √n, the chance is a finite series.
    let chance = |angle: f64| {
        let ((sine, cosine), odd) = (angle.sin_cos(), freedom % 2);
        let (mut term, mut sum) = (cosine.powi(odd as i32), 0.0);
        for power in (odd..freedom - 1).step_by(2) {
            sum += term;
            term *= cosine * cosine * (power + 1) as f64 / (power + 2) as f64;
        }
        if odd == 1 { (angle + sine * sum) / FRAC_PI_2 } else { sine * sum }
    };
    let (low, _) = (0..50).fold((0.0, FRAC_PI_2), |(low, high): (f64, f64), _| {
        let middle = low.midpoint(high);
        if chance(middle) < CONFIDENCE { (middle, high) } else { (low, middle) }
    });
    low.tan() * n.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantiles_are_those_of_the_tables() {
        let table = [
            (1, 12.706205),
            (2, 4.302653),
            (3, 3.182446),
            (9, 2.262157),
            (30, 2.042272),
            (100, 1.983972),
            (120, 1.979930),
        ];
        for (freedom, expected) in table {
            assert!((student(freedom) - expected).abs() < 1e-6, "{freedom}: {}", student(freedom));
        }
    }

    #[test]
    fn an_interval_is_right_at_any_scale() {
        for scale in [1e-300, 1.0, 1e300] {
            let estimate = Estimate::new(&[1.0, 2.0, 3.0, 6.0].map(|value| value * scale));
            assert!((estimate.mean / scale - 3.0).abs() < 1e-12);
            assert!((estimate.margin().unwrap() / scale - 3.182446 * (14.0_f64 / 12.0).sqrt()).abs() < 1e-5);
        }
        let same = Estimate::new(&[0.1; 3]);
        assert_eq!((same.mean, same.margin(), Estimate::new(&[0.1]).margin()), (0.1, Some(0.0), None));
    }
}
