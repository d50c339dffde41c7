//! Gets memory from the system, and gives it back.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::fs::{File, OpenOptions};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::{env, io};

use super::{Area, PAGE};

const ZEROS: c_int = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;

/// Zeroed pages that take memory only once they are written.
pub struct Mapping(Area);

/// The pages that lie wholly in a range.
fn pages(Range { start, end }: Range<usize>) -> Range<usize> {
    start.next_multiple_of(PAGE)..end / PAGE * PAGE
}

/// # Safety
/// With `MAP_FIXED`, the range must be the caller's to replace.
unsafe fn map(range: Range<usize>, flags: c_int, file: c_int, offset: u64) -> Option<usize> {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: otherwise the address is only a hint.
    let place = unsafe { libc::mmap(range.start as _, range.len(), access, flags, file, offset as i64) };
    (place != libc::MAP_FAILED).then(|| place.expose_provenance())
}

impl Mapping {
    pub fn new(bytes: usize) -> Option<Self> {
        Self::near(0..bytes)
    }

    fn near(range: Range<usize>) -> Option<Self> {
        // SAFETY: it replaces nothing.
        let start = unsafe { map(range.clone(), ZEROS, -1, 0)? };
        Some(Self(Area { start, end: start + range.len() }))
    }

    /// `None` if any of the range is taken.
    pub(super) fn exactly(range: Range<usize>) -> Option<Self> {
        Self::near(range.clone()).filter(|mapping| mapping.0.start == range.start)
    }

    /// The largest of `ranges` that is free. Under a limit on addresses or on committed memory, it is so many steps
    /// `smaller` than that, to leave room for all else. Also gives its place among them.
    pub fn largest(ranges: &[Range<usize>], smaller: usize) -> Option<(usize, Self)> {
        let exactly = |place: usize| Self::exactly(ranges[place].start / PAGE * PAGE..ranges[place].end);
        let place = match (0..ranges.len()).find(|&place| exactly(place).is_some())? {
            0 => 0,
            place => (place + smaller).min(ranges.len() - 1),
        };
        exactly(place).inspect(|mapping| mapping.0.mark_sparse()).map(|mapping| (place, mapping))
    }

    pub fn area(&self) -> Area {
        self.0
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: its owner has no more use for it.
        unsafe { libc::munmap(self.0.start as _, self.0.len()) };
    }
}

impl Area {
    fn advise(self, range: Range<usize>, advice: c_int) {
        let pages = pages(range);
        if !pages.is_empty() {
            // SAFETY: they are in the area, into which no reference points.
            unsafe { libc::madvise(self.place(pages.start, pages.len()).cast(), pages.len(), advice) };
        }
    }

    /// Huge pages would be mostly empty, and a core dump would never end.
    fn mark_sparse(self) {
        [libc::MADV_NOHUGEPAGE, libc::MADV_DONTDUMP]
            .into_iter()
            .for_each(|advice| self.advise(self.start..self.end, advice));
    }

    pub fn prefer_huge_pages(self, range: Range<usize>) {
        self.advise(range, libc::MADV_HUGEPAGE);
    }

    /// Gives back the pages within a range. Those that are in a [`SwapFile`] keep their contents, and others do not.
    pub fn release(self, range: Range<usize>) {
        self.advise(range, libc::MADV_DONTNEED);
    }
}

/// A nameless temporary file that holds pages in place of memory. They come back when they are touched.
#[derive(Default)]
pub struct SwapFile {
    file: Option<File>,
    length: u64,
    /// By their starts.
    swapped: BTreeMap<usize, Area>,
}

impl SwapFile {
    /// The system allows a process only so many mappings.
    const MOST_RANGES: usize = 16_384;

    /// Moves the pages within a range to the file. If that fails, they stay in memory.
    pub fn swap_out(&mut self, area: Area, range: Range<usize>) -> io::Result<()> {
        let pages = pages(range);
        if self.swapped.len() == Self::MOST_RANGES || pages.is_empty() {
            return Ok(());
        }
        let open =
            || OpenOptions::new().read(true).write(true).custom_flags(libc::O_TMPFILE).open(env::temp_dir());
        let file = match &mut self.file {
            Some(file) => file,
            file => file.insert(open()?),
        };
        for start in pages.clone().step_by(256 * PAGE) {
            let bytes = area.read(start, (pages.end - start).min(256 * PAGE));
            file.write_all_at(&bytes, self.length + (start - pages.start) as u64)?;
        }
        // SAFETY: they are in the area, and keep their contents.
        unsafe { map(pages.clone(), libc::MAP_SHARED | libc::MAP_FIXED, file.as_raw_fd(), self.length) }
            .ok_or_else(io::Error::last_os_error)?;
        self.length += pages.len() as u64;
        self.swapped.insert(pages.start, area.part(pages));
        Ok(())
    }

    /// If a range is in the file, takes its pages out of memory again.
    pub fn release(&self, range: Range<usize>) {
        self.swapped.get(&pages(range).start).inspect(|area| area.release(area.start..area.end));
    }

    /// Puts zeros in place of all that is in the file.
    pub fn clear(&mut self) {
        for area in std::mem::take(self).swapped.into_values() {
            // SAFETY: `swap_out` has mapped them, and the caller has no more use for their contents.
            unsafe { map(area.start..area.end, ZEROS | libc::MAP_FIXED, -1, 0) }
                .expect("it replaces as much");
            area.mark_sparse();
        }
    }
}
