//! Random streams.

use std::convert::Infallible;

use rand::distr::uniform::{SampleRange, SampleUniform};
use rand::rand_core::TryRng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Exp1, Gamma, Poisson, StandardNormal, Zipf};
use rand_xoshiro::Xoroshiro128PlusPlus;
use serde::{Deserialize, Serialize};

/// A random stream. Each LP has its own, which rolls back with it: see
/// [`Context::rng`](crate::Context::rng).
///
/// It is also a [`rand`] generator, so any `rand` distribution can draw from it. A draw with an
/// impossible parameter panics, which in a handler is a fault like any other.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rng(Xoroshiro128PlusPlus);

impl Rng {
    /// The stream numbered `stream` of `seed`. LP `n` starts with stream `n` of the run's seed.
    pub fn new(seed: u64, stream: u64) -> Self {
        // A Feistel network: distinct pairs get distinct, unrelated places in the period of 2^128.
        let (mut left, mut right) = (seed, stream);
        for _ in 0..4 {
            (left, right) = (right, left ^ scramble(right));
        }
        let state = u128::from(left) << 64 | u128::from(right);
        Self(Xoroshiro128PlusPlus::from_seed(state.to_le_bytes()))
    }

    /// A number from 0 up to, but not including, 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        self.random()
    }

    /// A uniform draw from a range of integers or floats, such as `1..=6` or `0.5..2.0`.
    #[inline]
    #[track_caller]
    pub fn range<T: SampleUniform>(&mut self, range: impl SampleRange<T>) -> T {
        assert!(!range.is_empty(), "cannot draw from an empty range");
        self.random_range(range)
    }

    /// True with the given probability: never at 0 or below, always at 1 or above.
    #[inline]
    #[track_caller]
    pub fn chance(&mut self, probability: f64) -> bool {
        assert!(!probability.is_nan(), "a chance needs a probability, not NaN");
        // A draw from 1 to 2, compared by its bits, settles the caller's branch sooner than `uniform` would.
        ((self.random::<u64>() >> 12 | 1_f64.to_bits()) as i64) < (1.0 + probability).to_bits() as i64
    }

    /// An exponential draw with the given mean, which may be 0 or infinite.
    #[inline(always)]
    #[track_caller]
    pub fn exponential(&mut self, mean: f64) -> f64 {
        assert!(mean >= 0.0, "an exponential draw needs a mean of 0 or more, not {mean}");
        mean * Distribution::<f64>::sample(&Exp1, self)
    }

    /// A normal draw with the given mean and standard deviation.
    #[inline]
    #[track_caller]
    pub fn normal(&mut self, mean: f64, deviation: f64) -> f64 {
        assert!(deviation >= 0.0, "a normal draw needs a deviation of 0 or more, not {deviation}");
        mean + deviation * self.sample::<f64, _>(StandardNormal)
    }

    /// A gamma draw, whose mean is `shape * scale`.
    #[track_caller]
    pub fn gamma(&mut self, shape: f64, scale: f64) -> f64 {
        let Ok(gamma) = Gamma::new(shape, scale) else {
            panic!("a gamma draw needs a positive shape and scale, not {shape} and {scale}")
        };
        self.sample(gamma)
    }

    /// An Erlang draw: the sum of `stages` equal exponential stages, with `mean` as the sum's mean.
    #[track_caller]
    pub fn erlang(&mut self, stages: u32, mean: f64) -> f64 {
        assert!(stages > 0 && mean > 0.0, "an Erlang draw needs a stage and a positive mean");
        self.gamma(f64::from(stages), mean / f64::from(stages))
    }

    /// A Poisson count with the given mean.
    #[track_caller]
    pub fn poisson(&mut self, mean: f64) -> u64 {
        match Poisson::new(mean) {
            Ok(poisson) => self.sample(poisson) as u64,
            Err(_) if mean == 0.0 => 0,
            Err(_) => panic!("a Poisson draw needs a mean from 0 to 1e19, not {mean}"),
        }
    }

    /// A rank in `1..=ranks`, where rank `k` has weight `k^-exponent`.
    #[track_caller]
    pub fn zipf(&mut self, ranks: u64, exponent: f64) -> u64 {
        let Ok(zipf) = Zipf::new(ranks as f64, exponent) else {
            panic!("a Zipf draw needs a rank and an exponent of 0 or more, not {ranks} and {exponent}")
        };
        (self.sample(zipf) as u64).min(ranks)
    }
}

/// SplitMix64's output function.
pub(crate) fn scramble(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

impl TryRng for Rng {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.0.try_next_u32()
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.0.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.try_fill_bytes(bytes)
    }
}
