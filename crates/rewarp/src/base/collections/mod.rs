//! Collections for large states. A checkpoint of one costs what has been written since the last, and
//! not what it holds.
//!
//! Use them where you would use [`Vec`], [`BTreeMap`](std::collections::BTreeMap) and
//! [`VecDeque`](std::collections::VecDeque), at any depth in a state. They are trees whose clones share
//! all that neither has changed, so an access takes logarithmic time. They serialize as their
//! counterparts do.
//!
//! ```
//! use rewarp::collections::Vector;
//!
//! let mut cells = Vector::from(vec![0_u64; 1 << 20]);
//! let checkpoint = cells.clone();
//! cells[12_345] += 1;
//! assert_eq!((cells[12_345], checkpoint[12_345]), (1, 0));
//! ```

mod iterators;
mod map;
mod sequences;

use std::cell::Cell;

pub use iterators::{Entries, IntoIter, Iter, IterMut};
pub use map::{Entry, Map};
pub use sequences::{Queue, Vector};

thread_local! {
    /// `Clone` is the engine's only way into a state, so this is how it asks for a copy that shares nothing.
    static COPIES_IN_FULL: Cell<bool> = const { Cell::new(false) };
    /// Whether a clone has shared its items with its original, since [`take_has_shared`] last asked.
    static HAS_SHARED: Cell<bool> = const { Cell::new(false) };
}

/// For a clone that is about to be made: whether it may share items with its original.
fn begin_clone() -> bool {
    HAS_SHARED.set(!is_copying_in_full());
    HAS_SHARED.get()
}

/// A clone that shares is quick, but leaves the copying to the writes that follow it.
pub(crate) fn take_has_shared() -> bool {
    HAS_SHARED.take()
}

/// Whether a clone must share nothing with its original. For a front end's own incremental states.
#[doc(hidden)]
pub fn is_copying_in_full() -> bool {
    COPIES_IN_FULL.get()
}

/// Clones a value. If `in_full`, the collections in it share nothing with their originals.
#[inline(always)]
pub(crate) fn copy<T: Clone>(value: &T, in_full: bool) -> T {
    let outer = COPIES_IN_FULL.replace(in_full);
    let copy = value.clone();
    COPIES_IN_FULL.set(outer);
    copy
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use super::*;

    /// How many items `copy` and then one write duplicate, of a hundred thousand.
    fn duplicated<C: Clone>(fill: fn(&Rc<()>) -> C, copy: fn(&C) -> C, write: fn(&mut C)) -> usize {
        let item = Rc::new(());
        let mut original = fill(&item);
        let _checkpoint = copy(&original);
        write(&mut original);
        Rc::strong_count(&item) - 100_000
    }

    fn items(item: &Rc<()>) -> impl Iterator<Item = Rc<()>> {
        std::iter::repeat_n(item.clone(), 100_000)
    }

    #[test]
    fn a_checkpoint_costs_what_was_written_unless_it_is_a_full_copy() {
        fn check<C: Clone>(fill: fn(&Rc<()>) -> C, write: fn(&mut C)) {
            assert!(duplicated(fill, C::clone, write) < 200);
            assert!(duplicated(fill, |whole| copy(whole, true), write) >= 99_999);
        }
        check(|item| items(item).collect::<Vector<_>>(), |vector| vector[54_321] = Rc::default());
        check(|item| items(item).collect::<Queue<_>>(), |queue| _ = queue.pop_front());
        check(|item| (0..).zip(items(item)).collect::<Map<u32, _>>(), |map| _ = map.remove(&54_321));
    }

    #[test]
    fn a_copy_says_whether_it_has_left_work_to_later_writes() {
        fn shares(value: &impl Clone, in_full: bool) -> bool {
            copy(value, in_full);
            take_has_shared()
        }
        let (vector, map) = (Vector::from([1]), Map::from_iter([(1, 2)]));
        assert!(shares(&vector, false) && !shares(&vec![1], false) && shares(&map, false));
        assert!(!shares(&vector, true) && !shares(&map, true));
    }
}
