//! C models, built by `rewarp cc`.
#![cfg(all(target_os = "linux", target_arch = "x86_64", target_env = "gnu"))]

mod building;
mod files;
mod harness;
mod interfaces;
mod memory;
mod rollback;
mod sharing;
mod statistics;
