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

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Word {
    used: u64,
    starts: u64,
}

/// The fields count granules. The public methods take and give bytes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Map {
    words: Vec<Word>,
    /// The end of the last block.
    top: usize,
    used: usize,
    /// Where the next search begins.
    rover: usize,
    /// No hole below the top takes a block this long.
    too_long: usize,
    /// For an excerpt, the only pages that it has, in order.
    pub pages: Option<Vec<usize>>,
}

impl Map {
    pub const fn new() -> Self {
        Self {
            words: Vec::new(),
            top: FIRST / GRANULE,
            used: 0,
            rover: FIRST / GRANULE,
            too_long: usize::MAX,
            pages: None,
        }
    }

    /// The offset after the last block.
    pub fn extent(&self) -> usize {
        self.top * GRANULE
    }

    /// A new block that ends by `limit`, which like `alignment` is a power of two.
    pub fn allocate(&mut self, bytes: usize, alignment: usize, limit: usize) -> Option<Range<usize>> {
        let (length, step) =
            ((bytes <= limit).then(|| bytes.div_ceil(GRANULE).max(1))?, alignment.div_ceil(GRANULE));
        let start =
            self.find_hole(length, step).or_else(|| self.search(self.top..limit / GRANULE, length, step))?;
        let end = start + length;
        if end > self.top {
            self.words.resize(end.div_ceil(BITS), Word::default());
            self.too_long = if start > self.top { usize::MAX } else { self.too_long };
            self.top = end;
        }
        self.mark(start..end, true);
        (self.used, self.rover) = (self.used + length, end);
        Some(start * GRANULE..end * GRANULE)
    }

    /// A heap that is nearly full grows, since a search of it would be long.
    fn find_hole(&mut self, length: usize, step: usize) -> Option<usize> {
        let (first, rover) = (FIRST / GRANULE, self.rover.min(self.top));
        let holes = self.top - first - self.used;
        if holes < length || length >= self.too_long {
            return None;
        }
        if holes < self.used / 8 {
            return self.search(rover..self.top.min(rover + length + BITS), length, step);
        }
        let found = self
            .search(rover..self.top, length, step)
            .or_else(|| self.search(first..self.top.min(rover + length), length, step));
        self.too_long = if found.is_none() && step == 1 { length } else { self.too_long };
        found
    }

    fn search(&self, Range { mut start, end }: Range<usize>, length: usize, step: usize) -> Option<usize> {
        loop {
            start = self.next(start..end, |word| !word.used).next_multiple_of(step);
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
        is_block.then(|| (self.next(start + 1..self.top, |word| !word.used | word.starts) - start) * GRANULE)
    }

    /// Gives the block's length, if there is one.
    pub fn free(&mut self, offset: usize) -> Option<usize> {
        let (start, length) = (offset / GRANULE, self.size(offset)? / GRANULE);
        self.mark(start..start + length, false);
        (self.used, self.rover, self.too_long) = (self.used - length, start, usize::MAX);
        if start + length == self.top {
            while self.words.pop_if(|word| word.used == 0).is_some() {}
            let top =
                self.words.last().map(|last| self.words.len() * BITS - last.used.leading_zeros() as usize);
            self.top = top.unwrap_or(FIRST / GRANULE);
        }
        Some(length * GRANULE)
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
            let block = map.allocate(bytes, alignment, 1 << 30).unwrap();
            assert!(block.len() >= bytes && block.start.is_multiple_of(alignment));
            assert_eq!(block.start.ilog2(), (block.end - 1).ilog2());
            assert!(blocks.iter().all(|other| other.end <= block.start || block.end <= other.start));
            assert!(map.spans().any(|span| span.start <= block.start && block.end <= span.end));
            blocks.push(block);
        }
        assert!(map.extent() < 3 * blocks.iter().map(Range::len).sum::<usize>());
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
