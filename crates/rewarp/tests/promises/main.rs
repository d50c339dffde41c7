//! Each promise, as the case in which a user would see it broken. Cases run serially, on real threads
//! and under the adversary.

mod faults;
mod harness;
mod memory;
mod order;
mod settings;
mod speculation;
mod stopping;
