//! A program's globals as they lie in memory, in blocks and cells.

use std::ops::Range;
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32};

use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard};

use crate::ffi::image::IMAGE;
use crate::ffi::memory::Area;
use crate::heap::arena;

pub const CELL: usize = 4;

/// Smaller blocks keep more globals frozen, but each that thaws costs a rollback.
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
pub struct Hot {
    first_cell: u32,
    address: usize,
    /// Each cell's value after initialisation, and its lock.
    cells: Box<[(u32, AtomicU32)]>,
}

/// While an event holds it, no block turns hot.
pub type Gate = ShardedLockReadGuard<'static, Heat>;

pub struct Heat {
    blocks: Vec<Option<Hot>>,
    /// It rises whenever they change.
    pub changes: u64,
}

impl Heat {
    pub fn hot(&self, block: u32) -> Option<&Hot> {
        self.blocks[block as usize].as_ref()
    }
}

pub struct Memory {
    pub segments: [Segment; 3],
    heat: ShardedLock<Heat>,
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

impl Memory {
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
        let heat = ShardedLock::new(Heat { blocks: (0..blocks.end).map(|_| None).collect(), changes: 0 });
        Ok(Self { segments, heat, has_run: AtomicBool::new(false) })
    }

    pub fn cells(&self) -> u32 {
        self.segments[2].cell(self.segments[2].area.end())
    }

    #[inline]
    pub fn segment(&self, address: usize) -> Option<&Segment> {
        self.segments.iter().find(|segment| segment.area.contains(address))
    }

    /// Takes the globals back to before any LP was built.
    pub fn start_afresh(&self) {
        if self.has_run.swap(true, Relaxed) {
            self.change(|blocks| blocks.fill_with(|| None));
            for Segment { area, pristine, .. } in &self.segments {
                Segment::pages(*area).for_each(|(page, bytes)| area.clear(page, bytes.len()));
                pristine.iter().for_each(|(page, bytes)| area.write(*page, bytes));
            }
        }
    }

    /// Gives the globals their final values, from the cells that events have written.
    pub fn settle(&self, written: impl Iterator<Item = (u32, u32)>) {
        let heat = self.heat.read().unwrap_or_else(PoisonError::into_inner);
        let initial =
            heat.blocks.iter().flatten().flat_map(|hot| hot.cells().map(|cell| (cell, hot.initial(cell))));
        for (cell, value) in initial.chain(written) {
            let segment =
                self.segments.iter().rfind(|segment| segment.first_cell <= cell).expect("the first is 0");
            segment.area.store(segment.area.start() + (cell - segment.first_cell) as usize * CELL, value);
        }
    }

    pub fn enter(&'static self, waits: bool) -> Option<Gate> {
        if waits {
            Some(self.heat.read().unwrap_or_else(PoisonError::into_inner))
        } else {
            self.heat.try_read().ok()
        }
    }

    /// It waits for the events that may be reading with no claim.
    fn change(&self, act: impl FnOnce(&mut [Option<Hot>])) {
        let mut heat = self.heat.write().unwrap_or_else(PoisonError::into_inner);
        heat.changes += 1;
        act(&mut heat.blocks);
    }

    /// The caller must hold nothing.
    pub fn heat(&self, segment: &Segment, block: u32) {
        let heat = || {
            let addresses = segment.addresses(block);
            let cells = addresses
                .clone()
                .step_by(CELL)
                .map(|address| (segment.area.load(address), AtomicU32::new(0)));
            Hot {
                first_cell: segment.cell(addresses.start),
                address: addresses.start,
                cells: cells.collect(),
            }
        };
        self.change(|blocks| _ = blocks[block as usize].get_or_insert_with(heat));
    }
}

impl Hot {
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
    pub fn try_hold(&self, area: Area, cell: u32, value: u32, is_exclusive: bool) -> bool {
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
            self.let_go(cell, false);
        }
        agrees
    }

    /// For a cell that is held for reading.
    pub fn try_hold_alone(&self, cell: u32) -> bool {
        self.lock(cell).compare_exchange(1, EXCLUSIVE, Acquire, Relaxed).is_ok()
    }

    pub fn let_go(&self, cell: u32, is_exclusive: bool) {
        self.lock(cell).fetch_sub(if is_exclusive { EXCLUSIVE } else { 1 }, Release);
    }
}
