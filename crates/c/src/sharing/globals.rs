//! A program's globals as they lie in memory, in blocks and cells.

use std::ops::Range;
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32};

use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard};

use crate::heap::arena;
use crate::system::{Area, IMAGE};

pub const CELL: usize = 4;

/// Smaller blocks keep more globals read-only, but the first write to each costs a rollback.
pub const MOST_BLOCKS: usize = 512;
const LEAST_BLOCK: usize = 8;

const PAGE: usize = 4096;

/// The value of a cell's lock while one event has it alone. Any other is the number that read it.
const EXCLUSIVE: u32 = u32::MAX;

/// Initialised globals, zeroed ones, or the arena.
pub struct Segment {
    pub area: Area,
    pub shift: u32,
    pub blocks: Range<u32>,
    first_cell: u32,
    /// Its pages that are not all zeros before any LP is built, by address.
    pristine: Vec<(usize, Vec<u8>)>,
}

/// A block whose memory has held other values than those after initialisation.
pub struct Tracked {
    first_cell: u32,
    pub address: usize,
    /// Each cell's value after initialisation, and its lock.
    cells: Box<[(u32, AtomicU32)]>,
}

/// While an event holds this guard, no block becomes tracked.
pub type TableGuard = ShardedLockReadGuard<'static, BlockTable>;

pub struct BlockTable {
    pub blocks: Vec<Option<Tracked>>,
    /// Counts the changes to `blocks`.
    pub changes: u64,
}

pub struct GlobalMemory {
    pub segments: [Segment; 3],
    table: ShardedLock<BlockTable>,
    has_run: AtomicBool,
}

impl Segment {
    pub fn cell(&self, address: usize) -> u32 {
        self.first_cell + ((address - self.area.start()) / CELL) as u32
    }

    pub fn block(&self, address: usize) -> u32 {
        self.blocks.start + ((address - self.area.start()) >> self.shift) as u32
    }

    pub fn addresses(&self, block: u32) -> Range<usize> {
        let start = self.area.start() + (((block - self.blocks.start) as usize) << self.shift);
        start..self.area.end().min(start + (1 << self.shift))
    }

    fn pages(area: Area) -> impl Iterator<Item = (usize, Vec<u8>)> {
        let read = move |page: usize| (page, area.read(page, PAGE.min(area.end() - page)));
        (area.start()..area.end())
            .step_by(PAGE)
            .map(read)
            .filter(|(_, bytes)| bytes.iter().any(|&byte| byte != 0))
    }
}

impl GlobalMemory {
    pub fn new() -> Result<Self, String> {
        let areas = [IMAGE.data, IMAGE.bss, arena::used().unwrap_or(Area::EMPTY)];
        if areas.iter().map(|area| area.len() / CELL).sum::<usize>() > u32::MAX as usize {
            return Err(
                "the model's globals, with what it allocates before the run, must be under 16 GiB".into()
            );
        }
        let (mut blocks, mut cells) = (0..0, 0..0);
        let segments = areas.map(|area| {
            let shift = area.len().div_ceil(MOST_BLOCKS).max(LEAST_BLOCK).next_power_of_two().ilog2();
            blocks = blocks.end..blocks.end + area.len().div_ceil(1 << shift) as u32;
            cells = cells.end..cells.end + (area.len() / CELL) as u32;
            Segment {
                area,
                shift,
                blocks: blocks.clone(),
                first_cell: cells.start,
                pristine: Segment::pages(area).collect(),
            }
        });
        let table =
            ShardedLock::new(BlockTable { blocks: (0..blocks.end).map(|_| None).collect(), changes: 0 });
        Ok(Self { segments, table, has_run: AtomicBool::new(false) })
    }

    pub fn cells(&self) -> u32 {
        self.segments[2].cell(self.segments[2].area.end())
    }

    #[inline]
    pub fn segment(&self, address: usize) -> Option<&Segment> {
        self.segments.iter().find(|segment| segment.area.contains(address))
    }

