//! C and C++ models, built by `rewarp cc`.
#![cfg(all(target_os = "linux", target_arch = "x86_64", target_env = "gnu"))]

mod building;
mod cxx;
mod escapes;
mod experiments;
mod files;
mod fuzzing;
mod harness;
mod interfaces;
mod memory;
mod random_programs;
mod rollback;
mod ross;
mod sharing;
mod statistics;
mod streams;
mod versions;
