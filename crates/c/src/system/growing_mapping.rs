//! Memory at a fixed address that is mapped when it is first needed, by whichever thread needs it.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::sync::{AtomicUsize, Mutex};
use super::{Mapping, PAGE, lock};

pub struct GrowingMapping {
    start: usize,
    /// Written only under the lock, and read without it.
    length: AtomicUsize,
    parts: Mutex<Vec<Mapping>>,
}

impl GrowingMapping {
    pub fn new(start: usize) -> Self {
        Self { start, length: AtomicUsize::new(0), parts: Mutex::default() }
    }

    /// Whether the calling thread may touch this address.
    pub fn contains(&self, address: usize) -> bool {
        address.wrapping_sub(self.start) < self.length.load(Acquire)
    }

    /// Says whether it now has at least so many bytes.
    pub fn grow_to(&self, bytes: usize) -> bool {
        let mut parts = lock(&self.parts);
        let (length, wanted) = (self.length.load(Relaxed), bytes.next_multiple_of(PAGE));
        if wanted > length {
            let Some(part) = Mapping::exactly(self.start + length..self.start + wanted) else { return false };
            parts.push(part);
            self.length.store(wanted, Release);
        }
        true
    }
}
