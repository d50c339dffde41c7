//! The runtime of C and C++ models, as one more [`rewarp::Model`].
//!
//! An LP's state is its heap. Instrumented code tells the runtime of other memory before it touches it: another LP's
//! heap is then borrowed, and a global is a shared variable. `rewarp cc` links this library.
#![cfg(all(target_os = "linux", target_arch = "x86_64", target_env = "gnu"))]

// The core names no interface. Its imports point left:
// system, random, heap, files, sharing, regions, measures, handler, agents, model, launch, ffi.
mod agents;
mod ffi;
mod files;
mod handler;
mod heap;
mod launch;
mod measures;
mod model;
mod random;
mod regions;
mod sharing;
mod system;

mod interfaces;

#[global_allocator]
static ALLOCATOR: rewarp::memory::CacheAware = rewarp::memory::CacheAware;
