//! A program's globals as they lie in memory. Each four bytes are a *cell*.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::heap::arena;
use crate::system::foreign::{self, Anchors};
use crate::system::{Area, IMAGE, lock};

pub const CELL: usize = 4;

const PAGE: usize = 4096;

/// A segment with more bytes than this is copied only if the run cannot do without.
const LARGE: usize = 2 << 20;

/// Initialised globals, zeroed ones, the arena, what the runtime keeps for the model, or the locals of `main`.
pub struct Segment {
    pub area: Area,
    first_cell: u32,
}

/// A copy of the globals: by address, their pages that are not all zeros.
type Pages = HashMap<usize, Vec<u8>>;

pub struct GlobalMemory {
    pub segments: [Segment; 5],
    /// As they were before any LP was built. `None` if the LPs are built only once.
    pristine: Option<Pages>,
    /// Whether large segments are *untracked*: no copy shows what has changed in place, and between epochs their cells are in no variable.
    omits_large: AtomicBool,
    has_run: AtomicBool,
    /// As the shared variables have them. `None` until the first epoch.
    known: Mutex<Option<Pages>>,
}

impl Segment {
    pub fn cell(&self, address: usize) -> u32 {
        self.first_cell + ((address - self.area.start()) / CELL) as u32
    }

    /// The page that holds an address. Pages are counted from the segment's start.
    fn page(&self, address: usize) -> Range<usize> {
        let start = address - (address - self.area.start()) % PAGE;
        start..self.area.end().min(start + PAGE)
    }

    /// The pages that meet some addresses.
    fn pages(&self, addresses: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let (start, end) = (addresses.start.max(self.area.start()), addresses.end.min(self.area.end()));
        (self.page(start).start..if start < end { end } else { 0 })
            .step_by(PAGE)
            .map(|start| self.page(start))
    }
}

fn copy<'s>(segments: impl IntoIterator<Item = &'s Segment>) -> Pages {
    let pages = segments
        .into_iter()
        .flat_map(|segment| segment.pages(0..usize::MAX).map(|page| (segment.area, page)));
    let used = pages.filter(|(area, page)| !area.has(page.start, &[0; PAGE][..page.len()]));
    used.map(|(area, page)| (page.start, area.read(page.start, page.len()))).collect()
}

impl GlobalMemory {
    pub fn new(frames: Area, may_rebuild: bool) -> Result<Self, String> {
        let areas = [IMAGE.data, IMAGE.bss, arena::used().unwrap_or(Area::EMPTY), IMAGE.runtime, frames];
        if areas.iter().map(|area| area.len() / CELL).sum::<usize>() > u32::MAX as usize {
            return Err(
                "the model's globals, with what it allocates before the run, must be under 16 GiB".into()
            );
        }
        let mut cells = 0..0;
        let segments = areas.map(|area| {
            cells = cells.end..cells.end + (area.len() / CELL) as u32;
            Segment { area, first_cell: cells.start }
        });
        let pristine = may_rebuild.then(|| copy(&segments));
        Ok(Self {
            pristine,
            segments,
            omits_large: false.into(),
            has_run: false.into(),
            known: Mutex::default(),
        })
    }

    /// For a run whose globals are needed nowhere but in place.
    pub fn omit_large(&self, omits: bool) {
        self.omits_large.store(omits, Relaxed);
    }

    fn is_tracked(&self, segment: &Segment) -> bool {
        segment.area.len() <= LARGE || !self.omits_large.load(Relaxed)
    }

    fn tracked(&self) -> impl Iterator<Item = &Segment> {
        self.segments.iter().filter(|segment| self.is_tracked(segment))
    }

    fn segment_of_cell(&self, cell: u32) -> &Segment {
        self.segments.iter().rfind(|segment| segment.first_cell <= cell).expect("the first is 0")
    }

    pub fn tracks_all(&self) -> bool {
        self.segments.iter().all(|segment| self.is_tracked(segment))
    }

    pub fn tracks(&self, cell: u32) -> bool {
        self.is_tracked(self.segment_of_cell(cell))
    }

    /// How many are the model's own.
    pub fn cells(&self) -> u32 {
        self.segments[2].cell(self.segments[2].area.end()) - (IMAGE.padding / CELL) as u32
    }

    #[inline]
    pub fn segment(&self, address: usize) -> Option<&Segment> {
        self.segments.iter().find(|segment| segment.area.contains(address))
    }

    pub fn is_local_of_main(&self, address: usize) -> bool {
        self.segments[4].area.contains(address)
    }

    /// Takes the globals back to before any LP was built.
    pub fn reset(&self) {
        *lock(&self.known) = None;
        if self.has_run.swap(true, Relaxed) {
            let area = |page: &usize| self.segment(*page).expect("a page is of a segment").area;
            copy(&self.segments).iter().for_each(|(page, bytes)| area(page).clear(*page, bytes.len()));
            let pristine = self.pristine.as_ref().expect("the launch has foreseen a second build");
            pristine.iter().for_each(|(page, bytes)| area(page).write(*page, bytes));
        }
    }

    /// Fits the globals, in place, to this process, once those of a snapshot have been loaded.
    pub fn relocate(&self, anchors: &Anchors) {
        for (page, mut bytes) in copy(&self.segments) {
            foreign::relocate(&mut bytes, anchors);
            self.segment(page).expect("a page is of a segment").area.write(page, &bytes);
        }
    }

    /// Gives cells the values that their shared variables have.
    pub fn load(&self, cells: impl Iterator<Item = (u32, u32)>) {
        let mut known = lock(&self.known);
        let known = known.get_or_insert_with(|| copy(self.tracked()));
        for (cell, value) in cells {
            let segment = self.segment_of_cell(cell);
            let address = segment.area.start() + (cell - segment.first_cell) as usize * CELL;
            let (page, value) = (segment.page(address), value.to_ne_bytes());
            segment.area.write(address, &value);
            if self.is_tracked(segment) {
                known.entry(page.start).or_insert_with(|| vec![0; page.len()])[address - page.start..]
                    [..CELL]
                    .copy_from_slice(&value);
            }
        }
    }

    /// Shows `take` the address, number, old value and value of each cell among `addresses` that has changed in place since it was
    /// [loaded](Self::load).
    pub fn find_changes(
        &self,
        addresses: Range<usize>,
        mut take: impl FnMut(usize, u32, [u8; CELL], [u8; CELL]),
    ) {
        let known = lock(&self.known);
        for segment in self.tracked() {
            for page in segment.pages(addresses.clone()) {
                let old = known.as_ref().and_then(|known| known.get(&page.start));
                let old = old.map_or(&[0; PAGE][..page.len()], Vec::as_slice);
                let cells = page.clone().step_by(CELL).zip(old.as_chunks::<CELL>().0);
                for (address, old) in cells.take(if segment.area.has(page.start, old) { 0 } else { PAGE }) {
                    let new = segment.area.load(address);
                    if new != *old && addresses.contains(&address) {
                        take(address, segment.cell(address), *old, new);
                    }
                }
            }
        }
    }
}
