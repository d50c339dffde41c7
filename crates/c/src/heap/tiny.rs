//! A copy of a heap so small that it needs no allocation.

use super::image::Image;
use super::map::{FIRST, GRANULE, Header, Map, Word};

const MOST_GRANULES: usize = 2;

/// The map of a heap whose blocks are few, and next to each other in its first tier. It fits in a word: in granules from the start
/// of that tier, the first block's start, the length of all and the rover, and then a bit for each granule at which a block starts.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Shape(pub u32);

#[derive(Clone, Copy, Default)]
pub struct Tiny {
    pub shape: Shape,
    /// As bytes they would be copied by way of the stack, and stall the processor.
    pub words: [u64; MOST_GRANULES * GRANULE / 8],
}

impl Shape {
    /// No shape is as large.
    pub const LIMIT: u32 = 1 << 26;

    #[inline]
    pub fn of(map: &Map) -> Option<Self> {
        let Header { top, used, rover, too_long } = map.header;
        if used > MOST_GRANULES || too_long != usize::MAX {
            return None;
        }
        let (first, Word { used: bits, starts }) = (FIRST / GRANULE, map.word(1));
        let start = top - used - first;
        (start + MOST_GRANULES <= first && bits == ((1 << used) - 1) << start).then(|| {
            Self(u32::from_le_bytes(
                [start, used, rover.min(top) - first, (starts >> start) as usize].map(|field| field as u8),
            ))
        })
    }

    pub fn map(self) -> Map {
        let ([start, used, rover, starts], first) = (self.0.to_le_bytes().map(usize::from), FIRST / GRANULE);
        let mut map = Map::new();
        map.set_word(1, Word { used: ((1 << used) - 1) << start, starts: (starts as u64) << start });
        map.set_header(Header {
            top: first + start + used,
            used,
            rover: first + rover,
            too_long: usize::MAX,
        });
        map
    }

    /// Where its blocks start, from the start of the tier.
    #[inline(always)]
    pub fn start(self) -> usize {
        usize::from(self.0 as u8) * GRANULE
    }
}

impl Tiny {
    /// Shows `act` the offset and the bytes of its blocks.
    pub fn with_piece<T>(&self, act: impl FnOnce(usize, &[u8]) -> T) -> T {
        let length = usize::from(self.shape.0.to_le_bytes()[1]) * GRANULE;
        act(FIRST + self.shape.start(), &self.words.map(u64::to_ne_bytes).as_flattened()[..length])
    }

    pub fn image(&self) -> Image {
        self.with_piece(|_, piece| Image::gather(self.shape.map(), |_, bytes| bytes.extend(piece)))
    }
}
