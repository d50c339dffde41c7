//! Which parts of a heap are in use: two bits for each 16 bytes.
//!
//! They are kept apart from the blocks. So a model that overruns a block cannot break the allocator, a bad `free` is
//! always noticed, and a checkpoint knows what to leave out.

use std::ops::Range;

use serde::{Deserialize, Serialize};

pub const GRANULE: usize = 16;

/// The offset of the first block. No block spans a power of two, since each doubling lies elsewhere in memory.
pub const FIRST: usize = 1024;

/// The unit in which a heap is lent to another rank.
pub const PAGE: usize = 4096;

const BITS: usize = u64::BITS as usize;

/// The bytes that one word of a map covers. A large heap is saved in these. Also in `probes.h`.
pub const CHUNK: usize = BITS * GRANULE;

/// A line of the cache.
pub const LINE: usize = 64;

/// A block that is set off from the start of the first tier leaves this much of it, for models that overrun their state.
const SLACK: usize = 2 * LINE;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Word {
    pub used: u64,
    pub starts: u64,
}

/// The fields count granules.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// The end of the last block.
    pub top: usize,
    pub used: usize,
    /// Where the next search begins.
    pub rover: usize,
    /// No hole below the top takes a block this long.
    pub too_long: usize,
}

/// The public methods take and give bytes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Map {
    pub(super) words: Vec<Word>,
    pub header: Header,
    /// For an excerpt, the only pages that it has, in order.
    pub pages: Option<Vec<usize>>,
}

/// Where an LP's first block goes if it is small. If all were at the start of their kilobytes, they would use only a sixteenth of
/// a cache's sets.
#[inline]
pub fn preferred_start(lp: u32) -> usize {
    let lines = (FIRST - SLACK) / LINE;
    FIRST + ((lp.wrapping_mul(0x9e37_79b9) as usize * lines) >> u32::BITS) * LINE
}

impl Word {
    /// The granules from which so many are free, or else all that the word has left. A search so skips the holes that are too short.
    #[inline]
    fn room_for(self, length: usize) -> u64 {
        let (mut blocked, mut covered) = (self.used, 1);
        while covered < length.min(BITS) {
            let shift = covered.min(length - covered);
            (blocked, covered) = (blocked | blocked >> shift, covered + shift);
        }
        !blocked
    }
}

impl Default for Map {
    fn default() -> Self {
        Self::new()
    }
}

impl Map {
    pub const fn new() -> Self {
        let header = Header { top: FIRST / GRANULE, used: 0, rover: FIRST / GRANULE, too_long: usize::MAX };
        Self { words: Vec::new(), header, pages: None }
    }

    /// The offset after the last block.
    pub fn extent(&self) -> usize {
        self.header.top * GRANULE
    }

    pub fn chunks(&self) -> usize {
        self.words.len()
    }

    #[inline]
    pub fn word(&self, chunk: usize) -> Word {
        self.words.get(chunk).copied().unwrap_or_default()
    }

    /// [`Self::set_header`] must follow.
    pub fn set_word(&mut self, chunk: usize, word: Word) {
        self.words.resize(self.words.len().max(chunk + 1), Word::default());
        self.words[chunk] = word;
    }

    pub fn set_header(&mut self, header: Header) {
        self.header = header;
        self.words.truncate(if header.used == 0 { 0 } else { header.top.div_ceil(BITS) });
    }

    /// Room for a block that ends by `limit`, which like `alignment` is a power of two. In an empty heap it is `preferred`, or
    /// as near as it can be.
    #[inline]
    pub fn find(
        &mut self,
        bytes: usize,
        alignment: usize,
        limit: usize,
        preferred: usize,
    ) -> Option<Range<usize>> {
        let (length, step) =
            ((bytes <= limit).then(|| bytes.div_ceil(GRANULE).max(1))?, alignment.div_ceil(GRANULE));
        let (Header { top, used, rover, .. }, tier_end) = (self.header, 2 * FIRST / GRANULE);
        let latest = (2 * FIRST - SLACK).saturating_sub(length * GRANULE).max(FIRST) / LINE * LINE;
        let next = if used == 0 { preferred.min(latest) / GRANULE } else { rover.min(top) };
        let start = (top <= tier_end).then(|| self.search(next..tier_end, length, step)).flatten();
        let start = start.or_else(|| self.find_hole(length, step));
        let start = start.or_else(|| self.search(top..limit / GRANULE, length, step))?;
        Some(start * GRANULE..(start + length) * GRANULE)
    }

