//! Memory that belongs to C code. No Rust reference ever points into it.

use std::ops::Range;
use std::ptr;
use std::sync::Mutex;

use super::{Outcome, lock};

/// Addresses that stay mapped. Callers keep other threads away from what they touch, by a heap's or cell's lock.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Area {
    start: usize,
    end: usize,
}

impl Area {
    pub const EMPTY: Self = Self { start: 0, end: 0 };

    /// Zeroed pages that take memory only once they are written. They replace the area in `earlier`.
    pub fn reserve(Range { start, end }: Range<usize>, earlier: &Mutex<Option<Self>>) -> Option<Self> {
        let (mut earlier, first) = (lock(earlier), start - start % 4096);
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: the earlier area is of a run that is over. With only a hint, the call replaces no other mapping.
        unsafe {
            if let Some(Self { start, end }) = earlier.take() {
                libc::munmap((start - start % 4096) as _, end - start + start % 4096);
            }
            let place = libc::mmap(first as _, end - first, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0);
            if place.addr() != first {
                if place != libc::MAP_FAILED {
                    libc::munmap(place, end - first);
                }
                return None;
            }
            // Most of it is sparse, and a core dump of it would never end.
            libc::madvise(place, end - first, libc::MADV_NOHUGEPAGE);
            libc::madvise(place, end - first, libc::MADV_DONTDUMP);
        }
        Some(*earlier.insert(Self { start, end }))
    }

    pub fn prefer_huge_pages(self, range: Range<usize>) {
        let start = self.place(range.start, range.len()).map_addr(|start| start - start % 4096);
        // SAFETY: advice changes no contents.
        unsafe { libc::madvise(start.cast(), range.end - start.addr(), libc::MADV_HUGEPAGE) };
    }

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
    fn place(self, address: usize, bytes: usize) -> *mut u8 {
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
    pub fn write(self, address: usize, bytes: &[u8]) {
        // SAFETY: the destination is in the area.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), self.place(address, bytes.len()), bytes.len()) };
    }

    #[inline]
    pub fn clear(self, address: usize, bytes: usize) {
        // SAFETY: it is in the area.
        unsafe { self.place(address, bytes).write_bytes(0, bytes) };
    }

    #[inline]
    pub fn load(self, address: usize) -> u32 {
        // SAFETY: it is in the area.
        unsafe { self.place(address, 4).cast::<u32>().read_unaligned() }
    }

    #[inline]
    pub fn store(self, address: usize, value: u32) {
        self.write(address, &value.to_ne_bytes());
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
        for offset in (0..bytes).step_by(4096).chain(bytes.checked_sub(1)) {
            // SAFETY: if the model's pointer is bad, this faults as its own code would.
            unsafe { start.wrapping_add(offset).read_volatile() };
        }
        Self { address: start.expose_provenance(), bytes }
    }

    /// Copies the bytes, once `prepare` has had their address and length.
    #[inline]
    pub fn read(self, prepare: impl FnOnce(usize, usize) -> Outcome) -> Outcome<Box<[u8]>> {
        if self.bytes == 0 {
            return Ok(Box::default());
        }
        prepare(self.address, self.bytes)?;
        Ok(Area { start: self.address, end: self.address + self.bytes }.read(self.address, self.bytes).into())
    }
}
