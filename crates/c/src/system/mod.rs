//! The process beneath the runtime: raw memory, the program's image, its probes, arguments, and the C library's streams.

#![allow(unsafe_code)]

pub mod arguments;
mod exclusive;
pub mod foreign;
mod growing_mapping;
pub mod image;
mod known_ranges;
mod mapping;
mod memory;
pub mod probes;
pub mod stdio;
mod symbols;
pub mod sync;
mod this_build;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use exclusive::Exclusive;
pub use growing_mapping::GrowingMapping;
pub use image::IMAGE;
pub use mapping::{Mapping, SwapFile};
pub use memory::{Area, Probed};
pub use symbols::{
    VARIABLES, exported_name, function_name, is_loaded, program_file, variable_around, variable_name,
};
pub use this_build::{REFUSAL, ThisBuild, refuse};

/// Why a function of the runtime cannot go on. It completes a sentence about the event.
pub type Outcome<T = ()> = Result<T, String>;

const PAGE: usize = 4096;

pub const SEGMENTATION_FAULT: &str = "it had a segmentation fault";

/// A handler that unwinds leaves nothing half done under these locks.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
