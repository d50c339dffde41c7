//! The random distributions that all interfaces have.

use rand_distr::{Distribution, Exp1, Gamma, StandardNormal, Zipf};
use rewarp::rand::{Rng, RngExt};

use crate::system::Outcome;

/// A range of no numbers, such as the indexes of an empty list, gives its start, as in ROOT-Sim.
pub fn range(rng: &mut impl Rng, min: i32, max: i32) -> Outcome<i32> {
    match i64::from(max) - i64::from(min) {
        0.. => Ok(rng.random_range(min..=max)),
        -1 => Ok(min),
        _ => Err(format!("it drew from the range {min} to {max}, which runs backwards")),
    }
}

pub fn skewed_range(rng: &mut impl Rng, x: i32, min: i32, max: i32) -> Outcome<i32> {
    let bits = i64::from(range(rng, 0, x)? | range(rng, min, max)?);
    Ok((bits.rem_euclid((i64::from(max) - i64::from(min) + 1).max(1)) + i64::from(min)) as i32)
}

#[inline]
pub fn exponential(rng: &mut impl Rng, mean: f64) -> Outcome<f64> {
    if mean >= 0.0 {
        Ok(mean * Distribution::<f64>::sample(&Exp1, rng))
    } else {
        Err(format!("it drew an exponential with mean {mean}, which must be 0 or more"))
    }
}

pub fn normal(rng: &mut impl Rng) -> f64 {
    StandardNormal.sample(rng)
}

pub fn gamma(rng: &mut impl Rng, shape: u32) -> f64 {
    Gamma::new(shape.into(), 1.0).map_or(0.0, |gamma| gamma.sample(rng))
}

pub fn zipf(rng: &mut impl Rng, skew: f64, limit: u32) -> Outcome<u32> {
    let zipf = Zipf::new(limit.into(), skew);
    let zipf = zipf.map_err(|_| {
        format!("it drew a Zipf rank with skew {skew} and limit {limit}, which need 0 and 1 at least")
    })?;
    Ok((zipf.sample(rng) as u32).min(limit))
}

/// Draws an index in proportion to its weight. `None` if all weights are zero.
pub fn weighted(rng: &mut impl Rng, weights: impl Iterator<Item = f64> + Clone) -> Option<usize> {
    let (mut point, mut chosen) = (rng.random::<f64>() * weights.clone().sum::<f64>(), None);
    for (place, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
        (point, chosen) = (point - weight, Some(place));
        if point < 0.0 {
            break;
        }
    }
    chosen
}
