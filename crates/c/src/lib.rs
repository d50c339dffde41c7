//! The runtime of C models: ROOT-Sim's two interfaces, as one more [`rewarp::Model`].
//!
//! An LP's state is its heap. Instrumented code tells the runtime of other memory before it touches it: another LP's
//! heap is then borrowed, and a global is a shared variable. `rewarp cc` links this library.
#![cfg(all(target_os = "linux", target_arch = "x86_64", target_env = "gnu"))]

mod call;
mod draws;
mod engine;
mod event;
mod ffi;
mod heap;
mod launch;
mod model;
mod preamble;
mod sharing;
mod streams;
mod this_build;
mod v2;
mod v3;

use std::sync::{Mutex, MutexGuard, PoisonError};

#[global_allocator]
static ALLOCATOR: rewarp::memory::CacheAware = rewarp::memory::CacheAware;

/// A handler that unwinds leaves nothing half done under these locks.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
