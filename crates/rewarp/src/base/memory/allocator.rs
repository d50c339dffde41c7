//! Cuts spans into blocks of a few sizes. Each thread has free lists of its own, and passes on what it has too much of.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::Range;
use std::ptr::{self, NonNull};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::stock::Pool;
use super::{IS_COLD, SOURCE, SYSTEM, UNCOLOURED, lock, take_stretch};

const LEAST: usize = 16;
const LINE: usize = 64;
const LARGEST: usize = 32 << 10;
const CLASSES: usize = 34;

/// The class and size for each multiple of [`LEAST`]: powers of two up to a line, whole lines up to four, and then four
/// sizes to each doubling. Computing them would take longer than the rest of an allocation.
static SIZES: [(u16, u16); LARGEST / LEAST] = {
    let (mut sizes, mut index, mut class, mut size) = ([(0, 0); LARGEST / LEAST], 0, 0, LEAST);
    while index < sizes.len() {
        if index * LEAST == size {
            size += if size < LINE {
                size
            } else if size < 4 * LINE {
                LINE
            } else {
                1 << (size.ilog2() - 2)
            };
            class += 1;
        }
        sizes[index] = (class, size as u16);
        index += 1;
    }
    sizes
};

/// Once a thread has freed so many more bytes of a class than it has allocated, they go to the depot. A thread that
/// frees only its own blocks keeps them all, and takes no lock.
const SURPLUS: isize = 64 << 10;

/// A thread whose blocks others have freed would otherwise keep as many of theirs later.
const MOST_ROOM: isize = 8 << 20;

/// The system's allocator, except during a run with a [cold share](crate::Simulation::cold_share).
///
/// A block of up to 32 KiB then comes from a free list of its thread, and starts on a cache line or lies within one.
/// The memory of such blocks is kept, for later runs too.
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

    fn some(self) -> Option<Self> {
        Some(self).filter(|free| free.0 != 0)
    }
}

/// What threads have passed on of one pool.
struct Depot {
    /// For each class a stack of whole lists, linked by their second words.
    lists: [Free; CLASSES],
    /// Spans and parts of spans. The second word of each is its end.
    spans: Free,
}

static DEPOTS: [Mutex<Depot>; 3] = [const { Mutex::new(Depot { lists: [NONE; CLASSES], spans: NONE }) }; 3];

impl Depot {
    fn put_list(&mut self, class: usize, first: Free) {
        first.set_word(1, std::mem::replace(&mut self.lists[class], first).0);
    }

    fn take_list(&mut self, class: usize) -> Option<Free> {
        let first = self.lists[class].some()?;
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
        let first = self.spans.some()?;
        self.spans = Free(first.word(0));
        Some(first.0..first.word(1))
    }
}

/// One thread's free blocks of one class.
struct List {
    first: Cell<Free>,
    /// The bytes that it can take before it passes some on. It is 0 before and after the life of the thread's [`Exit`].
    room: Cell<isize>,
}

/// One thread's memory of one pool.
struct Shelf {
    lists: [List; CLASSES],
    /// The start and end of what is left of its span. Both are 0 at first.
    span: Cell<(usize, usize)>,
}

/// Passes a thread's memory on when it ends. If the shelves had this destructor, each access would check their state.
struct Exit;

thread_local! {
    static SHELVES: [Shelf; 3] = const { [const { Shelf::new() }; 3] };
    static EXIT: Exit = const { Exit };
}

fn is_thread_alive() -> bool {
    EXIT.try_with(|_| ()).is_ok()
}

impl List {
    #[inline]
    fn push(&self, block: Free) {
        block.set_word(0, self.first.replace(block).0);
    }

    #[inline]
    fn pop(&self, size: usize) -> Option<NonNull<u8>> {
        let first = self.first.get().some()?;
        self.first.set(Free(first.word(0)));
        self.room.set(self.room.get() + size as isize);
        NonNull::new(ptr::with_exposed_provenance_mut(first.0))
    }

    /// The list must not be empty.
    #[cold]
    fn pass_on_surplus(&self, pool: Pool, class: usize, size: usize) {
        let first = self.first.get();
        let blocks = std::iter::successors(Some(first), |block| Free(block.word(0)).some());
        let last = blocks.take(SURPLUS as usize / size + 1).last().unwrap_or(first);
        self.first.set(Free(last.word(0)));
        last.set_word(0, 0);
        lock(&DEPOTS[pool as usize]).put_list(class, first);
        self.room.set(if is_thread_alive() { SURPLUS } else { 0 });
    }
}

impl Shelf {
    const fn new() -> Self {
        let lists = [const { List { first: Cell::new(NONE), room: Cell::new(0) } }; CLASSES];
        Self { lists, span: Cell::new((0, 0)) }
    }

    /// Fills an empty list, and takes a block from it.
    #[cold]
    fn refill(&self, pool: Pool, class: usize, size: usize) -> Option<NonNull<u8>> {
        if size > pool.span().0.len() || !is_thread_alive() {
            return None;
        }
        let (list, depot) = (&self.lists[class], &DEPOTS[pool as usize]);
        list.room.set(list.room.get().clamp(SURPLUS, MOST_ROOM));
        list.first.set(lock(depot).take_list(class).unwrap_or(NONE));
        if list.first.get().0 == 0 {
            let mut span = self.span.get().0..self.span.get().1;
            while span.len() < size {
                let passed_on = lock(depot).take_span();
                span = passed_on.or_else(|| new_span(pool, span.end == 0))?;
            }
            let bytes = span.len().min(size.max(4096)) / size * size;
            self.span.set((span.start + bytes, span.end));
            (span.start..span.start + bytes).step_by(size).rev().for_each(|block| list.push(Free(block)));
        }
        list.pop(size)
    }
}

