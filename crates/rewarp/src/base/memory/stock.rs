//! The addresses that blocks come from. They are mapped in segments as they are needed, since one large reservation
//! would count against `ulimit -v`.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Geometry;
use crate::base::system;

/// A segment's size and alignment.
pub(super) const SEGMENT: usize = 32 << 20;

/// What a thread takes at a time of an uncoloured segment.
const UNCOLOURED_SPAN: usize = 128 << 10;

/// The last address of each segment, or one less if it is coloured, at the segment's number modulo the length.
static SEGMENTS: [AtomicUsize; 1 << 15] = [const { AtomicUsize::new(0) }; 1 << 15];

/// It is set before any block is coloured, and free blocks keep their colours from one run to the next.
pub(super) static SPLIT: OnceLock<Split> = OnceLock::new();

/// A kind of memory, with spans and free lists of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pool {
    Uncoloured,
    Hot,
    Cold,
}

impl Pool {
    /// `None` for a block of the system's.
    #[inline]
    pub fn of(address: usize) -> Option<Self> {
        match entry(address).load(Relaxed) ^ (address | (SEGMENT - 1)) {
            0 => Some(Self::Uncoloured),
            1 => SPLIT.get().map(|split| if split.is_cold(address) { Self::Cold } else { Self::Hot }),
            _ => None,
        }
    }

    /// Where its span lies in a stretch, and the stretch's length.
    pub fn span(self) -> (Range<usize>, usize) {
        match (self, SPLIT.get()) {
            (Self::Hot, Some(split)) => (0..split.hot_bytes, split.way),
            (Self::Cold, Some(split)) => (split.hot_bytes..split.way, split.way),
            _ => (0..UNCOLOURED_SPAN, UNCOLOURED_SPAN),
        }
    }
}

#[inline]
fn entry(address: usize) -> &'static AtomicUsize {
    &SEGMENTS[address / SEGMENT % SEGMENTS.len()]
}

/// Each stretch of a coloured segment is as long as a way of the cache, and has a hot span and then a cold one. In a
/// huge page, physical addresses fall in the sets just as these do.
pub(super) struct Split {
    pub cold_share: f64,
    way: usize,
    hot_bytes: usize,
}

impl Split {
    pub fn new(Geometry { line, way, .. }: Geometry, cold_share: f64) -> Self {
        let hot_bytes = ((1.0 - cold_share) * way as f64) as usize / line * line;
        Self { cold_share, way, hot_bytes: hot_bytes.clamp(way / 32, way - way / 32) }
    }

    #[inline]
    fn is_cold(&self, address: usize) -> bool {
        address & (self.way - 1) >= self.hot_bytes
    }
}

pub(super) struct Stock {
    /// What is left of the latest uncoloured segment, and of the latest coloured one.
    rests: [Range<usize>; 2],
    mapped_bytes: u64,
    pub most_bytes: u64,
}

impl Stock {
    pub const EMPTY: Self = Self { rests: [0..0, 0..0], mapped_bytes: 0, most_bytes: 0 };

    /// The start of a new stretch.
    pub fn take(&mut self, pool: Pool) -> Option<usize> {
        let is_coloured = usize::from(pool != Pool::Uncoloured);
        let rest = &mut self.rests[is_coloured];
        if rest.start == rest.end {
            let is_allowed = self.mapped_bytes + SEGMENT as u64 <= self.most_bytes;
            let start = is_allowed.then(|| system::map_huge_pages(SEGMENT))??;
            self.mapped_bytes += SEGMENT as u64;
            entry(start).compare_exchange(0, start + SEGMENT - 1 - is_coloured, Relaxed, Relaxed).ok()?;
            *rest = start..start + SEGMENT;
        }
        let start = rest.start;
        rest.start += pool.span().1;
        Some(start)
    }
}
