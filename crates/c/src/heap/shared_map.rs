//! The map of the arena, in which any of a model's threads may allocate.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::map::Map;
use crate::system::lock;
use crate::system::sync::{AtomicUsize, Mutex};

#[derive(Default)]
pub struct SharedMap {
    pub map: Mutex<Map>,
    /// No block has reached beyond this offset, so the memory there is zeros, and need not be touched. A block counts here
    /// before it can be freed, so the lock orders that before its next use.
    reached: AtomicUsize,
}

impl SharedMap {
    /// Gives the start of a new block, which the caller must clear. The rest of it is zeros.
    pub fn allocate(&self, bytes: usize, alignment: usize, limit: usize) -> Option<Range<usize>> {
        let block = lock(&self.map).allocate(bytes, alignment, limit)?;
        let reached = self.reached.fetch_max(block.end, Relaxed);
        Some(block.start..reached.clamp(block.start, block.end))
    }
}
