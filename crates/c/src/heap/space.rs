//! Where the heaps lie. An address follows from the LP and the offset alone, so it is the same in every run and rank.
//!
//! Each heap's first kilobyte lies next to those of the others, then each one's next two, then four, and so on. So small
//! heaps are packed, and none has to move when it grows. Counted from [`HEAPS`], an address is a one, a zero, the LP, and the
//! offset without its own leading one.

use std::sync::{Mutex, Weak};

use super::Body;
use super::map::FIRST;
use crate::system::Area;

/// Also in `probes.S`.
const HEAPS: usize = 0x2000_0000_0000;
const HEAP_BITS: u32 = 45;

pub const MOST_LPS: u32 = 1 << 26;

/// Up to this offset every page is shared by LPs, so huge pages waste nothing.
const PACKED: usize = 8 << 10;

pub struct Space {
    /// Enough to number the LPs, and one for the zero. An address below the heaps has two ones there.
    pub lp_bits: u32,
    /// No heap reaches further.
    pub limit: usize,
    pub area: Area,
    /// For each LP, which of the copies of its heap is in memory.
    pub(super) residents: Box<[Mutex<Weak<Body>>]>,
}

impl Space {
    /// It takes the place of any earlier one. Where address space is limited, so are the heaps.
    pub fn reserve(lps: u32) -> Result<Self, String> {
        let lp_bits = lps.next_power_of_two().ilog2() + 1;
        let start = HEAPS + (FIRST << lp_bits);
        let mut limits = (FIRST.ilog2() + 1..=HEAP_BITS - lp_bits).rev().map(|bits| 1_usize << bits);
        let (limit, area) = limits
            .find_map(|limit| Some((limit, Area::reserve(start..HEAPS + (limit << lp_bits), &RESERVED)?)))
            .ok_or(format!("cannot reserve the addresses from {HEAPS:#x} on for the heaps of {lps} LPs"))?;
        area.prefer_huge_pages(start..HEAPS + (PACKED.min(limit) << lp_bits));
        Ok(Self { lp_bits, limit, area, residents: (0..lps).map(|_| Mutex::default()).collect() })
    }

    /// What the probes make of an address in an LP's heap.
    pub fn key(&self, lp: u32) -> u32 {
        1 << self.lp_bits | lp
    }

    #[inline]
    pub fn address(&self, lp: u32, offset: usize) -> usize {
        let tier = offset.ilog2();
        HEAPS + ((self.key(lp) as usize) << tier) + (offset - (1 << tier))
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
        self.residents.len() as u32
    }
}

/// Whether an address is one that a heap may have, in this run or another.
pub fn is_among_heaps(address: usize) -> bool {
    address >> HEAP_BITS == HEAPS >> HEAP_BITS
}

static RESERVED: Mutex<Option<Area>> = Mutex::new(None);