    /// Makes a block of what [`Self::find`] has found.
    #[inline]
    pub fn take(&mut self, block: Range<usize>) {
        let (start, end, header) = (block.start / GRANULE, block.end / GRANULE, &mut self.header);
        if end > header.top {
            self.words.resize(end.div_ceil(BITS), Word::default());
            header.too_long = header.too_long.max(start.saturating_sub(header.top) + 1);
            header.top = end;
        }
        (header.used, header.rover) = (header.used + (end - start), end);
        self.mark(start..end, true);
    }

    pub fn allocate(&mut self, bytes: usize, alignment: usize, limit: usize) -> Option<Range<usize>> {
        self.find(bytes, alignment, limit, FIRST).inspect(|block| self.take(block.clone()))
    }

    /// The block that holds an offset, if one does.
    pub fn block_around(&self, offset: usize) -> Option<Range<usize>> {
        let is_start = |granule: &usize| self.word(granule / BITS).starts >> (granule % BITS) & 1 == 1;
        let start = (0..=offset / GRANULE).rev().filter(|_| self.is_used(offset)).find(is_start)? * GRANULE;
        Some(start..start + self.size(start)?)
    }

    /// A heap that is nearly full grows, since a search of it would be long.
    fn find_hole(&mut self, length: usize, step: usize) -> Option<usize> {
        let (first, rover) = (FIRST / GRANULE, self.header.rover.min(self.header.top));
        let holes = self.header.top - first - self.header.used;
        if holes < length || length >= self.header.too_long {
            return None;
        }
        if holes < self.header.used / 8 {
            return self.search(rover..self.header.top.min(rover + length + BITS), length, step);
        }
        let found = self
            .search(rover..self.header.top, length, step)
            .or_else(|| self.search(first..self.header.top.min(rover + length), length, step));
        self.header.too_long = if found.is_none() && step == 1 { length } else { self.header.too_long };
        found
    }

    fn search(&self, Range { mut start, end }: Range<usize>, length: usize, step: usize) -> Option<usize> {
        loop {
            // The step is a power of two, so this needs no division.
            start = (self.next(start..end, |word| word.room_for(length)) + step - 1) & !(step - 1);
            if start + length > end {
                return None;
            }
            let boundary = 2 << start.ilog2();
            match self.next(start..boundary.min(start + length), |word| word.used) {
                obstacle if obstacle < start + length => start = obstacle,
                _ => return Some(start),
            }
        }
    }

    /// The first granule in `range` that `select` has a bit for, or else its end.
    #[inline]
    fn next(&self, range: Range<usize>, select: impl Fn(Word) -> u64) -> usize {
        let mut place = range.start;
        while place < range.end {
            let word = self.words.get(place / BITS);
            match select(word.copied().unwrap_or_default()) >> (place % BITS) {
                0 if word.is_none() => break,
                0 => place = (place / BITS + 1) * BITS,
                bits => return range.end.min(place + bits.trailing_zeros() as usize),
            }
        }
        range.end
    }

    fn mark(&mut self, Range { start, end }: Range<usize>, is_used: bool) {
        self.words[start / BITS].starts ^= 1 << (start % BITS);
        for (word, base) in
            self.words[start / BITS..end.div_ceil(BITS)].iter_mut().zip((start / BITS * BITS..).step_by(BITS))
        {
            let mask = u64::MAX << start.saturating_sub(base) & u64::MAX >> (base + BITS).saturating_sub(end);
            word.used = if is_used { word.used | mask } else { word.used & !mask };
        }
    }

    /// The length of the block that starts at `offset`, if one does.
    pub fn size(&self, offset: usize) -> Option<usize> {
        let start = offset / GRANULE;
        let is_block =
            offset.is_multiple_of(GRANULE) && self.words.get(start / BITS)?.starts >> (start % BITS) & 1 == 1;
        is_block.then(|| {
            (self.next(start + 1..self.header.top, |word| !word.used | word.starts) - start) * GRANULE
        })
    }

    /// Gives the block's length, if there is one.
    pub fn free(&mut self, offset: usize) -> Option<usize> {
        let (start, length) = (offset / GRANULE, self.size(offset)? / GRANULE);
        self.mark(start..start + length, false);
        (self.header.used, self.header.rover) = (self.header.used - length, start);
        if start + length == self.header.top {
            while self.words.pop_if(|word| word.used == 0).is_some() {}
            let top =
                self.words.last().map(|last| self.words.len() * BITS - last.used.leading_zeros() as usize);
            self.header.top = top.unwrap_or(FIRST / GRANULE);
        } else if self.header.too_long != usize::MAX {
            self.header.too_long = self.header.too_long.max(self.hole_around(start).len() + 1);
        }
        Some(length * GRANULE)
    }

