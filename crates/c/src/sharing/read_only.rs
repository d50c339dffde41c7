//! Which blocks of the globals an event can read with no lock. It seldom differs from one event to the next.

use std::ops::Range;

use super::GlobalMemory;
use super::globals::TableGuard;

/// The most that a probe's access reaches beyond its first byte.
const REACH: usize = 15;

#[derive(Default)]
pub struct ReadOnlyMap {
    /// What the map was computed from: the written blocks, and the block table's count of changes.
    written: Vec<u64>,
    changes: Option<u64>,
    /// By block: whether it and the bytes within reach after it are read-only, and have their initial values.
    pub passes: Vec<u8>,
    /// The longest range of named globals that all pass. A table that is read in a loop is most likely there.
    pub widest: Range<usize>,
}

impl ReadOnlyMap {
    pub fn was_written(&self, block: u32) -> bool {
        self.written[block as usize / 64] >> (block % 64) & 1 == 1
    }

    pub fn update(&mut self, memory: &GlobalMemory, written: &[u64], table: &TableGuard) {
        if self.changes == Some(table.changes) && self.written == written {
            return;
        }
        (self.written, self.changes) = (written.into(), Some(table.changes));
        let is_free = |block: u32| !self.was_written(block) && table.blocks[block as usize].is_none();
        let passes = memory.segments.iter().flat_map(|segment| {
            let within_reach = 1 + REACH.div_ceil(1 << segment.shift) as u32;
            segment.blocks.clone().map(move |block| {
                u8::from((block..segment.blocks.end.min(block + within_reach)).all(is_free))
            })
        });
        self.passes = passes.collect();
        self.widest = 0..0;
        for segment in &memory.segments[..2] {
            let mut start = segment.area.start();
            for block in segment.blocks.clone() {
                let end = segment.addresses(block).end;
                if self.passes[block as usize] == 0 {
                    start = end;
                } else if end - start > self.widest.len() {
                    self.widest = start..end;
                }
            }
        }
    }
}
