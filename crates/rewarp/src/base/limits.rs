//! Thresholds that the library's own tests lower, so that a tiny model reaches what lies beyond them.

/// The shipped value, or the small one in a test. A test build with `REWARP_SHIPPED_LIMITS` set has the shipped ones.
pub(crate) const fn limit<T: Copy>(shipped: T, in_tests: T) -> T {
    if cfg!(test) && option_env!("REWARP_SHIPPED_LIMITS").is_none() { in_tests } else { shipped }
}