/// Cuts a span from a new stretch, and leaves the rest of that in the depots.
fn new_span(pool: Pool, is_threads_first: bool) -> Option<Range<usize>> {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    let (stretch, (span, length)) = (take_stretch(pool)?, pool.span());
    // Threads that share a cache would otherwise all begin in the same sets.
    let sixteenths = if is_threads_first { THREADS.fetch_add(7, Relaxed) % 16 } else { 0 };
    let start = span.start + span.len() * sixteenths / 16 / LINE * LINE;
    for (pool, rest) in
        [(Pool::Hot, 0..span.start), (pool, span.start..start), (Pool::Cold, span.end..length)]
    {
        lock(&DEPOTS[pool as usize]).put_span(stretch + rest.start..stretch + rest.end);
    }
    Some(stretch + start..stretch + span.end)
}

impl Drop for Exit {
    fn drop(&mut self) {
        SHELVES.with(|shelves| {
            for (shelf, depot) in shelves.iter().zip(&DEPOTS) {
                let (mut depot, (start, end)) = (lock(depot), shelf.span.take());
                depot.put_span(start..end);
                for (class, list) in shelf.lists.iter().enumerate() {
                    list.room.set(0);
                    list.first
                        .replace(NONE)
                        .some()
                        .into_iter()
                        .for_each(|first| depot.put_list(class, first));
                }
            }
        });
    }
}

/// The class and size of a block of at most [`LARGEST`] bytes.
#[inline]
fn classify(layout: Layout) -> (usize, usize) {
    let (class, size) = SIZES[(layout.size().max(layout.align()) - 1) % LARGEST / LEAST];
    (usize::from(class), usize::from(size))
}

/// `None` leaves the block to the system.
#[inline(always)]
fn allocate(layout: Layout, is_cold: impl FnOnce() -> bool) -> Option<*mut u8> {
    let pool = match SOURCE.load(Relaxed) {
        SYSTEM => return None,
        _ if layout.size() > LARGEST || layout.align() > LINE => return None,
        UNCOLOURED => Pool::Uncoloured,
        _ if is_cold() => Pool::Cold,
        _ => Pool::Hot,
    };
    take(pool, layout).map(NonNull::as_ptr)
}

#[inline(never)]
fn take(pool: Pool, layout: Layout) -> Option<NonNull<u8>> {
    let (class, size) = classify(layout);
    SHELVES.with(|shelves| {
        let shelf = &shelves[pool as usize];
        shelf.lists[class].pop(size).or_else(|| shelf.refill(pool, class, size))
    })
}

#[inline(never)]
fn release(pool: Pool, block: *mut u8, layout: Layout) {
    let (class, size) = classify(layout);
    SHELVES.with(|shelves| {
        let list = &shelves[pool as usize].lists[class];
        list.push(Free(block.expose_provenance()));
        list.room.set(list.room.get() - size as isize);
        if list.room.get() < 0 {
            list.pass_on_surplus(pool, class, size);
        }
    });
}

// SAFETY: a block of a pool is in one free list or has one owner, and has at least its layout's size and alignment.
// Its address tells it from the system's blocks, which go back to the system. Nothing here allocates or unwinds.
unsafe impl GlobalAlloc for CacheAware {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let block = allocate(layout, || IS_COLD.get());
        // SAFETY: the caller's promises hold for the system's too.
        block.unwrap_or_else(|| unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let block = allocate(layout, || IS_COLD.get());
        // SAFETY: the block has so many bytes, and the caller's promises hold for the system's too.
        unsafe {
            block
                .inspect(|block| block.write_bytes(0, layout.size()))
                .unwrap_or_else(|| System.alloc_zeroed(layout))
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match Pool::of(block.addr()) {
            Some(pool) => release(pool, block, layout),
            // SAFETY: it has come from there.
            None => unsafe { System.dealloc(block, layout) },
        }
    }

    /// A cold block stays cold while it fits. A block of the system's stays there, where a large one can grow in place.
    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises a valid size, and a block with this layout. The new one has room for what is copied.
        unsafe {
            let Some(pool) = Pool::of(block.addr()) else { return System.realloc(block, layout, size) };
            let resized = Layout::from_size_align_unchecked(size, layout.align());
            if size <= LARGEST && classify(resized) == classify(layout) {
                return block;
            }
            let new = allocate(resized, || pool == Pool::Cold).unwrap_or_else(|| System.alloc(resized));
            if !new.is_null() {
                new.copy_from_nonoverlapping(block, size.min(layout.size()));
                release(pool, block, layout);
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
        for bytes in 1..=LARGEST {
            let (class, size) = classify(Layout::from_size_align(bytes, 8).unwrap());
            assert_eq!(*sizes[class].get_or_insert(size), size);
            assert!((bytes..2 * bytes.max(LEAST)).contains(&size) && (size % 64 == 0 || 64 % size == 0));
        }
    }
}
