//! The functions that C calls under every interface. All other unsafe code of the core is in `system` and `handler::guard`.
//!
//! An exported function trusts a model's pointers as far as C would. One that it may fault on is read or written
//! outside `guard::with_call`, where a fault is still the model's.
#![allow(unsafe_code)]

mod allocation;
mod events;
mod files;
pub mod probes;
