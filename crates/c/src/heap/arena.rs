//! What a model allocates outside its handlers. It has the same address on every rank, and counts among the globals.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex};

use super::map::{FIRST, Map};
use crate::system::{Area, Mapping, lock};

const BASE: usize = 0x1f00_0000_0000;
const MOST_BITS: u32 = 38;

static MAP: Mutex<Map> = Mutex::new(Map::new());
/// No block has reached beyond this offset, so the memory there is zeros, and need not be touched.
static REACHED: AtomicUsize = AtomicUsize::new(0);
static AREA: LazyLock<Option<(usize, Mapping)>> = LazyLock::new(|| {
    let ranges: Vec<_> = (20..=MOST_BITS).rev().map(|bits| BASE + FIRST..BASE + (1 << bits)).collect();
    Mapping::largest(&ranges, 2).map(|(place, mapping)| (ranges[place].end - BASE, mapping))
});

pub fn contains(address: usize) -> bool {
    address >> MOST_BITS == BASE >> MOST_BITS
}

/// The part that has blocks.
pub fn used() -> Option<Area> {
    let used: Range<usize> = BASE + FIRST..BASE + lock(&MAP).extent();
    (!used.is_empty()).then(|| AREA.as_ref().map(|(_, mapping)| mapping.area().part(used)))?
}

pub fn allocate(bytes: usize, alignment: usize) -> Option<usize> {
    let (limit, mapping) = AREA.as_ref()?;
    let block = lock(&MAP).allocate(bytes, alignment, *limit)?;
    let reached = REACHED.fetch_max(block.end, Relaxed);
    mapping.area().clear(BASE + block.start, block.len().min(reached.saturating_sub(block.start)));
    Some(BASE + block.start)
}

pub fn block_around(address: usize) -> Option<Range<usize>> {
    lock(&MAP).block_around(address - BASE).map(|block| BASE + block.start..BASE + block.end)
}

pub fn size(address: usize) -> Option<usize> {
    lock(&MAP).size(address - BASE)
}

pub fn free(address: usize) -> Option<usize> {
    lock(&MAP).free(address - BASE)
}
