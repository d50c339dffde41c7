//! Which blocks of the globals an event can read with no claim. It seldom differs from one event to the next.

use std::ops::Range;

use super::Memory;
use super::memory::Gate;

/// The most that a probe's access reaches beyond its first byte.
const REACH: usize = 15;

#[derive(Default)]
pub struct Frost {
    /// What the rest follows from: the thawed blocks, and how often any has turned hot or cold.
    thawed: Vec<u64>,
    changes: Option<u64>,
    /// By block: whether it and what follows it within reach are frozen, and in memory as they were.
    pub passes: Vec<u8>,
    /// The longest stretch of named globals that all pass. A table that is read in a loop is most likely there.
    pub widest: Range<usize>,
}

impl Frost {
    pub fn is_thawed(&self, block: u32) -> bool {
        self.thawed[block as usize / 64] >> (block % 64) & 1 == 1
    }

    pub fn follow(&mut self, memory: &Memory, thawed: &[u64], gate: &Gate) {
        if self.changes == Some(gate.changes) && self.thawed == thawed {
            return;
        }
        (self.thawed, self.changes) = (thawed.into(), Some(gate.changes));
        let is_free = |block: u32| !self.is_thawed(block) && gate.hot(block).is_none();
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
