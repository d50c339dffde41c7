//! Memory that belongs to C code. No Rust reference ever points into it.

use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
use std::ops::Range;
use std::ptr;

use super::{Outcome, PAGE};

/// Addresses that stay mapped. Callers keep other threads away from what they touch.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Area {
    pub(super) start: usize,
    pub(super) end: usize,
}

impl Area {
    pub const EMPTY: Self = Self { start: 0, end: 0 };

    pub fn part(self, range: Range<usize>) -> Self {
        Self { start: self.place(range.start, range.len()).addr(), end: range.end }
    }

    pub fn start(self) -> usize {
        self.start
    }

    pub fn end(self) -> usize {
        self.end
    }

    pub fn len(self) -> usize {
        self.end - self.start
    }

    #[inline]
    pub fn contains(self, address: usize) -> bool {
        (self.start..self.end).contains(&address)
    }

    #[inline]
    pub(super) fn place(self, address: usize, bytes: usize) -> *mut u8 {
        assert!(self.start <= address && address <= self.end && bytes <= self.end - address);
        ptr::with_exposed_provenance_mut(address)
    }

    #[inline]
    pub fn append(self, address: usize, bytes: usize, to: &mut Vec<u8>) {
        to.reserve(bytes);
        // SAFETY: the source is in the area, and the vector has room for it.
        unsafe {
            ptr::copy_nonoverlapping(self.place(address, bytes), to.as_mut_ptr().add(to.len()), bytes);
            to.set_len(to.len() + bytes);
        }
    }

    pub fn has(self, address: usize, bytes: &[u8]) -> bool {
        // SAFETY: both have so many bytes.
        unsafe {
            libc::memcmp(self.place(address, bytes.len()).cast(), bytes.as_ptr().cast(), bytes.len()) == 0
        }
    }

    pub fn read(self, address: usize, bytes: usize) -> Vec<u8> {
        let mut copy = Vec::new();
        self.append(address, bytes, &mut copy);
        copy
    }

    #[inline]
    pub fn read_into(self, address: usize, to: &mut [u8]) {
        // SAFETY: the source is in the area.
        unsafe { ptr::copy_nonoverlapping(self.place(address, to.len()), to.as_mut_ptr(), to.len()) };
    }

    #[inline]
    pub fn load<const BYTES: usize>(self, address: usize) -> [u8; BYTES] {
        // SAFETY: it is in the area.
        unsafe { self.place(address, BYTES).cast::<[u8; BYTES]>().read() }
    }

    #[inline]
    pub fn write(self, address: usize, bytes: &[u8]) {
        // SAFETY: the destination is in the area.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), self.place(address, bytes.len()), bytes.len()) };
    }

    #[inline]
    pub fn clear(self, address: usize, bytes: usize) {
        // SAFETY: it is in the area.
        unsafe { self.place(address, bytes).write_bytes(0, bytes) };
    }

    /// Starts to fetch the line of any address.
    #[inline(always)]
    pub fn prefetch(address: usize) {
        // SAFETY: every x86-64 processor has the instruction, and it faults on no address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(ptr::without_provenance(address)) };
    }
}

/// Memory of a model's that has been read once, and so can be read again without a fault.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize, Debug)]
pub struct Probed {
    address: usize,
    bytes: usize,
}

impl Probed {
    /// Call it outside `guard::with_call`, so that a bad pointer is the model's fault.
    #[inline]
    pub fn new(start: *const u8, bytes: usize) -> Self {
        // SAFETY: if the model's pointer is bad, this faults as its own code would.
        let touch = |offset| _ = unsafe { start.wrapping_add(offset).read_volatile() };
        if bytes > 0 {
            [0, bytes - 1].into_iter().for_each(touch);
            (1..bytes.div_ceil(PAGE)).for_each(|page| touch(page * PAGE));
        }
        Self { address: start.expose_provenance(), bytes }
    }

    /// Copies the bytes, from where `reach` says that they are, given their address and length.
    #[inline]
    pub fn read(self, reach: impl FnOnce(usize, usize) -> Outcome<usize>) -> Outcome<Box<[u8]>> {
        if self.bytes == 0 {
            return Ok(Box::default());
        }
        let start = reach(self.address, self.bytes)?;
        Ok(Area { start, end: start + self.bytes }.read(start, self.bytes).into())
    }
}
