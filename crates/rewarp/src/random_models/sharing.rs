//! What a random model does with shared variables and accumulators.

use super::blueprint::Blueprint;
use crate::base::scramble;
use crate::sharing::{Accumulator, Globals, Histogram, Level, SharedArray, Summary};
use crate::{Context, Model};

#[derive(Debug)]
pub struct Sharing {
    pub globals: Globals,
    variables: SharedArray<Vec<u64>>,
    summary: Accumulator<Summary>,
    histogram: Accumulator<Histogram>,
    level: Accumulator<Level>,
}

impl Sharing {
    pub fn new(blueprint: &Blueprint) -> Option<Self> {
        let mut globals = Globals::new();
        let variables = globals.array("variables", blueprint.variables?, vec![blueprint.salt]);
        let (summary, level) = (globals.summary("summary"), globals.level("level"));
        let histogram = globals.histogram("histogram", -1.0..1.0, 5);
        Some(Self { globals, variables, summary, histogram, level })
    }

    /// Does a few things that follow from `hash`, and mixes into it all that it reads.
    pub fn act<M: Model>(&self, hash: &mut u64, may_read: bool, cx: &mut Context<M>) {
        for _ in 0..=*hash % 3 {
            *hash = scramble(*hash);
            let (word, len) = (*hash, self.variables.len());
            let variable = || self.variables.at((word >> 32) as usize % len);
            // Of so many magnitudes that a sum of floats would depend on their order.
            let value = (word as i64) as f64 * 2_f64.powi(-((word >> 8) as i32 & 127));
            match word % 8 {
                0 | 1 if may_read && len > 0 => {
                    *hash ^= cx.read(variable()).iter().fold(0, |all, word| all ^ word)
                }
                2 | 3 if may_read && len > 0 => cx.update(variable(), |words| {
                    words.push(scramble(words[words.len() - 1] ^ word));
                    words.drain(..words.len().saturating_sub(3));
                }),
                3 | 4 if len > 0 => cx.write(variable(), vec![word]),
                5 => cx.add(self.histogram, value),
                6 => cx.add(self.level, value),
                _ => cx.add(self.summary, value),
            }
        }
    }
}