    /// The free granules on both sides of one that is free.
    fn hole_around(&self, granule: usize) -> Range<usize> {
        let (mut index, mut below) =
            (granule / BITS, self.words[granule / BITS].used & !(u64::MAX << (granule % BITS)));
        while below == 0 && index > FIRST / CHUNK {
            index -= 1;
            below = self.words[index].used;
        }
        (index + 1) * BITS - below.leading_zeros() as usize
            ..self.next(granule..self.header.top, |word| word.used)
    }

    /// The spans that a copy must have: every block, and no kilobyte that has none.
    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        self.all_spans().flat_map(|Range { start, end }| {
            let pages = self
                .pages
                .iter()
                .flatten()
                .map(move |page| start.max(page * PAGE)..end.min((page + 1) * PAGE));
            self.pages
                .is_none()
                .then_some(start..end)
                .into_iter()
                .chain(pages)
                .filter(|span| !span.is_empty())
        })
    }

    fn all_spans(&self) -> impl Iterator<Item = Range<usize>> {
        let mut index = 0;
        std::iter::from_fn(move || {
            let first = index + self.words.get(index..)?.iter().position(|word| word.used != 0)?;
            let tier = &self.words[first..self.words.len().min(2 << first.max(1).ilog2())];
            index = first + tier.iter().take_while(|word| word.used != 0).count();
            let start = first * BITS + self.words[first].used.trailing_zeros() as usize;
            Some(
                start * GRANULE
                    ..(index * BITS - self.words[index - 1].used.leading_zeros() as usize) * GRANULE,
            )
        })
    }

    pub fn is_used(&self, offset: usize) -> bool {
        self.words
            .get(offset / GRANULE / BITS)
            .is_some_and(|word| word.used >> (offset / GRANULE % BITS) & 1 == 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_never_overlap_or_span_a_doubling_and_their_room_is_used_again() {
        let (mut map, mut blocks, mut rng) = (Map::new(), Vec::<Range<usize>>::new(), rewarp::Rng::new(1, 0));
        for _ in 0..20_000 {
            if blocks.len() == 200 || rng.chance(0.4) && !blocks.is_empty() {
                let block = blocks.swap_remove(rng.range(0..blocks.len()));
                assert_eq!((map.free(block.start), map.free(block.start)), (Some(block.len()), None));
                continue;
            }
            let (most, alignment) = (1 << rng.range(0..13), if rng.chance(0.1) { 256 } else { 1 });
            let bytes = rng.range(0..=most);
            // What a map has learnt of its holes must not change an address.
            let mut unlearned = Map { header: Header { too_long: usize::MAX, ..map.header }, ..map.clone() };
            let block = map.allocate(bytes, alignment, 1 << 30).unwrap();
            assert_eq!(unlearned.allocate(bytes, alignment, 1 << 30), Some(block.clone()));
            assert!(block.len() >= bytes && block.start.is_multiple_of(alignment));
            assert_eq!(block.start.ilog2(), (block.end - 1).ilog2());
            assert!(blocks.iter().all(|other| other.end <= block.start || block.end <= other.start));
            assert!(map.spans().any(|span| span.start <= block.start && block.end <= span.end));
            blocks.push(block);
        }
        assert!(map.extent() < 3 * blocks.iter().map(Range::len).sum::<usize>());
    }

    #[test]
    fn a_search_skips_only_the_holes_that_are_too_short() {
        let mut rng = rewarp::Rng::new(1, 0);
        for length in 1..=2 * BITS {
            let used = (0..4).fold(0, |used, _| used | 1_u64 << rng.range(0..BITS));
            let has_room = |&start: &usize| (start..BITS.min(start + length)).all(|bit| used >> bit & 1 == 0);
            let expected = (0..BITS).filter(has_room).fold(0, |bits, start| bits | 1 << start);
            assert_eq!(Word { used, starts: 0 }.room_for(length), expected);
        }
    }

    #[test]
    fn a_checkpoint_leaves_out_what_is_free() {
        let mut map = Map::new();
        let [_, large, _] = [40, 1 << 20, 1 << 21].map(|bytes| map.allocate(bytes, 1, 1 << 30).unwrap());
        map.free(large.start);
        assert_eq!(map.spans().map(|span| span.len()).collect::<Vec<_>>(), [48, 1 << 21]);
        assert_eq!(
            (map.allocate(usize::MAX, 1, 1 << 30), map.allocate((1 << 29) + 1, 1, 1 << 30)),
            (None, None)
        );
    }
}
