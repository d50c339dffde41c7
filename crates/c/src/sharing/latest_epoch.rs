//! Hands the epoch to all workers.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::epoch::Epoch;
use crate::system::lock;
use crate::system::sync::{AtomicBool, AtomicU64, Mutex};

/// The atomics order nothing: they change only while no event runs, and the engine orders that with the next events.
#[derive(Default)]
pub struct Epochs {
    number: AtomicU64,
    has_shared: AtomicBool,
    latest: Mutex<Arc<Epoch>>,
}

impl Epochs {
    #[inline(always)]
    pub(super) fn number(&self) -> u64 {
        self.number.load(Relaxed)
    }

    /// Whether any global is shared in this epoch.
    #[inline(always)]
    pub fn has_shared(&self) -> bool {
        self.has_shared.load(Relaxed)
    }

    pub fn latest(&self) -> Arc<Epoch> {
        lock(&self.latest).clone()
    }

    pub(super) fn begin(&self, number: u64, epoch: Epoch) {
        self.has_shared.store(epoch.has_shared(), Relaxed);
        *lock(&self.latest) = Arc::new(epoch);
        self.number.store(number, Relaxed);
    }
}
