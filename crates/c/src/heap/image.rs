//! A heap away from its address.

use std::fmt::{self, Debug};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::map::{GRANULE, Map};
use super::space::Space;
use crate::ffi::image::IMAGE;

/// Where the system puts stacks, libraries and the C library's heap, anew in each process.
const SHIFTING: Range<usize> = 0x5500_0000_0000..0x8000_0000_0000;

#[derive(Serialize, Deserialize)]
pub struct Image {
    pub map: Map,
    /// The map's stretches, one after another.
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
}

impl Image {
    pub fn empty() -> Self {
        Self { map: Map::new(), bytes: Vec::new() }
    }

    pub fn take(space: &Space, lp: u32, map: &Map) -> Self {
        let mut bytes = Vec::with_capacity(length(map));
        map.stretches().for_each(|stretch| {
            space.area.append(space.address(lp, stretch.start), stretch.len(), &mut bytes)
        });
        Self { map: map.clone(), bytes }
    }

    /// For a heap that is not in place.
    pub fn excerpt(&self, map: Map) -> Self {
        let (mut bytes, mut pieces) = (Vec::new(), self.pieces().peekable());
        for stretch in map.stretches() {
            while pieces.next_if(|(start, piece)| start + piece.len() <= stretch.start).is_some() {}
            let (start, piece) = pieces.peek().expect("a piece holds each stretch of an excerpt");
            bytes.extend(&piece[stretch.start - start..stretch.end - start]);
        }
        drop(pieces);
        Self { map, bytes }
    }

    pub fn install(&self, space: &Space, lp: u32) -> Map {
        self.pieces().for_each(|(offset, bytes)| space.area.write(space.address(lp, offset), bytes));
        self.map.clone()
    }

    /// The stretches, with their offsets.
    fn pieces(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let mut rest = &self.bytes[..];
        self.map
            .stretches()
            .filter_map(move |stretch| Some((stretch.start, rest.split_off(..stretch.len())?)))
    }

    /// The words that are in use, with their offsets.
    fn words(&self) -> impl Iterator<Item = (usize, usize)> {
        let words = self.pieces().flat_map(|(start, bytes)| (start..).step_by(8).zip(bytes.as_chunks().0));
        words
            .filter(|(offset, _)| self.map.is_used(*offset))
            .map(|(offset, word)| (offset, usize::from_le_bytes(*word)))
    }

    /// Pointers that lead out of the heaps all count alike, since they differ between processes or builds.
    pub fn hash(&self) -> u64 {
        let is_foreign = |word| IMAGE.whole.contains(&word) || SHIFTING.contains(&word);
        self.words().fold(0, |hash, (offset, word)| {
            let word = if is_foreign(word) { 1 } else { word as u64 };
            let product = u128::from(hash ^ word ^ 0xa076_1d64_78bd_642f)
                * u128::from(offset as u64 ^ 0xe703_7ed1_a0b4_28db);
            product as u64 ^ (product >> 64) as u64
        })
    }

    pub fn points_into_program(&self) -> bool {
        let whole = IMAGE.whole.clone();
        let may_point =
            self.bytes.as_chunks().0.iter().any(|word| whole.contains(&usize::from_le_bytes(*word)));
        may_point && self.words().any(|(_, word)| whole.contains(&word))
    }

    /// For one that has come from elsewhere.
    pub fn check(&self, space: &Space, lp: u32) -> Result<(), String> {
        if lp >= space.lps() || self.map.extent() > space.limit || length(&self.map) != self.bytes.len() {
            Err(format!("the heap of LP {lp} does not fit in this process"))
        } else {
            Ok(())
        }
    }
}

fn length(map: &Map) -> usize {
    map.stretches().map(|stretch| stretch.len()).sum()
}

impl Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let first: Vec<_> = self.words().take(GRANULE).map(|(_, word)| word).collect();
        write!(f, "{} bytes, from {first:x?}", 8 * self.words().count())
    }
}
