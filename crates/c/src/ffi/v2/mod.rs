//! The functions of version 2: see `v2.h`.

mod agents;
mod main;
mod random;
mod topology;
