//! Cuts spans into blocks of a few sizes. Each thread has free lists of its own, and passes on what it has too much of.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::RefCell;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::stock::{STOCK, Stock};
use super::{IS_COLD, is_coloured};

const CLASSES: usize = 64;
const LEAST: usize = 16;

/// A free list that has more bytes than this, and more than one block, goes to the depot.
const LIST_BYTES: usize = 64 << 10;

/// The system's allocator, except during a run with a [cold share](crate::Simulation::cold_share).
///
/// A block then starts on a cache line, or lies within one. One of more than half a span comes from the system after all.
/// What it has once taken it keeps, for later runs too.
#[derive(Clone, Copy, Debug, Default)]
pub struct CacheAware;

/// Free memory of at least [`LEAST`] bytes that nobody else knows of. Its first word leads to the next in its list.
#[derive(Clone, Copy)]
struct Free(usize);

const NONE: Free = Free(0);

impl Free {
    fn word(self, index: usize) -> usize {
        // SAFETY: it is free memory of two words at least, which its list owns, and this word has been set.
        unsafe { ptr::with_exposed_provenance::<usize>(self.0).add(index).read() }
    }

    fn set_word(self, index: usize, word: usize) {
        // SAFETY: it is free memory of two words at least, which the caller owns.
        unsafe { ptr::with_exposed_provenance_mut::<usize>(self.0).add(index).write(word) };
    }

    fn next(self) -> Option<Self> {
        Some(Self(self.word(0))).filter(|next| next.0 != 0)
    }
}

/// For one temperature.
struct Depot {
    /// For each class a stack of whole lists, linked by their second words.
    lists: [Free; CLASSES],
    /// Parts of spans. The second word of each is its end.
    spans: Free,
}

static DEPOTS: [Mutex<Depot>; 2] = [const { Mutex::new(Depot { lists: [NONE; CLASSES], spans: NONE }) }; 2];

fn with_depot<T>(is_cold: bool, act: impl FnOnce(&mut Depot) -> T) -> T {
    act(&mut DEPOTS[usize::from(is_cold)].lock().unwrap_or_else(PoisonError::into_inner))
}

impl Depot {
    fn put_list(&mut self, class: usize, first: Free) {
        first.set_word(1, std::mem::replace(&mut self.lists[class], first).0);
    }

    fn take_list(&mut self, class: usize) -> Option<Free> {
        let first = Some(self.lists[class]).filter(|first| first.0 != 0)?;
        self.lists[class] = Free(first.word(1));
        Some(first)
    }

    fn put_span(&mut self, span: Range<usize>) {
        if span.len() >= LEAST {
            Free(span.start).set_word(1, span.end);
            Free(span.start).set_word(0, std::mem::replace(&mut self.spans, Free(span.start)).0);
        }
    }

    fn take_span(&mut self) -> Option<Range<usize>> {
        let first = Some(self.spans).filter(|first| first.0 != 0)?;
        self.spans = Free(first.word(0));
        Some(first.0..first.word(1))
    }
}

/// One thread's memory of one temperature.
struct Shelf {
    is_cold: bool,
    /// For each class its first free block, and how many bytes it has freed of them.
    lists: [(Free, usize); CLASSES],
    /// What is left of its span. It is `0..0` at first.
    span: Range<usize>,
}

thread_local! {
    static SHELVES: RefCell<[Shelf; 2]> = const { RefCell::new([Shelf::new(false), Shelf::new(true)]) };
}

impl Shelf {
    const fn new(is_cold: bool) -> Self {
        Self { is_cold, lists: [(NONE, 0); CLASSES], span: 0..0 }
    }

    #[inline]
    fn take(&mut self, stock: &Stock, class: usize, size: usize) -> Option<usize> {
        if self.lists[class].0.0 == 0 {
            self.refill(stock, class, size)?;
        }
        let (first, bytes) = self.lists[class];
        self.lists[class] = (first.next().unwrap_or(NONE), bytes.saturating_sub(size));
        Some(first.0)
    }

    #[inline]
    fn put(&mut self, block: Free, class: usize, size: usize) {
        let (first, bytes) = &mut self.lists[class];
        if *bytes > LIST_BYTES {
            *bytes = 0;
            with_depot(self.is_cold, |depot| depot.put_list(class, std::mem::replace(first, NONE)));
        }
        block.set_word(0, std::mem::replace(first, block).0);
        *bytes += size;
    }

    #[cold]
    fn refill(&mut self, stock: &Stock, class: usize, size: usize) -> Option<()> {
        if let Some(list) = with_depot(self.is_cold, |depot| depot.take_list(class)) {
            self.lists[class] = (list, 0);
            return Some(());
        }
        let bytes = size.max(stock.line);
        while self.span.len() < bytes {
            self.span = with_depot(self.is_cold, Depot::take_span).or_else(|| self.new_span(stock))?;
        }
        let start = self.span.start;
        self.span.start += bytes;
        (start..self.span.start).step_by(size).for_each(|block| self.put(Free(block), class, size));
        Some(())
    }