    /// Takes the globals back to before any LP was built.
    pub fn reset(&self) {
        if self.has_run.swap(true, Relaxed) {
            self.change(|blocks| blocks.fill_with(|| None));
            for Segment { area, pristine, .. } in &self.segments {
                Segment::pages(*area).for_each(|(page, bytes)| area.clear(page, bytes.len()));
                pristine.iter().for_each(|(page, bytes)| area.write(*page, bytes));
            }
        }
    }

    /// Gives the globals their final values, from the cells that events have written.
    pub fn write_finals(&self, written: impl Iterator<Item = (u32, u32)>) {
        let table = self.table.read().unwrap_or_else(PoisonError::into_inner);
        let initial = table
            .blocks
            .iter()
            .flatten()
            .flat_map(|tracked| tracked.cells().map(|cell| (cell, tracked.initial(cell))));
        for (cell, value) in initial.chain(written) {
            let segment =
                self.segments.iter().rfind(|segment| segment.first_cell <= cell).expect("the first is 0");
            segment.area.store(segment.area.start() + (cell - segment.first_cell) as usize * CELL, value);
        }
    }

    pub fn lock_table(&'static self, waits: bool) -> Option<TableGuard> {
        if waits {
            Some(self.table.read().unwrap_or_else(PoisonError::into_inner))
        } else {
            self.table.try_read().ok()
        }
    }

    /// Changes the block table, after waiting for the events that may be reading with no lock.
    fn change(&self, act: impl FnOnce(&mut [Option<Tracked>])) {
        let mut table = self.table.write().unwrap_or_else(PoisonError::into_inner);
        table.changes += 1;
        act(&mut table.blocks);
    }

    /// Starts to track a block. The caller must hold no lock.
    pub fn track(&self, segment: &Segment, block: u32) {
        let track = || {
            let addresses = segment.addresses(block);
            let cells = addresses
                .clone()
                .step_by(CELL)
                .map(|address| (segment.area.load(address), AtomicU32::new(0)));
            Tracked {
                first_cell: segment.cell(addresses.start),
                address: addresses.start,
                cells: cells.collect(),
            }
        };
        self.change(|blocks| _ = blocks[block as usize].get_or_insert_with(track));
    }
}

impl Tracked {
    pub fn cells(&self) -> Range<u32> {
        self.first_cell..self.first_cell + self.cells.len() as u32
    }

    pub fn address(&self, cell: u32) -> usize {
        self.address + (cell - self.first_cell) as usize * CELL
    }

    pub fn initial(&self, cell: u32) -> u32 {
        self.cells[(cell - self.first_cell) as usize].0
    }

    fn lock(&self, cell: u32) -> &AtomicU32 {
        &self.cells[(cell - self.first_cell) as usize].1
    }

    /// Locks a cell with `value` in it, unless that takes waiting. Readers that want one value share it.
    pub fn try_lock(&self, area: Area, cell: u32, value: u32, is_exclusive: bool) -> bool {
        let (lock, address) = (self.lock(cell), self.address(cell));
        if lock.compare_exchange(0, EXCLUSIVE, Acquire, Relaxed).is_ok() {
            area.store(address, value);
            lock.store(if is_exclusive { EXCLUSIVE } else { 1 }, Release);
            return true;
        }
        let join = |readers: u32| (!is_exclusive && (1..EXCLUSIVE).contains(&readers)).then(|| readers + 1);
        if lock.fetch_update(Acquire, Relaxed, join).is_err() {
            return false;
        }
        let agrees = area.load(address) == value;
        if !agrees {
            self.unlock(cell, false);
        }
        agrees
    }

    /// Makes a read lock exclusive, unless there are other readers.
    pub fn try_upgrade(&self, cell: u32) -> bool {
        self.lock(cell).compare_exchange(1, EXCLUSIVE, Acquire, Relaxed).is_ok()
    }

    pub fn unlock(&self, cell: u32, is_exclusive: bool) {
        self.lock(cell).fetch_sub(if is_exclusive { EXCLUSIVE } else { 1 }, Release);
    }
}
