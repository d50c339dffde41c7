//! What a model allocates outside its handlers. It has the same address on every rank, and counts among the globals.

use std::ops::Range;
use std::sync::LazyLock;

use super::map::FIRST;
use super::shared_map::SharedMap;
use crate::system::{Area, Mapping, lock};

const BASE: usize = 0x1f00_0000_0000;
const MOST_BITS: u32 = 38;

static BLOCKS: LazyLock<SharedMap> = LazyLock::new(SharedMap::default);
static AREA: LazyLock<Option<(usize, Mapping)>> = LazyLock::new(|| {
    let ranges: Vec<_> = (20..=MOST_BITS).rev().map(|bits| BASE + FIRST..BASE + (1 << bits)).collect();
    Mapping::largest(&ranges, 2).map(|(place, mapping)| (ranges[place].end - BASE, mapping))
});

pub fn contains(address: usize) -> bool {
    address >> MOST_BITS == BASE >> MOST_BITS
}

/// The part that has blocks.
pub fn used() -> Option<Area> {
    let used: Range<usize> = BASE + FIRST..BASE + lock(&BLOCKS.map).extent();
    (!used.is_empty()).then(|| AREA.as_ref().map(|(_, mapping)| mapping.area().part(used)))?
}

pub fn allocate(bytes: usize, alignment: usize) -> Option<usize> {
    let (limit, mapping) = AREA.as_ref()?;
    let to_clear = BLOCKS.allocate(bytes, alignment, *limit)?;
    mapping.area().clear(BASE + to_clear.start, to_clear.len());
    Some(BASE + to_clear.start)
}

pub fn block_around(address: usize) -> Option<Range<usize>> {
    lock(&BLOCKS.map).block_around(address - BASE).map(|block| BASE + block.start..BASE + block.end)
}

pub fn size(address: usize) -> Option<usize> {
    lock(&BLOCKS.map).size(address - BASE)
}

pub fn free(address: usize) -> Option<usize> {
    lock(&BLOCKS.map).free(address - BASE)
}
