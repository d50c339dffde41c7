//! The process beneath the runtime: raw memory, the program's image, arguments, and the C library's streams.

#![allow(unsafe_code)]

pub mod arguments;
mod image;
mod memory;
pub mod stdio;
mod this_build;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use image::{IMAGE, ProbeCache, enable_probes, with_probe_cache};
pub use memory::{Area, Probed};
pub use this_build::{REFUSAL, ThisBuild, refuse};

/// Why a function of the runtime cannot go on. It completes a sentence about the event.
pub type Outcome<T = ()> = Result<T, String>;

pub const SEGMENTATION_FAULT: &str = "it had a segmentation fault";

/// A handler that unwinds leaves nothing half done under these locks.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
