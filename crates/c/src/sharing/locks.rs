//! The locks that the running event holds on memory.
//!
//! An event keeps its locks until it ends. If it must wait for one, it first releases them all, and then takes them
//! again in one order: the block table, heaps by LP, and cells by number. So events cannot deadlock. The model's code is
//! paused in a probe meanwhile, and finds its memory as it left it.

use std::cell::RefCell;
use std::ops::Range;

use super::Memory;
use super::globals::{CELL, GlobalMemory, Segment, TableGuard, Tracked};
use super::read_only::ReadOnlyMap;
use crate::heap::{Heap, PAGE, ResidencyLock};
use crate::system::{Area, IMAGE, Outcome, SEGMENTATION_FAULT, with_probe_cache};

thread_local! {
    static LOCKS: RefCell<Locks> = RefCell::default();
}

#[derive(Default)]
pub struct Locks {
    /// The running LP's heap and those that it has borrowed, in order of LP.
    heaps: Vec<HeapLock>,
    own: u32,
    /// In order of cell.
    cells: Vec<CellLock>,
    table: Option<TableGuard>,
    /// The read-only blocks that a function of the C library may be about to read with no lock.
    unlocked: Vec<u32>,
    /// The blocks that this event was the first to write.
    written: Vec<u32>,
    read_only: ReadOnlyMap,
    /// Whether `read_only` is up to date, and the probes have it.
    is_map_current: bool,
    /// The address of the `Memory` that this thread last ran an event on.
    memory: usize,
}

struct HeapLock {
    heap: Heap,
    may_write: bool,
    residency: Option<ResidencyLock>,
}

struct CellLock {
    cell: u32,
    block: u32,
    area: Area,
    /// The cell's value as the event found it, and as it was when the lock was last taken or released.
    found: u32,
    value: u32,
    may_write: bool,
    is_held: bool,
}

/// Releases all locks when the event ends, or is unwound.
struct ReleaseOnDrop<'a>(&'a mut Locks);

impl Drop for ReleaseOnDrop<'_> {
    fn drop(&mut self) {
        with_probe_cache(|cache| cache.own.set(0));
        self.0.unlock();
        self.0.heaps.clear();
        self.0.cells.clear();
        self.0.unlocked.clear();
        self.0.written.clear();
    }
}

fn tracked(table: &Option<TableGuard>, block: u32) -> Option<&Tracked> {
    table.as_ref()?.blocks[block as usize].as_ref()
}

fn locked_block(table: &Option<TableGuard>, block: u32) -> &Tracked {
    tracked(table, block).expect("cells are locked only in tracked blocks, with the table held")
}

impl Locks {
    /// Runs `act` with the LP's heap resident. Unless it `shares`, nothing else is ever locked.
    #[inline]
    pub fn with<S: AsRef<Heap>, T>(
        memory: &Memory,
        state: &mut S,
        shares: bool,
        act: impl FnOnce(&mut S, &mut Self) -> T,
    ) -> T {
        let residency = state.as_ref().make_resident(true, true);
        LOCKS.with_borrow_mut(|locks| {
            if !shares {
                return act(state, locks);
            }
            if std::mem::replace(&mut locks.memory, std::ptr::from_ref(memory).addr()) != locks.memory {
                locks.read_only = ReadOnlyMap::default();
                with_probe_cache(|cache| cache.open(&memory.globals, memory.space.lp_bits));
            }
            locks.own = state.as_ref().lp();
            locks.heaps.push(HeapLock { heap: state.as_ref().alias(), may_write: true, residency });
            with_probe_cache(|cache| cache.begin_event(memory.space.key(locks.own)));
            act(state, ReleaseOnDrop(locks).0)
        })
    }

    pub fn heap(&self, lp: u32) -> Option<Heap> {
        self.heaps.iter().find(|lock| lock.heap.lp() == lp).map(|lock| lock.heap.alias())
    }

