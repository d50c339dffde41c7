//! Results that are missing if there was nothing to count. Missing is NaN, which is `null` in JSON.

use serde::{Deserialize, Deserializer};

pub(crate) fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { f64::NAN }
}

/// For comparisons, in which missing equals missing.
pub(crate) fn known(ratio: f64) -> Option<f64> {
    (!ratio.is_nan()).then_some(ratio)
}

pub(crate) fn nan_if_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    match deserializer.is_human_readable() {
        true => Ok(Option::deserialize(deserializer)?.unwrap_or(f64::NAN)),
        false => f64::deserialize(deserializer),
    }
}
