//! Stands in for the runtime's `system`, and tests its parts.

#[allow(unsafe_code)]
#[path = "../../../c/src/system/exclusive.rs"]
mod exclusive;
#[path = "../../../c/src/system/growing_mapping.rs"]
mod growing_mapping;
#[path = "../../../c/src/system/known_ranges.rs"]
mod known_ranges;

pub mod sync {
    pub use loom::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
    pub use loom::sync::{Mutex, RwLock};
}

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use loom::cell::Cell;
use loom::sync::MutexGuard;

use crate::{check, spawn};
use sync::{AtomicBool, Mutex};

const PAGE: usize = 4096;

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap()
}

loom::lazy_static! {
    /// They order nothing, so a thread is sure to see a page only if the code under test has made it so.
    static ref IS_MAPPED: [AtomicBool; 2] = Default::default();
}

struct Mapping;

impl Mapping {
    fn exactly(range: Range<usize>) -> Option<Self> {
        range.step_by(PAGE).all(|address| !IS_MAPPED[address / PAGE].swap(true, Relaxed)).then_some(Self)
    }
}

#[test]
fn a_slot_of_a_stream_is_mapped_once_and_before_any_thread_touches_it() {
    check(|| {
        // Loom orders a static's first use before all others, so that must come before the threads.
        let (is_mapped, slots) = (&*IS_MAPPED, Arc::new(growing_mapping::GrowingMapping::new(0)));
        let threads = [0, 1].map(|page| {
            spawn(&slots, move |slots| {
                assert!(slots.grow_to(page * PAGE + 1) && slots.contains(page * PAGE));
                assert!(is_mapped[page].load(Relaxed));
            })
        });
        let reader = spawn(&slots, |slots| {
            assert!(
                !slots.contains(PAGE) || is_mapped[1].load(Relaxed),
                "a page is used before it is mapped"
            );
        });
        threads.into_iter().chain([reader]).for_each(|thread| thread.join().unwrap());
        assert!(slots.contains(2 * PAGE - 1) && !slots.contains(2 * PAGE));
    });
}

#[test]
fn a_thread_finds_the_mappings_that_it_has_adopted_and_none_is_lost() {
    check(|| {
        let (known, own) = (Arc::new(known_ranges::KnownRanges::default()), || vec![10..20, 90..99]);
        let threads = [30..40, 40..50].map(|range| {
            spawn(&known, move |known| {
                known.adopt(vec![range.clone()]);
                assert!(known.around(range.start, false, own).is_some());
            })
        });
        assert_eq!(known.around(15, true, own), Some(10..20));
        threads.into_iter().for_each(|thread| thread.join().unwrap());
        assert_eq!(
            [45, 50, 95].map(|word| known.around(word, false, own)),
            [Some(30..50), None, Some(90..99)]
        );
    });
}

/// The lock stands for the mailbox by which an LP moves. Loom's cell fails if two uses of it are not ordered.
#[test]
fn a_heap_that_moves_between_workers_needs_no_order_of_its_own() {
    check(|| {
        let shared = Arc::new((Mutex::new(()), exclusive::Exclusive::<Cell<u32>>::default()));
        let add = |(holder, heap): &(Mutex<()>, exclusive::Exclusive<Cell<u32>>)| {
            let _holder = lock(holder);
            heap.with(|cell| cell.replace(cell.get() + 1))
        };
        let other = spawn(&shared, add);
        assert_eq!(add(&shared) + other.join().unwrap(), 1);
    });
}
