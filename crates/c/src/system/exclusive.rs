//! A value that the engine lets only one thread use at a time, and that therefore needs no lock.

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::Relaxed;

use super::sync::AtomicBool;

#[derive(Default)]
pub struct Exclusive<T> {
    /// It shows a mistake, but orders nothing.
    is_in_use: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: each belongs to an LP. Only the worker that holds the LP uses it, and the engine orders a change of worker.
unsafe impl<T: Send> Sync for Exclusive<T> {}

impl<T> Exclusive<T> {
    #[inline]
    pub fn with<R>(&self, act: impl FnOnce(&mut T) -> R) -> R {
        assert!(!self.is_in_use.load(Relaxed), "an LP's heap is used twice at once");
        self.is_in_use.store(true, Relaxed);
        // SAFETY: no other thread uses it, as above, and the flag shows that this one does not either.
        let result = act(unsafe { &mut *self.value.get() });
        self.is_in_use.store(false, Relaxed);
        result
    }
}
