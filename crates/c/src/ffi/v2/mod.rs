//! The functions of version 2: see `v2.h`.

mod agents;
mod definitions;
mod random;
mod topology;

pub use definitions::Definitions;