    /// Threads that share a cache would otherwise all begin in the same sets.
    fn new_span(&self, stock: &Stock) -> Option<Range<usize>> {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        let span = stock.take_span(self.is_cold)?;
        let sixteenths = if self.span.end == 0 { THREADS.fetch_add(7, Relaxed) % 16 } else { 0 };
        let start = span.start + span.len() * sixteenths / 16 / stock.line * stock.line;
        with_depot(self.is_cold, |depot| depot.put_span(span.start..start));
        Some(start..span.end)
    }
}

impl Drop for Shelf {
    fn drop(&mut self) {
        with_depot(self.is_cold, |depot| {
            let lists = self.lists.iter().enumerate().filter(|(_, (first, _))| first.0 != 0);
            lists.for_each(|(class, (first, _))| depot.put_list(class, *first));
            depot.put_span(self.span.clone());
        });
    }
}

/// A class and its size: powers of two up to four lines, and then four sizes to each doubling.
#[inline]
fn classify(layout: Layout, line: usize) -> (usize, usize) {
    let size = layout.size().max(layout.align()).max(LEAST);
    let power = (size - 1).ilog2() as usize;
    let step = if size <= 4 * line { 1 << power } else { 1 << (power - 2) };
    let size = size.next_multiple_of(step);
    (4 * (power - 3) + ((size - 1) >> (power - 2)) % 4, size)
}

#[inline]
fn stock_of(block: *mut u8) -> Option<&'static Stock> {
    STOCK.get()?.as_ref().filter(|stock| stock.holds(block.addr()))
}

#[inline(never)]
fn allocate(layout: Layout, is_cold: bool) -> Option<*mut u8> {
    let stock = STOCK.get()?.as_ref()?;
    let (class, size) = classify(layout, stock.line);
    if class >= CLASSES || 2 * size > stock.span_length(is_cold) || layout.align() > stock.line {
        return None;
    }
    let block =
        SHELVES.try_with(|shelves| shelves.borrow_mut()[usize::from(is_cold)].take(stock, class, size));
    block.ok()?.map(ptr::with_exposed_provenance_mut)
}

#[inline(never)]
fn release(stock: &Stock, block: *mut u8, layout: Layout) {
    let ((class, size), is_cold) = (classify(layout, stock.line), stock.is_cold(block.addr()));
    let block = Free(block.expose_provenance());
    if SHELVES.try_with(|shelves| shelves.borrow_mut()[usize::from(is_cold)].put(block, class, size)).is_err()
    {
        block.set_word(0, 0);
        with_depot(is_cold, |depot| depot.put_list(class, block));
    }
}

// SAFETY: a block of the stock is in one free list or has one owner, and has at least its layout's size and alignment.
// Its address tells it from the system's blocks, which go back to the system. Nothing here allocates or unwinds.
unsafe impl GlobalAlloc for CacheAware {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let block = if is_coloured() { allocate(layout, IS_COLD.get()) } else { None };
        // SAFETY: the caller's promises hold for the system's too.
        block.unwrap_or_else(|| unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let block = if is_coloured() { allocate(layout, IS_COLD.get()) } else { None };
        // SAFETY: the block has so many bytes, and the caller's promises hold for the system's too.
        unsafe {
            block
                .inspect(|block| block.write_bytes(0, layout.size()))
                .unwrap_or_else(|| System.alloc_zeroed(layout))
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match stock_of(block) {
            Some(stock) => release(stock, block, layout),
            // SAFETY: it has come from there.
            None => unsafe { System.dealloc(block, layout) },
        }
    }

    /// A block keeps its temperature.
    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises a valid size, and a block with this layout. The new one has room for what is copied.
        unsafe {
            let Some(stock) = stock_of(block) else { return System.realloc(block, layout, size) };
            let resized = Layout::from_size_align_unchecked(size, layout.align());
            let new = allocate(resized, stock.is_cold(block.addr())).unwrap_or_else(|| System.alloc(resized));
            if !new.is_null() {
                new.copy_from_nonoverlapping(block, size.min(layout.size()));
                release(stock, block, layout);
            }
            new
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_class_has_one_size_which_fits_and_keeps_to_cache_lines() {
        let mut sizes = [None; CLASSES];
        for bytes in 1..100_000 {
            let (class, size) = classify(Layout::from_size_align(bytes, 8).unwrap(), 64);
            assert_eq!(*sizes[class].get_or_insert(size), size);
            assert!((bytes..2 * bytes.max(LEAST)).contains(&size) && (size % 64 == 0 || 64 % size == 0));
        }
    }
}