    pub fn prepare(
        &mut self,
        memory: &'static Memory,
        engine: &mut dyn Shared,
        address: usize,
        bytes: usize,
        may_write: bool,
    ) -> Outcome {
        if let Some((lp, offset)) = memory.space.locate(address) {
            return if lp == self.own {
                Ok(())
            } else {
                self.prepare_heap(memory, engine, lp, offset..offset.saturating_add(bytes), may_write)
            };
        }
        let Some(segment) = memory.globals.segment(address) else {
            // A write elsewhere in the program would hit the runtime's own variables.
            return if may_write && IMAGE.whole.contains(&address) {
                Err(SEGMENTATION_FAULT.into())
            } else {
                Ok(())
            };
        };
        let end = segment.area.end().min(address.saturating_add(bytes));
        for block in segment.block(address)..=segment.block(end - 1) {
            let whole = segment.addresses(block);
            let cells = segment.cell(address.max(whole.start))..segment.cell(end.min(whole.end) + CELL - 1);
            self.prepare_block(&memory.globals, engine, segment, block, cells, may_write);
        }
        Ok(())
    }

    fn prepare_heap(
        &mut self,
        memory: &'static Memory,
        engine: &mut dyn Shared,
        lp: u32,
        offsets: Range<usize>,
        may_write: bool,
    ) -> Outcome {
        if lp >= memory.space.lps() {
            return Err("it followed a pointer to memory that no LP has".into());
        }
        let first = offsets.start / PAGE;
        let found = self.heaps.binary_search_by_key(&lp, |lock| lock.heap.lp());
        let place = found.unwrap_or_else(|place| place);
        if found.is_err() || (may_write && !self.heaps[place].may_write) {
            memory.report.note_pointer(self.own, lp, may_write);
            self.heaps.retain(|lock| lock.heap.lp() != lp);
            let heap = engine.borrow(lp, first, may_write);
            self.heaps
                .insert(place, HeapLock { residency: heap.make_resident(may_write, false), heap, may_write });
            if self.heaps[place].residency.is_none() {
                self.relock(&memory.globals, || {});
            }
        }
        if self.heaps[place].heap.is_excerpt() {
            // If the excerpt lacks one of the pages, this unwinds.
            (first..offsets.end.div_ceil(PAGE)).for_each(|page| _ = engine.borrow(lp, page, may_write));
        } else {
            with_probe_cache(|cache| {
                if may_write { &cache.last_written } else { &cache.last_read }.set(memory.space.key(lp))
            });
        }
        Ok(())
    }

    fn refresh_map(&mut self, globals: &'static GlobalMemory, engine: &mut dyn Shared) {
        if self.is_map_current {
            return;
        }
        self.table = self.table.take().or_else(|| globals.lock_table(false));
        if self.table.is_none() {
            self.relock(globals, || {});
        }
        with_probe_cache(|cache| cache.pass_nothing());
        let table = self.table.as_ref().expect("the table has just been locked");
        self.read_only.update(globals, engine.written_blocks(), table);
        with_probe_cache(|cache| cache.pass(globals, &self.read_only));
        self.is_map_current = true;
    }

    /// The calls to the engine must not depend on which blocks are tracked, since that differs in a replay.
    fn prepare_block(
        &mut self,
        globals: &'static GlobalMemory,
        engine: &mut dyn Shared,
        segment: &Segment,
        block: u32,
        cells: Range<u32>,
        may_write: bool,
    ) {
        self.refresh_map(globals, engine);
        let was_written = self.read_only.was_written(block);
        if may_write && !was_written {
            engine.mark_written(block);
            self.written.push(block);
            self.is_map_current = false;
        }
        if (was_written || may_write) && tracked(&self.table, block).is_none() {
            self.relock(globals, || globals.track(segment, block));
        }
        if tracked(&self.table, block).is_none() {
            return self.unlocked.extend((!self.unlocked.contains(&block)).then_some(block));
        }
        let is_written = was_written && !self.written.contains(&block);
        if !cells.fold(true, |holds_all, cell| {
            self.lock_cell(engine, segment.area, block, cell, is_written, may_write) & holds_all
        }) {
            self.relock(globals, || {});
        }
    }

