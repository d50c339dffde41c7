//! What the probes of one thread may let pass. Its layout is also in `probes.S`.

use std::cell::Cell;

use super::Memory;
use super::frost::Frost;
use super::memory::MOST_BLOCKS;
use crate::ffi::image::IMAGE;

/// Until an event has asked which blocks are frozen, none passes.
static NO_PASSES: [u8; MOST_BLOCKS] = [0; MOST_BLOCKS];

#[repr(C)]
pub struct Sight {
    /// The [key](crate::heap::Space::key) of the running LP's heap. With 0 everything passes.
    pub own: Cell<u32>,
    /// Those of the other heaps that were claimed last.
    pub last_read: Cell<u32>,
    pub last_written: Cell<u32>,
    lp_bits: Cell<u32>,
    windows: [Window; 3],
    /// The rest of the program, which no event may write.
    program: Window,
    /// The start and length of [`Frost::widest`]. The model's own code looks here, and so spares a call.
    frozen: Cell<[usize; 2]>,
}

#[repr(C)]
struct Window {
    start: Cell<usize>,
    length: Cell<usize>,
    shift: Cell<usize>,
    /// For each of its blocks, whether a read that starts there needs nothing.
    passes: Cell<*const u8>,
}

impl Sight {
    pub fn open(&self, memory: &Memory, lp_bits: u32) {
        self.lp_bits.set(lp_bits);
        self.program.start.set(IMAGE.whole.start);
        self.program.length.set(IMAGE.whole.len());
        self.pass_nothing();
        for (window, segment) in self.windows.iter().zip(&memory.segments) {
            window.start.set(segment.area.start());
            window.length.set(segment.area.len());
            window.shift.set(segment.shift as usize);
        }
    }

    #[inline]
    pub fn begin_event(&self, own: u32) {
        [&self.own, &self.last_read, &self.last_written].into_iter().for_each(|key| key.set(own));
    }

    /// `frost` must stay as it is until [`Self::pass_nothing`].
    pub(super) fn pass(&self, memory: &Memory, frost: &Frost) {
        self.frozen.set([frost.widest.start, frost.widest.len()]);
        for (window, segment) in self.windows.iter().zip(&memory.segments) {
            window.passes.set(frost.passes[segment.blocks.start as usize..].as_ptr());
        }
    }

    #[inline]
    pub fn pass_nothing(&self) {
        self.frozen.set([0; 2]);
        self.windows.iter().for_each(|window| window.passes.set(NO_PASSES.as_ptr()));
    }
}
