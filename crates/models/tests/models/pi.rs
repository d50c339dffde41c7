use rewarp_models::pi::{Parameters, Pi};

use crate::everywhere;

#[test]
fn the_estimate_is_within_its_error_of_pi() {
    let results = everywhere(&Pi::new(Parameters::default()).unwrap(), 25.0).results;
    assert_eq!(results.totals.darts, 64 * 1000 * 25);
    assert!((results.standard_error.unwrap() - 0.0013).abs() < 1e-5, "{results:?}");
    assert!((results.estimate.unwrap() - std::f64::consts::PI).abs() < 4.0 * 0.0013, "{results:?}");
}
