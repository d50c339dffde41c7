//! Reuses the versions that one worker has pruned.
//!
//! Left to the epoch collector, each would be freed by whichever thread came by, and the next one
//! allocated anew. That adds a quarter to the cost of a write. Here the collector only says when a batch is free.
#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};

use crossbeam_epoch::{self as epoch, Owned, Shared};

use super::versions::Version;

/// A batch is closed at so many versions, or after so many rounds. Closing one takes about a microsecond.
const BATCH: usize = 64;
const ROUNDS: u32 = 8;

/// An unlinked version that other threads may still be looking at.
struct Retired(*const Version);

// SAFETY: it owns its version as a `Box` would, and versions are `Send` and `Sync`.
unsafe impl Send for Retired {}

#[derive(Default)]
pub(crate) struct Recycler {
    open: Vec<Retired>,
    rounds: u32,
    /// Oldest first. A flag is set once no thread can see its batch.
    closed: VecDeque<(Arc<AtomicBool>, Vec<Retired>)>,
    spare: Vec<Owned<Version>>,
}

impl Recycler {
    /// # Safety
    /// The caller must have unlinked the version, and must leave it to this alone.
    pub(super) unsafe fn retire(&mut self, version: Shared<Version>) {
        self.open.push(Retired(version.as_raw()));
    }

    pub(super) fn allocate(&mut self, version: Version) -> Owned<Version> {
        let Some(mut spare) = self.spare.pop() else { return Owned::new(version) };
        *spare = version;
        spare
    }

    /// To be called after each round's pruning.
    pub fn end_round(&mut self) {
        self.rounds += u32::from(!self.open.is_empty() || !self.closed.is_empty());
        if self.open.len() >= BATCH || self.rounds >= ROUNDS {
            self.close();
        }
    }

    /// Frees all that it can.
    pub fn shrink(&mut self) {
        // The collector's epoch must advance twice.
        for _ in 0..3 {
            if !self.open.is_empty() || !self.closed.is_empty() {
                self.close();
            }
        }
        self.spare = Vec::new();
    }

    fn close(&mut self) {
        let guard = epoch::pin();
        if !self.open.is_empty() {
            let is_free = Arc::new(AtomicBool::new(false));
            self.closed.push_back((is_free.clone(), std::mem::take(&mut self.open)));
            guard.defer(move || is_free.store(true, Release));
        }
        guard.flush();
        self.rounds = 0;
        // Those that nobody has needed since the last time would only hold on to their values.
        self.spare.truncate(self.spare.len() / 2);
        while let Some((_, batch)) = self.closed.pop_front_if(|(is_free, _)| is_free.load(Acquire)) {
            // SAFETY: the versions were unlinked before the flag was deferred, so all threads that could
            // see them have moved on. Each was retired once.
            self.spare.extend(
                batch.into_iter().map(|Retired(version)| unsafe { Owned::from_raw(version.cast_mut()) }),
            );
        }
    }
}

impl Drop for Recycler {
    fn drop(&mut self) {
        let closed = self.closed.drain(..).flat_map(|(_, batch)| batch);
        for Retired(version) in closed.chain(self.open.drain(..)) {
            // SAFETY: it was unlinked, and nothing else frees it.
            unsafe { epoch::pin().defer_destroy(Shared::from(version)) };
        }
    }
}
