//! Sums of products with no rounding, which therefore do not depend on the order of their terms.

use serde::{Deserialize, Serialize};

/// The least float is 2 to the minus this. The unit here is its square.
const LEAST: u32 = 1074;

/// Enough for the greatest product, and for carries from 2^64 of them.
const DIGITS: usize = 68;

/// A fixed-point number in base 2^64, least digit first. Digits are twice that wide, so no carry is
/// needed until the sum is read.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Exact(Vec<i128>);

/// A finite float's magnitude as a whole number, and by how many bits that is shifted from 2^-1074.
#[inline]
fn split(number: f64) -> (u128, u32) {
    let (exponent, fraction) = ((number.to_bits() >> 52 & 0x7ff) as u32, number.to_bits() & ((1 << 52) - 1));
    if exponent == 0 { (fraction.into(), 0) } else { ((fraction | 1 << 52).into(), exponent - 1) }
}

impl Exact {
    pub fn zero() -> Self {
        Self(vec![0; DIGITS])
    }

    /// Both must be finite.
    #[inline]
    pub fn add_product(&mut self, a: f64, b: f64) {
        let ((a_whole, a_shift), (b_whole, b_shift)) = (split(a), split(b));
        self.add_shifted(a_whole * b_whole, a_shift + b_shift, a.is_sign_negative() != b.is_sign_negative());
    }

    #[inline]
    fn add_shifted(&mut self, whole: u128, shift: u32, is_negative: bool) {
        let (low, high) = (whole << (shift % 64), whole >> 1 >> (127 - shift % 64));
        let pieces = [low as u64, (low >> 64) as u64, high as u64].map(i128::from);
        for (digit, piece) in self.0[shift as usize / 64..][..3].iter_mut().zip(pieces) {
            *digit += if is_negative { -piece } else { piece };
        }
    }

    /// Adds `factor` times a sum of plain floats, which has no bits below the least of those.
    pub fn add_multiple(&mut self, sum: &Self, factor: f64) {
        let ((is_negative, digits), (whole, shift)) = (sum.carried(), split(factor));
        for (place, digit) in (0..).step_by(64).zip(digits).filter(|&(_, digit)| digit != 0) {
            let (digit, place) = (digit >> LEAST.saturating_sub(place), place.saturating_sub(LEAST));
            self.add_shifted(
                u128::from(digit) * whole,
                place + shift,
                is_negative != factor.is_sign_negative(),
            );
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(digit, other)| *digit += other);
    }

    /// Whether it is negative, and the true digits of its magnitude.
    fn carried(&self) -> (bool, Vec<u64>) {
        let carried = |sign: i128| {
            let mut carry = 0;
            let digit = |digit: &i128| {
                let sum = sign * digit + carry;
                carry = sum >> 64;
                sum as u64
            };
            let digits = self.0.iter().map(digit).collect();
            (carry == 0).then_some((sign < 0, digits))
        };
        carried(1).or_else(|| carried(-1)).expect("the digits hold every sum")
    }

    /// The nearest float.
    pub fn round(&self) -> f64 {
        self.over(1.0)
    }

    /// Divides by a positive number. The result overflows only if it is too large itself.
    pub fn over(&self, divisor: f64) -> f64 {
        let ((is_negative, digits), (divisor, shift)) = (self.carried(), split(divisor));
        let top = digits.iter().rposition(|&digit| digit != 0).unwrap_or(0).max(1);
        // At least 65 bits, so the last can stand for all that lie below it.
        let has_more = digits[..top - 1].iter().any(|&digit| digit != 0);
        let leading = u128::from(digits[top]) << 64 | u128::from(digits[top - 1]) | u128::from(has_more);
        // In steps, since the whole power of two may not be a float.
        let exponent = 64 * (top as i32 - 1) - (LEAST + shift) as i32;
        let power = |exponent: i32| f64::from_bits(((1023 + exponent) as u64) << 52);
        let steps = [exponent / 4, exponent / 4, exponent / 4, exponent - 3 * (exponent / 4)];
        let magnitude =
            steps.map(power).iter().fold(leading as f64 / divisor as f64, |value, step| value * step);
        if is_negative { -magnitude } else { magnitude }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    fn sum(terms: impl IntoIterator<Item = (f64, f64)>) -> f64 {
        let mut sum = Exact::zero();
        terms.into_iter().for_each(|(a, b)| sum.add_product(a, b));
        sum.round()
    }

    #[test]
    fn nothing_is_lost_between_large_terms() {
        assert_eq!(sum([(1e300, 1.0), (1e-300, 1.0), (1e300, -1.0)]), 1e-300);
        assert_eq!(sum([(f64::MAX, f64::MAX), (5e-324, -1.0), (-f64::MAX, f64::MAX)]), -5e-324);
        assert_eq!(sum([(0.1, 1.0); 10]), 1.0);
        assert_eq!((sum([(f64::MAX, 2.0)]), sum([])), (f64::INFINITY, 0.0));
        // Half way between two floats, but for the last term.
        assert_eq!(sum([(1.0, 1.0), (f64::EPSILON, 0.5), (1e-200, 1.0)]), 1.0 + f64::EPSILON);
    }

    #[test]
    fn it_rounds_as_a_fused_multiply_add_does() {
        let rng = &mut Rng::new(1, 1);
        for _ in 0..100_000 {
            let [a, b, c] = [(); 3].map(|()| rng.normal(0.0, 1.0) * 2_f64.powi(rng.range(-90..90)));
            assert_eq!(sum([(a, b), (c, 1.0)]), a.mul_add(b, c));
        }
    }
}
