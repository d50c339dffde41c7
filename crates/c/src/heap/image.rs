//! A copy of a heap's contents, as a checkpoint or a message holds it.

use std::fmt::{self, Debug};
use std::ops::Range;
use std::sync::{Arc, Weak};

use serde::{Deserialize, Serialize};

use super::map::{GRANULE, Map, PAGE};
use super::space::Space;
use crate::system::IMAGE;

/// Where the system puts stacks, libraries and the C library's heap, anew in each process.
const RANDOMIZED: Range<usize> = 0x5500_0000_0000..0x8000_0000_0000;

/// Copying a smaller heap is faster than comparing it.
const LARGE: usize = 16 * PAGE;

#[derive(Serialize, Deserialize)]
pub struct Image {
    pub map: Map,
    /// The map's spans, one after another, without the pages that the base has.
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
    #[serde(skip)]
    base: Option<Base>,
}

/// A whole image of the same heap, of which an incremental one shares the pages that have not changed.
struct Base {
    image: Arc<Image>,
    /// For each part of a span on one page, where it starts in that image's bytes, if it is the same there.
    places: Vec<Option<usize>>,
}

impl Image {
    pub fn empty() -> Self {
        Self { map: Map::new(), bytes: Vec::new(), base: None }
    }

    pub fn take(space: &Space, lp: u32, map: &Map) -> Self {
        let mut bytes = Vec::with_capacity(length(map));
        map.spans().for_each(|span| space.area.append(space.address(lp, span.start), span.len(), &mut bytes));
        Self { map: map.clone(), bytes, base: None }
    }

    /// Copies only the pages that differ from `base`, unless that is most of them. They are found by comparing,
    /// since a library may have written to them unwatched.
    pub fn take_changes(space: &Space, lp: u32, map: &Map, base: Arc<Self>) -> Option<Self> {
        let (mut changed, mut places, mut room) = (Vec::new(), Vec::new(), length(map) / 2);
        let (mut earlier, mut passed) = (base.map.spans().peekable(), 0);
        for part in pages(map) {
            while let Some(span) = earlier.next_if(|span| span.end < part.end) {
                passed += span.len();
            }
            let place = earlier.peek().and_then(|span| Some(passed + part.start.checked_sub(span.start)?));
            let place = place
                .filter(|&at| space.area.has(space.address(lp, part.start), &base.bytes[at..][..part.len()]));
            if place.is_none() {
                room = room.checked_sub(part.len())?;
                changed.push(part);
            }
            places.push(place);
        }
        drop(earlier);
        let mut bytes = Vec::with_capacity(changed.iter().map(Range::len).sum());
        changed
            .iter()
            .for_each(|part| space.area.append(space.address(lp, part.start), part.len(), &mut bytes));
        Some(Self { map: map.clone(), bytes, base: Some(Base { image: base, places }) })
    }

    /// What later images of its heap may be compared with.
    pub fn as_base(self: &Arc<Self>) -> Weak<Self> {
        match &self.base {
            Some(base) => Arc::downgrade(&base.image),
            None if self.bytes.len() >= LARGE && self.map.pages.is_none() => Arc::downgrade(self),
            None => Weak::new(),
        }
    }

    /// A copy with no base, as serializing needs.
    pub fn whole(self: Arc<Self>) -> Arc<Self> {
        if self.base.is_none() {
            return self;
        }
        let bytes = self.pieces().map(|(_, piece)| piece).collect::<Vec<_>>().concat();
        Arc::new(Self { map: self.map.clone(), bytes, base: None })
    }

    /// Copies the spans of `map` from this image, for a heap that is not resident.
    pub fn excerpt(&self, map: Map) -> Self {
        let (mut bytes, mut pieces) = (Vec::new(), self.pieces().peekable());
        for span in map.spans() {
            while pieces.next_if(|(start, piece)| start + piece.len() <= span.start).is_some() {}
            let (start, piece) = pieces.peek().expect("a piece holds each span of an excerpt");
            bytes.extend(&piece[span.start - start..span.end - start]);
        }
        drop(pieces);
        Self { map, bytes, base: None }
    }

    pub fn install(&self, space: &Space, lp: u32) -> Map {
        self.pieces().for_each(|(offset, bytes)| space.area.write(space.address(lp, offset), bytes));
        self.map.clone()
    }

    /// The spans, or with a base their parts on each page, with their offsets.
    fn pieces(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let (mut own, mut places) = (&self.bytes[..], self.base.iter().flat_map(|base| &base.places));
        let (spans, pages) =
            (self.base.is_none().then(|| self.map.spans()), self.base.as_ref().map(|_| pages(&self.map)));
        spans.into_iter().flatten().chain(pages.into_iter().flatten()).filter_map(move |piece| {
            let bytes = match places.next().zip(self.base.as_ref()) {
                Some((&Some(place), base)) => &base.image.bytes[place..][..piece.len()],
                _ => own.split_off(..piece.len())?,
            };
            Some((piece.start, bytes))
        })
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
        let is_foreign = |word| IMAGE.whole.contains(&word) || RANDOMIZED.contains(&word);
        self.words().fold(0, |hash, (offset, word)| {
            let word = if is_foreign(word) { 1 } else { word as u64 };
            let product = u128::from(hash ^ word ^ 0xa076_1d64_78bd_642f)
                * u128::from(offset as u64 ^ 0xe703_7ed1_a0b4_28db);
            product as u64 ^ (product >> 64) as u64
        })
    }

    pub fn points_into_program(&self) -> bool {
        let whole = IMAGE.whole.clone();
        let may_point = self
            .pieces()
            .flat_map(|(_, piece)| piece.as_chunks().0)
            .any(|word| whole.contains(&usize::from_le_bytes(*word)));
        may_point && self.words().any(|(_, word)| whole.contains(&word))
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

/// The spans, cut where pages end.
fn pages(map: &Map) -> impl Iterator<Item = Range<usize>> {
    map.spans().flat_map(|Range { start, end }| {
        (start / PAGE..end.div_ceil(PAGE)).map(move |page| start.max(page * PAGE)..end.min((page + 1) * PAGE))
    })
}

fn length(map: &Map) -> usize {
    map.spans().map(|span| span.len()).sum()
}

#[cfg(test)]
impl Image {
    pub fn own_bytes(&self) -> usize {
        self.bytes.len()
    }
}

impl Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let first: Vec<_> = self.words().take(GRANULE).map(|(_, word)| word).collect();
        write!(f, "{} bytes, from {first:x?}", 8 * self.words().count())
    }
}
