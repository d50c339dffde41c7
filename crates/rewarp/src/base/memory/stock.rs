//! The addresses that coloured blocks come from. Each stretch as long as a way of the cache has a hot span and then a
//! cold one. In a huge page, physical addresses fall in the sets just as these do.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Geometry;
use crate::base::system;

const MOST_BITS: u32 = 38;
const LEAST_BITS: u32 = 26;

pub(super) static STOCK: OnceLock<Option<Stock>> = OnceLock::new();

pub(super) struct Stock {
    pub cold_share: f64,
    pub line: usize,
    addresses: Range<usize>,
    way: usize,
    /// Where in a way the cold span begins.
    split: usize,
    /// How many hot spans have been given out, and how many cold.
    taken: [AtomicUsize; 2],
}

impl Stock {
    pub fn reserve(Geometry { line, way, .. }: Geometry, cold_share: f64) -> Option<Self> {
        let addresses =
            (LEAST_BITS..=MOST_BITS).rev().find_map(|bits| system::reserve_huge_pages(1 << bits))?;
        let addresses = addresses.start.next_multiple_of(way)..addresses.end / way * way;
        let split =
            (((1.0 - cold_share) * way as f64) as usize / line * line).clamp(way / 32, way - way / 32);
        Some(Self { cold_share, line, addresses, way, split, taken: Default::default() })
    }

    #[inline]
    pub fn holds(&self, address: usize) -> bool {
        self.addresses.contains(&address)
    }

    #[inline]
    pub fn is_cold(&self, address: usize) -> bool {
        address & (self.way - 1) >= self.split
    }

    #[inline]
    pub fn span_length(&self, is_cold: bool) -> usize {
        if is_cold { self.way - self.split } else { self.split }
    }

    pub fn take_span(&self, is_cold: bool) -> Option<Range<usize>> {
        let way = self.addresses.start + self.way * self.taken[usize::from(is_cold)].fetch_add(1, Relaxed);
        let start = way + if is_cold { self.split } else { 0 };
        self.holds(way).then(|| start..start + self.span_length(is_cold))
    }
}
