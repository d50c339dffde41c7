//! Draws from the running LP's stream.

use rand_distr::{Distribution, Open01};
use rewarp::Rng;
use rewarp::rand::Rng as _;

use crate::handler::guard::in_handler;
use crate::random;
use crate::system::Outcome;

#[inline(always)]
fn draw<T>(act: impl FnOnce(&mut Rng) -> Outcome<T>) -> T {
    in_handler("for a random number", |call| act(&mut call.rng))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_random() -> f64 {
    draw(|rng| Ok(Open01.sample(rng)))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_bits() -> u64 {
    draw(|rng| Ok(rng.next_u64()))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_range(min: i32, max: i32) -> i32 {
    draw(|rng| random::range(rng, min, max))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_skewed_range(x: i32, min: i32, max: i32) -> i32 {
    draw(|rng| random::skewed_range(rng, x, min, max))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_exponential(mean: f64) -> f64 {
    draw(|rng| random::exponential(rng, mean))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_unit_exponential() -> f64 {
    rewarp_v2_exponential(1.0)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_normal() -> f64 {
    draw(|rng| Ok(random::normal(rng)))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_gamma(shape: i32) -> f64 {
    draw(|rng| Ok(random::gamma(rng, shape.max(1) as u32)))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_v2_zipf(skew: f64, limit: i32) -> i32 {
    draw(|rng| random::zipf(rng, skew, limit.max(0) as u32)) as i32
}
