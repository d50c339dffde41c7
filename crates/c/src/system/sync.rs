//! The locks and atomics of the modules that loom checks. `crates/testing/tests/c_runtime` builds those with loom's instead.

pub use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
pub use std::sync::{Mutex, RwLock};
