//! Keeps a thread's probe cache up to date, so that most accesses need no call into the runtime.

use super::GlobalMemory;
use super::globals::MOST_BLOCKS;
use super::read_only::ReadOnlyMap;
use crate::system::{IMAGE, ProbeCache};

/// Until an event has asked which blocks are read-only, none passes.
static NO_PASSES: [u8; MOST_BLOCKS] = [0; MOST_BLOCKS];

impl ProbeCache {
    pub fn open(&self, memory: &GlobalMemory, lp_bits: u32) {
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

    /// `read_only` must stay as it is until [`Self::pass_nothing`].
    pub(super) fn pass(&self, memory: &GlobalMemory, read_only: &ReadOnlyMap) {
        self.read_only.set([read_only.widest.start, read_only.widest.len()]);
        for (window, segment) in self.windows.iter().zip(&memory.segments) {
            window.passes.set(read_only.passes[segment.blocks.start as usize..].as_ptr());
        }
    }

    #[inline]
    pub fn pass_nothing(&self) {
        self.read_only.set([0; 2]);
        self.windows.iter().for_each(|window| window.passes.set(NO_PASSES.as_ptr()));
    }
}
