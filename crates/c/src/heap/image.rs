//! A whole copy of a heap's contents, or of some of its pages, as a checkpoint or a message holds it.

use std::fmt::{self, Debug};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::map::{GRANULE, Map};
use super::space::Space;
use crate::system::image::is_in_build;
use crate::system::{ThisBuild, foreign};

#[derive(Clone, Serialize, Deserialize)]
pub struct Image {
    pub map: Map,
    /// The map's spans, one after another.
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
}

/// What an image points to outside the heaps. Format 1 has the first two.
#[derive(Serialize, Deserialize)]
pub enum Origin {
    Any,
    /// Code or globals.
    Build(ThisBuild),
    /// These [foreign] mappings.
    Process(Option<ThisBuild>, Vec<Range<usize>>, foreign::Anchors),
}

impl Image {
    /// `append` must add the bytes of a span.
    #[inline]
    pub fn gather(map: Map, mut append: impl FnMut(Range<usize>, &mut Vec<u8>)) -> Self {
        let mut bytes = Vec::with_capacity(length(&map));
        map.spans().for_each(|span| append(span, &mut bytes));
        Self { map, bytes }
    }

    /// Copies what is at the heap's address.
    pub fn take(space: &Space, lp: u32, map: Map) -> Self {
        Self::gather(map, |span, bytes| space.area.append(space.address(lp, span.start), span.len(), bytes))
    }

    /// A copy of the spans of `map`, each of which must be within one of this image's.
    pub fn part(&self, map: Map) -> Self {
        let mut pieces = self.pieces().peekable();
        Self::gather(map, |span, bytes| {
            while pieces.next_if(|(start, piece)| start + piece.len() <= span.start).is_some() {}
            let (start, piece) = pieces.peek().expect("a piece holds each span of a part");
            bytes.extend(&piece[span.start - start..span.end - start]);
        })
    }

    /// The spans, with their offsets.
    pub fn pieces(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let mut rest = &self.bytes[..];
        self.map.spans().filter_map(move |span| Some((span.start, rest.split_off(..span.len())?)))
    }

    /// Where the spans meet some offsets: the places among those, and in the image's bytes.
    fn overlaps(map: &Map, offsets: Range<usize>) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        let mut passed = 0;
        map.spans().take_while(move |span| span.start < offsets.end).filter_map(move |span| {
            let (start, end) = (span.start.max(offsets.start), span.end.min(offsets.end));
            passed += span.len();
            (start < end).then(|| {
                (
                    start - offsets.start..end - offsets.start,
                    passed - (span.end - start)..passed - (span.end - end),
                )
            })
        })
    }

    /// Leaves alone the bytes that the image does not have.
    pub fn read(&self, offset: usize, to: &mut [u8]) {
        for (theirs, ours) in Self::overlaps(&self.map, offset..offset + to.len()) {
            to[theirs].copy_from_slice(&self.bytes[ours]);
        }
    }

    pub fn write(&mut self, offset: usize, from: &[u8]) {
        for (theirs, ours) in Self::overlaps(&self.map, offset..offset + from.len()) {
            self.bytes[ours].copy_from_slice(&from[theirs]);
        }
    }

    fn words(&self) -> impl Iterator<Item = (usize, usize)> {
        self.pieces().flat_map(|(start, bytes)| words(&self.map, start, bytes))
    }

    pub fn hash(&self) -> u64 {
        self.pieces().map(|(start, bytes)| hash(&self.map, start, bytes)).fold(0, u64::wrapping_add)
    }

    pub fn origin(&self) -> Origin {
        let (mut mappings, mut build) = (Vec::new(), None);
        let may_point = |word| is_in_build(word) || foreign::mapping_around(word).is_some();
        if self.bytes.as_chunks().0.iter().any(|word| may_point(usize::from_le_bytes(*word))) {
            for (_, word) in self.words() {
                build = build.or(is_in_build(word).then_some(ThisBuild));
                let mapping = foreign::mapping_around(word).filter(|mapping| !mappings.contains(mapping));
                mappings.extend(mapping);
            }
        }
        match (build, mappings.is_empty()) {
            (None, true) => Origin::Any,
            (Some(build), true) => Origin::Build(build),
            (build, false) => Origin::Process(build, mappings, *foreign::ANCHORS),
        }
    }

    /// Fits an image that has come from another rank or a snapshot to this process.
    pub fn adopt(&mut self, origin: Origin) {
        if let Origin::Process(_, mappings, anchors) = origin {
            foreign::adopt(mappings);
            foreign::relocate(&mut self.bytes, &anchors);
        }
    }

    /// Checks an image that has come from another rank or a snapshot.
    pub fn check(&self, space: &Space, lp: u32) -> Result<(), String> {
        if lp >= space.lps() || self.map.extent() > space.limit || length(&self.map) != self.bytes.len() {
            Err(format!("the heap of LP {lp} does not fit in this process"))
        } else {
            Ok(())
        }
    }
}

/// The words that are in use among some bytes, with their offsets.
fn words(map: &Map, start: usize, bytes: &[u8]) -> impl Iterator<Item = (usize, usize)> {
    let words = (start..).step_by(8).zip(bytes.as_chunks().0);
    words
        .filter(|(offset, _)| map.is_used(*offset))
        .map(|(offset, word)| (offset, usize::from_le_bytes(*word)))
}

/// The hash of a heap is the sum of those of its parts. Pointers that lead out of the heaps all count alike, since they
/// differ between processes or builds.
pub fn hash(map: &Map, start: usize, bytes: &[u8]) -> u64 {
    let fold = |one: u64, other: u64| {
        let product = u128::from(one ^ 0xa076_1d64_78bd_642f) * u128::from(other ^ 0xe703_7ed1_a0b4_28db);
        product as u64 ^ (product >> 64) as u64
    };
    let term = |(offset, word)| {
        let is_foreign = is_in_build(word) || foreign::mapping_around(word).is_some();
        fold(fold(if is_foreign { 1 } else { word as u64 }, offset as u64), 0)
    };
    words(map, start, bytes).map(term).fold(0, u64::wrapping_add)
}

fn length(map: &Map) -> usize {
    map.spans().map(|span| span.len()).sum()
}

impl Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let first: Vec<_> = self.words().take(GRANULE).map(|(_, word)| word).collect();
        write!(f, "{} bytes, from {first:x?}", 8 * self.words().count())
    }
}
