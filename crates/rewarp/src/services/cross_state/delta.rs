//! The difference between two encodings of one state.
//!
//! An event changes a few fields, whose encodings grow or shrink by a few bytes, or it inserts something. So
//! a block is looked for only near where it should be, and as far from the end as it is now. That needs no index.

use std::ops::Range;

use serde::{Deserialize, Serialize};

const BLOCK: usize = 32;

/// How far a block is expected to have moved at most, from one change.
const DRIFT: usize = 16;

#[derive(Serialize, Deserialize)]
pub(super) struct Delta(Vec<Piece>);

#[derive(Serialize, Deserialize)]
enum Piece {
    Old(Range<usize>),
    New(Vec<u8>),
}

impl Delta {
    pub fn between(old: &[u8], new: &[u8]) -> Self {
        let (mut pieces, mut expected) = (Vec::new(), 0_usize);
        for (number, block) in new.chunks(BLOCK).enumerate() {
            let from_end = (old.len() + number * BLOCK).checked_sub(new.len());
            let near = [expected]
                .into_iter()
                .chain(from_end)
                .flat_map(|start| std::iter::once(start).chain(start.saturating_sub(DRIFT)..=start + DRIFT));
            let found = near
                .map(|start| start..start + block.len())
                .find(|range| old.get(range.clone()) == Some(block));
            expected = found.as_ref().map_or(expected + block.len(), |range| range.end);
            match (pieces.last_mut(), found) {
                (Some(Piece::Old(last)), Some(range)) if last.end == range.start => last.end = range.end,
                (Some(Piece::New(last)), None) => last.extend_from_slice(block),
                (_, found) => pieces.push(found.map_or_else(|| Piece::New(block.into()), Piece::Old)),
            }
        }
        Self(pieces)
    }

    pub fn apply(&self, old: &[u8]) -> Vec<u8> {
        let bytes = self.0.iter().map(|piece| match piece {
            Piece::Old(range) => &old[range.clone()],
            Piece::New(bytes) => bytes,
        });
        bytes.collect::<Vec<_>>().concat()
    }
}
