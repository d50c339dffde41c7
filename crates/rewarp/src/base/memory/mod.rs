//! An allocator for the small blocks that checkpoints take, which can also keep them from pushing live state out of the cache.
//!
//! An address decides which sets of a cache can hold it. With a [cold share](crate::Simulation::cold_share), checkpoints
//! are allocated only from that share of the sets, and all else from the rest. A program opts in by its
//! allocator, as the `rewarp` command and C models do:
//!
//! ```
//! #[global_allocator]
//! static ALLOCATOR: rewarp::memory::CacheAware = rewarp::memory::CacheAware;
//! ```

mod allocator;
mod geometry;
mod stock;

use std::cell::Cell;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub use allocator::CacheAware;
#[doc(hidden)]
pub use geometry::Geometry;
use stock::{Pool, SEGMENT, SPLIT, Split, Stock};

use super::system;
use crate::Error;

/// Where new blocks come from: one of the three below. It changes only under the lock of [`SHARED`].
static SOURCE: AtomicU8 = AtomicU8::new(SYSTEM);
const SYSTEM: u8 = 0;
const UNCOLOURED: u8 = 1;
const COLOURED: u8 = 2;

struct Shared {
    /// How many runs want each source.
    runs: [usize; 3],
    stock: Stock,
}

static SHARED: Mutex<Shared> = Mutex::new(Shared { runs: [0; 3], stock: Stock::EMPTY });

thread_local! {
    static IS_COLD: Cell<bool> = const { Cell::new(false) };
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[inline(always)]
pub(crate) fn is_coloured() -> bool {
    SOURCE.load(Relaxed) == COLOURED
}

/// What `act` allocates is seldom used.
#[doc(hidden)]
#[inline(always)]
pub fn cold<T>(act: impl FnOnce() -> T) -> T {
    let earlier = IS_COLD.replace(true);
    let result = act();
    IS_COLD.set(earlier);
    result
}

/// A new stretch. If there is none the system takes over, or each allocation would wait for the lock only to be refused.
fn take_stretch(pool: Pool) -> Option<usize> {
    let mut shared = lock(&SHARED);
    let start = shared.stock.take(pool);
    if start.is_none() {
        SOURCE.store(SYSTEM, Relaxed);
    }
    start
}

/// While it lives, the whole process's new small blocks come from the pools. If runs overlap, colouring wins.
pub(crate) struct Pooling(u8);

impl Pooling {
    /// The engine's choice. No split is reliably faster than none (`docs/memory.md`). Free blocks stay resident even in
    /// an artificial rollback, and segments stay mapped, so the pools get only a small part of what the run may use.
    pub fn auto(memory_limit: u64) -> Option<Self> {
        let most_bytes = memory_limit.min(system::free_address_space().unwrap_or(u64::MAX)) / 16;
        (most_bytes >= SEGMENT as u64).then(|| Self::begin(UNCOLOURED, most_bytes))
    }

    pub fn with_share(cold_share: f64) -> Result<Self, Error> {
        let refuse = |why: &str| Err(Error::Invalid(format!("a cold share {why}")));
        if cold_share > 0.0 {
            let Some(geometry) = Geometry::of_this_machine() else {
                return refuse("needs a system that describes its caches");
            };
            let first = SPLIT.get_or_init(|| Split::new(geometry, cold_share)).cold_share;
            if first != cold_share {
                return refuse(&format!("cannot change within a process, and this one has had {first}"));
            }
        }
        let pooling = Self::begin(if cold_share > 0.0 { COLOURED } else { UNCOLOURED }, u64::MAX);
        match Pool::of(std::ptr::from_ref(&*std::hint::black_box(Box::new(0_u8))).addr()) {
            Some(_) => Ok(pooling),
            None if SOURCE.load(Relaxed) == SYSTEM => refuse("needs Linux, and 64 MiB of free address space"),
            None => refuse("needs `rewarp::memory::CacheAware` as the program's `#[global_allocator]`"),
        }
    }

    fn begin(source: u8, most_bytes: u64) -> Self {
        let mut shared = lock(&SHARED);
        let others = if shared.runs == [0; 3] { 0 } else { shared.stock.most_bytes };
        shared.stock.most_bytes = most_bytes.max(others);
        shared.count(source, 1);
        Self(source)
    }
}

impl Drop for Pooling {
    fn drop(&mut self) {
        lock(&SHARED).count(self.0, -1);
    }
}

impl Shared {
    fn count(&mut self, source: u8, more: isize) {
        self.runs[usize::from(source)] = self.runs[usize::from(source)].wrapping_add_signed(more);
        SOURCE.store(self.runs.iter().rposition(|&runs| runs > 0).map_or(SYSTEM, |last| last as u8), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_the_allocator_a_share_is_refused_and_auto_maps_nothing() {
        let _auto = Pooling::auto(u64::MAX);
        assert!(Pool::of(std::ptr::from_ref(&*Box::new(0_u8)).addr()).is_none());
        assert!(Pooling::with_share(0.0).is_err_and(|error| error.to_string().contains("global_allocator")));
    }
}
