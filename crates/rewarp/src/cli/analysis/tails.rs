//! The tails of quantile accumulators, in a size that a report can hold.

use serde_json::Value;

use super::grouped;
use crate::sharing::FinalGlobals;

/// A tail has so many values for each factor of ten in the share of values beyond them.
const STEPS: f64 = 10.0;

/// The share of values that are beyond a tail's `nth`.
pub fn share(nth: usize) -> f64 {
    10_f64.powf(-(nth as f64) / STEPS)
}

/// The tail of each accumulator, by name, as far as any value lies beyond it.
pub fn json(globals: &FinalGlobals) -> Value {
    let tails = globals.distributions().map(|(name, quantiles)| {
        let shares = (0..).map(share).take_while(|share| share * quantiles.summary.count as f64 >= 1.0);
        (name, shares.filter_map(|share| quantiles.percentile(100.0 * (1.0 - share))).collect::<Value>())
    });
    tails.collect()
}

/// The mean of each tail over several runs, as far as all of them have it.
pub fn mean<'a>(runs: impl Iterator<Item = &'a Value>) -> Vec<(String, Vec<f64>)> {
    let tails = runs.filter_map(Value::as_object).flatten();
    let mean = |(name, tails): (&String, Vec<&Value>)| {
        let value =
            |nth: usize| tails.iter().map(|tail| Some(tail[nth].as_f64()? / tails.len() as f64)).sum();
        (name.clone(), (0..).map_while(value).collect())
    };
    grouped(tails).into_iter().map(mean).collect()
}
