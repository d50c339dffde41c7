//! Processes do what SimPy's do, match the formulas of queues, and keep the engine's promises.
//!
//! Each model compiles the engine again, so all tests but the manual's share one, which has all their processes.

mod lab;
mod manual;
mod promises;
mod queueing;
mod random_scripts;
mod scenarios;
mod syntax;