    /// Tries to lock a cell, and says whether the event holds it now.
    fn lock_cell(
        &mut self,
        engine: &mut dyn Shared,
        area: Area,
        block: u32,
        cell: u32,
        is_written: bool,
        may_write: bool,
    ) -> bool {
        let tracked = locked_block(&self.table, block);
        match self.cells.binary_search_by_key(&cell, |lock| lock.cell) {
            Ok(place) => {
                let lock = &mut self.cells[place];
                if may_write && !lock.may_write {
                    if lock.is_held && !tracked.try_upgrade(cell) {
                        tracked.unlock(cell, false);
                        lock.is_held = false;
                    }
                    lock.may_write = true;
                }
                lock.is_held
            }
            Err(place) => {
                let value = is_written.then(|| engine.cell(cell)).flatten().unwrap_or(tracked.initial(cell));
                let is_held = tracked.try_lock(area, cell, value, may_write);
                self.cells
                    .insert(place, CellLock { cell, block, area, found: value, value, may_write, is_held });
                is_held
            }
        }
    }

    fn unlock(&mut self) {
        for lock in self.cells.iter_mut().filter(|lock| lock.is_held) {
            let tracked = locked_block(&self.table, lock.block);
            (lock.value, lock.is_held) = (lock.area.load(tracked.address(lock.cell)), false);
            tracked.unlock(lock.cell, lock.may_write);
        }
        self.heaps.iter_mut().for_each(|lock| lock.residency = None);
        if self.table.take().is_some() {
            self.is_map_current = false;
            with_probe_cache(|cache| cache.pass_nothing());
        }
    }

    #[cold]
    fn relock(&mut self, globals: &'static GlobalMemory, meanwhile: impl FnOnce()) {
        self.unlock();
        meanwhile();
        self.table = globals.lock_table(true);
        self.heaps.iter_mut().for_each(|lock| lock.residency = lock.heap.make_resident(lock.may_write, true));
        // A block that the event has been reading with no lock may have become tracked.
        for block in self.unlocked.extract_if(.., |block| tracked(&self.table, *block).is_some()) {
            let tracked = locked_block(&self.table, block);
            let area = globals.segment(tracked.address).expect("a block is in a segment").area;
            let lock = |cell| {
                let value = tracked.initial(cell);
                CellLock { cell, block, area, found: value, value, may_write: false, is_held: false }
            };
            let place = self.cells.partition_point(|lock| lock.block < block);
            self.cells.splice(place..place, tracked.cells().map(lock));
        }
        for lock in &mut self.cells {
            let tracked = locked_block(&self.table, lock.block);
            while !tracked.try_lock(lock.area, lock.cell, lock.value, lock.may_write) {
                std::thread::yield_now();
            }
            lock.is_held = true;
        }
    }

    /// Writes the cells that the event has changed to their shared variables.
    pub fn publish(&mut self, memory: &Memory, engine: &mut dyn Shared) {
        for lock in self.cells.iter().filter(|lock| lock.may_write) {
            let address = locked_block(&self.table, lock.block).address(lock.cell);
            let value = lock.area.load(address);
            if value != lock.found {
                engine.set_cell(lock.cell, value);
                memory.report.note_write(address);
            }
        }
    }
}

/// The engine's services for shared memory. Each method may unwind.
pub trait Shared {
    /// Borrows an LP's heap. From another rank it may be an excerpt, with the pages that the event has asked for.
    fn borrow(&mut self, lp: u32, page: usize, may_write: bool) -> Heap;

    /// A bit for each block.
    fn written_blocks(&mut self) -> &[u64];

    fn mark_written(&mut self, block: u32);

    /// What an event has last written to a cell, if any has.
    fn cell(&mut self, cell: u32) -> Option<u32>;

    fn set_cell(&mut self, cell: u32, value: u32);
}
