//! Where the heaps lie. An address follows from the LP and the offset alone, so it is the same in every run and rank.
//!
//! Each heap's first kilobyte lies next to those of the others, then each one's next two, then four, and so on. These
//! are its *tiers*. So small heaps are packed, and none has to move when it grows. Counted from [`HEAPS`], an address is a
//! one, a zero, the LP, and the offset without its own leading one.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::map::{FIRST, preferred_start};
use super::resident::{Head, Resident};
use crate::system::{Area, Exclusive, Mapping, SwapFile, lock};

/// Also in `probes.c`.
const HEAPS: usize = 0x2000_0000_0000;
const HEAP_BITS: u32 = 45;

pub const MOST_LPS: u32 = 1 << 26;

/// Up to this offset every page is shared by LPs, so huge pages waste nothing.
pub const PACKED: usize = 8 << 10;

/// The space of the latest run, which deserializing a heap needs.
static LATEST: Mutex<Option<(&'static Space, Mapping)>> = Mutex::new(None);

pub struct Space {
    /// Enough to number the LPs, and one for the zero.
    pub lp_bits: u32,
    /// No heap reaches further.
    pub limit: usize,
    pub area: Area,
    /// By LP. The heads are apart, so that many share a cache line.
    pub(super) heads: Box<[Head]>,
    pub(super) residents: Box<[Exclusive<Resident>]>,
    has_copies: AtomicBool,
    pub(super) swap_file: Mutex<SwapFile>,
}

impl Space {
    /// It takes the place of any earlier one. Where address space is limited, so are the heaps.
    pub fn reserve(lps: u32) -> Result<&'static Self, String> {
        let (lp_bits, mut latest) = (lps.next_power_of_two().ilog2() + 1, lock(&LATEST));
        let (start, limits) = (HEAPS + (FIRST << lp_bits), (FIRST.ilog2() + 1..=HEAP_BITS - lp_bits).rev());
        let ranges: Vec<_> = limits.map(|bits| start..HEAPS + (1 << (bits + lp_bits))).collect();
        *latest = None;
        let (place, mapping) = Mapping::largest(&ranges, 1)
            .ok_or(format!("cannot reserve the addresses from {HEAPS:#x} on for the heaps of {lps} LPs"))?;
        let (limit, area) =
            ((ranges[place].end - HEAPS) >> lp_bits, mapping.area().part(ranges[place].clone()));
        area.prefer_huge_pages(start..HEAPS + (PACKED.min(limit) << lp_bits));
        let (heads, residents) = (0..lps).map(|_| Default::default()).collect::<(Vec<_>, Vec<_>)>();
        let (heads, residents, has_copies, swap_file) =
            (heads.into(), residents.into(), false.into(), Mutex::default());
        let space =
            Box::leak(Box::new(Self { lp_bits, limit, area, heads, residents, has_copies, swap_file }));
        Ok(latest.insert((space, mapping)).0)
    }

    pub fn latest() -> Option<&'static Self> {
        lock(&LATEST).as_ref().map(|(space, _)| *space)
    }

    /// What the probes make of an address in an LP's heap.
    #[inline]
    pub fn key(&self, lp: u32) -> u32 {
        1 << self.lp_bits | lp
    }

    #[inline]
    pub fn address(&self, lp: u32, offset: usize) -> usize {
        let tier = offset.ilog2();
        HEAPS + ((self.key(lp) as usize) << tier) + (offset - (1 << tier))
    }

    /// The addresses of some offsets within one tier.
    #[inline]
    pub fn addresses(&self, lp: u32, offsets: Range<usize>) -> Range<usize> {
        let start = self.address(lp, offsets.start);
        start..start + offsets.len()
    }

    /// The LP and the offset, for an address among the heaps. There may be no such LP.
    #[inline]
    pub fn locate(&self, address: usize) -> Option<(u32, usize)> {
        let within = self.area.contains(address).then(|| address - HEAPS)?;
        let tier = within.ilog2() - self.lp_bits;
        Some(((within >> tier) as u32 - self.key(0), 1 << tier | within & ((1 << tier) - 1)))
    }

    /// How far the same heap goes on from an address.
    pub fn room_after(&self, address: usize) -> Option<usize> {
        self.locate(address).map(|(_, offset)| (2 << offset.ilog2()) - offset)
    }

    pub fn lps(&self) -> u32 {
        self.heads.len() as u32
    }

    /// Starts to fetch what an LP's event is likeliest to need.
    #[inline(always)]
    pub fn prefetch(&self, lp: u32) {
        if self.has_copies() {
            Area::prefetch(self.heads.as_ptr().wrapping_add(lp as usize).addr());
        }
        Area::prefetch(self.address(lp, FIRST) + (preferred_start(lp) - FIRST));
    }

    /// Says whether events may be undone from now on. If not, each heap must be [put in place](super::Heap::put_in_place). It then
    /// has no journal, since other LPs' code may write it unwatched.
    pub fn expect_copies(&self, has_copies: bool) {
        self.has_copies.store(has_copies, Relaxed);
    }

    #[inline(always)]
    pub fn has_copies(&self) -> bool {
        self.has_copies.load(Relaxed)
    }
}

/// Whether an address is one that a heap may have, in this run or another.
pub fn is_among_heaps(address: usize) -> bool {
    address >> HEAP_BITS == HEAPS >> HEAP_BITS
}
