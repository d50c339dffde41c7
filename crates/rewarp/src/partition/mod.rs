//! The code that is compiled for each model: its handlers, its serial loop, and a kernel for each worker.
//!
//! A model that only sends events runs as `Plain`, where a message is just its event. One that retracts, multicasts, spawns
//! or visits runs as `Hosted`, which builds those services out of ordinary messages and LPs. The choice is made at
//! compile time, so a service costs only those who use it.

mod any_model;
mod executor;
mod format_1;
mod handlers;
mod host;
mod hosted;
mod kernel_lp;
mod member;
mod others;
mod plain;
mod scheduler;
mod stepper;
mod store;
mod typed;

pub(crate) use any_model::States;
