//! The models that come with Rewarp. They use only its public API.
//!
//! Each has a `Parameters` type, which is also its command line, and is built from it by `new`.
//! What their LPs hold and send each other is their own affair, and is hidden here.
#![forbid(unsafe_code)]

mod catalog;
pub mod heat;
pub mod hospital;
pub mod ledger;
pub mod logic;
mod map;
pub mod network;
mod parameters;
pub mod pcs;
pub mod phold;
pub mod pi;
pub mod queues;
mod ratio;
pub mod robots;
pub mod tcar;
pub mod traffic;

pub use catalog::add_all;
pub use parameters::InputError;
