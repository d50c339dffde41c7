//! What the probes of one thread may let pass. Its layout is also in `probes.S`.

use std::cell::Cell;

use crate::model::Program;

#[repr(C)]
pub struct Sight {
    /// The [key](crate::heap::Space::key) of the running LP's heap. With 0 everything passes.
    pub own: Cell<usize>,
    /// Those of the other heaps that were claimed last.
    pub last_read: Cell<usize>,
    pub last_written: Cell<usize>,
    lp_bits: Cell<usize>,
    /// The number of the running event.
    pub serial: Cell<u64>,
    segments: [Window; 3],
}

#[repr(C)]
struct Window {
    start: Cell<usize>,
    length: Cell<usize>,
    shift: Cell<usize>,
    /// For each of its blocks, the latest event that may read it with no claim.
    seen: Cell<*const Cell<u64>>,
}

impl Sight {
    /// `seen` has an entry for each block, and must stay where it is until [`Self::close`].
    pub fn open(&self, program: &Program, seen: &[Cell<u64>]) {
        self.lp_bits.set(program.space.lp_bits as usize);
        for (window, segment) in self.segments.iter().zip(&program.memory.segments) {
            window.start.set(segment.area.start());
            window.length.set(segment.area.len());
            window.shift.set(segment.shift as usize);
            window.seen.set(seen[segment.blocks.start as usize..].as_ptr());
        }
    }

    pub fn close(&self) {
        self.segments.iter().for_each(|window| window.length.set(0));
    }

    #[inline]
    pub fn begin_event(&self, own: usize) {
        self.serial.set(self.serial.get() + 1);
        self.own.set(own);
        self.last_read.set(own);
        self.last_written.set(own);
    }
}
