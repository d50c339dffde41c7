//! The runtime of C models: ROOT-Sim's two interfaces, as one more [`rewarp::Model`].
//!
//! An LP's state is its heap. Instrumented code tells the runtime of other memory before it touches it: another LP's
//! heap is then borrowed, and a global is a shared variable. `rewarp cc` links this library.
#![cfg(all(target_os = "linux", target_arch = "x86_64", target_env = "gnu"))]

// Imports point left: system, random, heap, output, sharing, regions, handler, v2, v3, model, launch, ffi.
mod ffi;
mod handler;
mod heap;
mod launch;
mod model;
mod output;
mod random;
mod regions;
mod sharing;
mod system;
mod v2;
mod v3;

#[global_allocator]
static ALLOCATOR: rewarp::memory::CacheAware = rewarp::memory::CacheAware;
