//! The border with C, and all the unsafe code of this crate.
//!
//! An exported function trusts a model's pointers as far as C would. One that it may fault on is read or written
//! outside [`guard::serve`], where a fault is still the model's.
#![allow(unsafe_code)]

mod allocation;
mod events;
pub mod guard;
pub mod image;
pub mod memory;
pub mod output;
pub mod v2;
mod v3;
