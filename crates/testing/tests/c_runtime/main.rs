//! The C runtime's locks and atomics under loom. This builds the runtime's own files, with loom's types and with stand-ins
//! for the memory that they guard. It lies in this crate, which has no dependencies, so that nothing else is built again.
#![cfg(rewarp_loom)]

mod heap;
mod sharing;
mod system;

use std::sync::Arc;

/// Tries every interleaving with up to three preemptions, or as many as `LOOM_MAX_PREEMPTIONS` says.
fn check(model: fn()) {
    let _limit = rewarp_testing::time_limit();
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(3);
    builder.check(model);
}

fn spawn<T: 'static, R: 'static>(
    shared: &Arc<T>,
    act: impl FnOnce(&T) -> R + 'static,
) -> loom::thread::JoinHandle<R> {
    let shared = shared.clone();
    loom::thread::spawn(move || act(&shared))
}
