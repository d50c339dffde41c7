//! ROSS. Its functions are in `crates/cc/kit/ross`, where they are compiled like a model's own. This is the rest: the order of
//! events, the flags and the run.

mod arguments;
mod events;
mod options;
mod order;
mod run;

/// The kinds of call that are no event of the model's. Also in `runtime.h`. Any other kind is a [`Layout`](order::Layout).
const KIND_INIT: u32 = u32::MAX;
const KIND_FINAL: u32 = u32::MAX - 1;
const KIND_PRE_RUN: u32 = u32::MAX - 2;
