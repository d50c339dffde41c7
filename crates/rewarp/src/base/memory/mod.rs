//! A memory manager that keeps checkpoints from pushing live state out of the cache.
//!
//! An address decides which sets of a cache can hold it. With a [cold share](crate::Simulation::cold_share), checkpoints
//! and history are allocated only from that share of the sets, and all else from the rest. A program opts in by its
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
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub use allocator::CacheAware;
#[doc(hidden)]
pub use geometry::Geometry;
use stock::{STOCK, Stock};

use crate::Error;

/// How many runs want their memory coloured.
static RUNS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IS_COLD: Cell<bool> = const { Cell::new(false) };
}

#[inline(always)]
pub(crate) fn is_coloured() -> bool {
    RUNS.load(Relaxed) > 0
}

/// What `act` allocates is seldom used.
#[inline(always)]
pub(crate) fn cold<T>(act: impl FnOnce() -> T) -> T {
    let earlier = IS_COLD.replace(true);
    let result = act();
    IS_COLD.set(earlier);
    result
}

/// While it lives, the whole process's new blocks are coloured.
pub(crate) struct Colouring(());

impl Colouring {
    pub fn begin(cold_share: f64) -> Result<Self, Error> {
        let refuse = |why: &str| Err(Error::Invalid(format!("a cold share {why}")));
        let Some(geometry) = Geometry::of_this_machine() else {
            return refuse("needs a system that describes its caches");
        };
        let Some(stock) = STOCK.get_or_init(|| Stock::reserve(geometry, cold_share)) else {
            return refuse("needs more address space than this process has");
        };
        if stock.cold_share != cold_share {
            return refuse(&format!(
                "cannot change within a process, and this one has had {}",
                stock.cold_share
            ));
        }
        RUNS.fetch_add(1, Relaxed);
        let colouring = Self(());
        match stock.holds(std::ptr::from_ref(&*std::hint::black_box(Box::new(0_u8))).addr()) {
            true => Ok(colouring),
            false => refuse("needs `rewarp::memory::CacheAware` as the program's `#[global_allocator]`"),
        }
    }
}

impl Drop for Colouring {
    fn drop(&mut self) {
        RUNS.fetch_sub(1, Relaxed);
    }
}
