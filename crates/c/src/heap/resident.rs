//! What lies at one LP's addresses. Only the worker that holds the LP may use it.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::image::Image;
use super::journal::{Journal, Live, Version};
use super::map::{CHUNK, FIRST, Map, PAGE, preferred_start};
use super::space::{PACKED, Space};
use super::tiny::{Shape, Tiny};
use crate::system::lock;

/// A smaller block is not worth a mapping of its own.
const LEAST_SWAPPED: usize = 8 * PAGE;

/// Values of [`Head::shape`] that no shape has.
const NOT_TINY: u32 = u32::MAX;
const JOURNALED: u32 = u32::MAX - 1;

/// All that most events and checkpoints need to know.
#[derive(Default)]
pub struct Head {
    /// That of the copy which is resident, or 0 if that has been dropped.
    ticket: AtomicU32,
    shape: AtomicU32,
}

#[derive(Default)]
pub struct Resident {
    map: Map,
    journal: Option<Box<Journal>>,
    tickets: u32,
    /// By their tickets, the copies that were resident when another took their place.
    evicted: Vec<(u32, Arc<Large>)>,
}

/// A copy of a heap that is not resident, nor [tiny](Tiny).
#[derive(Clone)]
pub enum Large {
    Image(Image),
    /// It is of use only to the LP's worker.
    Version(Arc<Version>),
}

/// One LP's addresses.
#[derive(Clone, Copy)]
pub struct Place {
    pub space: &'static Space,
    pub lp: u32,
}

fn chunks(offsets: Range<usize>) -> Range<usize> {
    offsets.start / CHUNK..offsets.end.div_ceil(CHUNK)
}

impl Resident {
    #[inline]
    fn with_journal<T>(
        &mut self,
        Place { space, lp }: Place,
        act: impl FnOnce(&mut Journal, Live) -> T,
    ) -> Option<T> {
        self.journal.as_mut().map(|journal| act(journal, Live { space, lp, map: &self.map }))
    }

    #[inline]
    fn save(&mut self, place: Place, offsets: Range<usize>) {
        self.with_journal(place, |journal, live| journal.save(live, chunks(offsets)));
    }

    fn image(&self, place: Place) -> Large {
        Large::Image(Image::take(place.space, place.lp, self.map.clone()))
    }

    /// Starts a journal, unless plain copies are cheaper. Says whether there is one.
    fn may_use_journal(&mut self, space: &Space) -> bool {
        if self.journal.is_none() && self.map.extent() > PACKED && space.has_copies() {
            self.journal = Some(Box::new(Journal::new(&self.map)));
        }
        self.journal.is_some() && space.has_copies()
    }

    fn install<'b>(&mut self, place: Place, map: Map, pieces: impl Iterator<Item = (usize, &'b [u8])>) {
        self.with_journal(place, |journal, live| {
            let differs = |&chunk: &usize| map.word(chunk) != live.map.word(chunk);
            (0..map.chunks().max(live.map.chunks()))
                .filter(differs)
                .for_each(|chunk| journal.save(live, chunk..chunk + 1));
        });
        for (offset, bytes) in pieces {
            self.save(place, offset..offset + bytes.len());
            place.space.area.write(place.address(offset), bytes);
        }
        self.map = Map { pages: None, ..map };
    }

    fn go_back(&mut self, place: Place, version: &Version) {
        for (chunk, saved) in self.journal.as_ref().expect("a version has its journal").differences(version) {
            self.save(place, chunk * CHUNK..(chunk + 1) * CHUNK);
            saved.bytes.inspect(|bytes| place.space.area.write(place.address(chunk * CHUNK), &bytes[..]));
            self.map.set_word(chunk, saved.word);
        }
        self.map.set_header(version.header);
    }
}

/// What a handler does to a heap that is resident.
impl Place {
    #[inline]
    pub fn address(self, offset: usize) -> usize {
        self.space.address(self.lp, offset)
    }

    /// The address of a new block of zeros.
    pub fn allocate(self, bytes: usize, alignment: usize) -> Option<usize> {
        let block = self.change(|resident| {
            let block = resident.map.find(bytes, alignment, self.space.limit, preferred_start(self.lp))?;
            resident.save(self, block.clone());
            resident.map.take(block.clone());
            Some(block)
        })?;
        self.space.area.clear(self.address(block.start), block.len());
        Some(self.address(block.start))
    }

    pub fn size(self, offset: usize) -> Option<usize> {
        self.with(|resident| resident.map.size(offset))
    }

    pub fn free(self, offset: usize) -> Option<usize> {
        self.change(|resident| {
            if resident.journal.is_some() {
                resident.save(self, offset..offset + resident.map.size(offset)?);
            }
            resident.map.free(offset)
        })
    }

    #[inline(always)]
    pub fn is_journaled(self) -> bool {
        self.head().shape.load(Relaxed) == JOURNALED
    }

    /// Must come before these offsets are written.
    pub fn save(self, offsets: Range<usize>) {
        self.with(|resident| {
            resident.save(self, offsets.start..offsets.end.min(resident.map.chunks() * CHUNK))
        });
    }

    /// Must come before code that may write anywhere in the heap.
    pub fn save_all(self) {
        self.with(|resident| resident.with_journal(self, Journal::save_all));
    }

    /// For each chunk, whether it has been saved. `None` if none has to be. It holds until the heap is next used.
    pub fn marks(self) -> Option<*const [bool]> {
        self.with(|resident| resident.journal.as_ref()?.marks().map(std::ptr::from_ref))
    }
}

/// What copies of the heap do.
impl Place {
    #[cfg(test)]
    pub(super) fn saved_chunks(self) -> usize {
        self.with(|resident| {
            resident.journal.as_ref()?.marks().map(|marks| marks.iter().filter(|mark| **mark).count())
        })
        .unwrap()
    }

    #[inline(always)]
    fn head(self) -> &'static Head {
        &self.space.heads[self.lp as usize]
    }

    #[inline]
    fn with<T>(self, act: impl FnOnce(&mut Resident) -> T) -> T {
        self.space.residents[self.lp as usize].with(act)
    }

    /// Like [`Self::with`], and brings the head up to date.
    #[inline]
    fn change<T>(self, act: impl FnOnce(&mut Resident) -> T) -> T {
        self.with(|resident| {
            let result = act(resident);
            let shape = match resident.journal {
                Some(_) => JOURNALED,
                None => Shape::of(&resident.map).map_or(NOT_TINY, |shape| shape.0),
            };
            // The line is shared with other LPs, which may be another worker's.
            if self.head().shape.load(Relaxed) != shape {
                self.head().shape.store(shape, Relaxed);
            }
            result
        })
    }

    #[inline(always)]
    pub(super) fn holds(self, ticket: u32) -> bool {
        self.head().ticket.load(Relaxed) == ticket
    }

    /// A checkpoint of the copy with this ticket, if that is resident and tiny.
    #[inline(always)]
    pub(super) fn tiny(self, ticket: u32) -> Option<Tiny> {
        let shape = Shape(self.head().shape.load(Relaxed));
        (shape.0 < Shape::LIMIT && self.holds(ticket)).then(|| {
            let bytes: [u8; 32] = self.space.area.load(self.address(FIRST) + shape.start());
            Tiny { shape, words: std::array::from_fn(|place| u64::from_ne_bytes(bytes.as_chunks().0[place])) }
        })
    }

    /// A checkpoint of the copy with this ticket.
    #[inline(never)]
    pub(super) fn copy(self, ticket: u32) -> Arc<Large> {
        self.change(|resident| {
            if !self.holds(ticket) {
                let evicted = resident.evicted.iter().find(|(other, _)| *other == ticket);
                return evicted.expect("a copy is kept when it is evicted").1.clone();
            }
            let is_incremental =
                !rewarp::collections::is_copying_in_full() && resident.may_use_journal(self.space);
            let version = is_incremental.then(|| resident.with_journal(self, Journal::version)).flatten();
            Arc::new(version.map_or_else(|| resident.image(self), Large::Version))
        })
    }

    /// Makes a large or a tiny copy resident, and gives its ticket.
    pub(super) fn install(self, copy: Result<&Large, &Tiny>) -> u32 {
        self.change(|resident| {
            if let ticket @ 1.. = self.head().ticket.load(Relaxed) {
                resident.evicted.push((ticket, resident.image(self).into()));
            }
            match copy {
                Err(tiny) if self.head().shape.load(Relaxed) == tiny.shape.0 => {
                    tiny.with_piece(|offset, bytes| self.space.area.write(self.address(offset), bytes));
                }
                Err(tiny) => tiny.with_piece(|offset, bytes| {
                    resident.install(self, tiny.shape.map(), [(offset, bytes)].into_iter())
                }),
                Ok(Large::Image(image)) => resident.install(self, image.map.clone(), image.pieces()),
                Ok(Large::Version(version)) => resident.go_back(self, version),
            }
            resident.tickets = resident.tickets.wrapping_add(1).max(1);
            self.head().ticket.store(resident.tickets, Relaxed);
            resident.tickets
        })
    }

    /// The copy with this ticket has been dropped. If it is resident, its contents stay.
    pub(super) fn forget(self, ticket: u32) {
        match self.holds(ticket) {
            true => self.head().ticket.store(0, Relaxed),
            false => self.with(|resident| resident.evicted.retain(|(other, _)| *other != ticket)),
        }
    }

    /// No version may be used after this.
    pub(super) fn drop_journal(self) {
        if self.is_journaled() {
            self.change(|resident| resident.journal = None);
        }
    }

    /// Writes an excerpt over the resident copy.
    pub(super) fn absorb(self, excerpt: &Image) {
        self.change(|resident| resident.install(self, excerpt.map.clone(), excerpt.pieces()));
    }

    pub(super) fn hash(self) -> u64 {
        self.change(|resident| {
            let kept = resident.may_use_journal(self.space).then(|| {
                resident.with_journal(self, |journal, live| {
                    journal.keep_hashes(live);
                    journal.version(live).hash
                })?
            });
            kept.flatten()
                .unwrap_or_else(|| Live { space: self.space, lp: self.lp, map: &resident.map }.hash())
        })
    }

    /// An image of a version, or else of the resident copy. `limit` may leave pages out of its map.
    pub(super) fn image(self, version: Option<&Version>, limit: impl FnOnce(Map) -> Map) -> Image {
        self.with(|resident| {
            let (mut map, journal) = (resident.map.clone(), resident.journal.as_ref());
            let differences = journal
                .zip(version)
                .map(|(journal, version)| journal.differences(version))
                .unwrap_or_default();
            differences.iter().for_each(|(&chunk, saved)| map.set_word(chunk, saved.word));
            version.inspect(|version| map.set_header(version.header));
            Image::gather(limit(map), |span, bytes| {
                let start = bytes.len();
                self.space.area.append(self.address(span.start), span.len(), bytes);
                for (chunk, saved) in differences.range(chunks(span.clone())) {
                    let (first, end) = (span.start.max(chunk * CHUNK), span.end.min((chunk + 1) * CHUNK));
                    let to = &mut bytes[start + (first - span.start)..][..end - first];
                    saved
                        .bytes
                        .as_ref()
                        .inspect(|saved| to.copy_from_slice(&saved[first % CHUNK..][..end - first]));
                }
            })
        })
    }

    /// Reads within one chunk of a version, or else of the resident copy.
    pub(super) fn read(self, version: Option<&Version>, offset: usize, to: &mut [u8]) {
        let saved = version.and_then(|version| {
            self.with(|resident| {
                resident.journal.as_ref()?.differences(version).remove(&(offset / CHUNK))?.bytes
            })
        });
        match saved {
            Some(bytes) => to.copy_from_slice(&bytes[offset % CHUNK..][..to.len()]),
            None => self.space.area.read_into(self.address(offset), to),
        }
    }
}

/// What becomes of a heap that is in memory although this rank has no copy of it.
impl Place {
    /// The addresses of its large spans. They are empty if a copy depends on them.
    fn unowned_spans(self) -> Vec<Range<usize>> {
        if !self.holds(0) || self.head().shape.load(Relaxed) != NOT_TINY {
            return Vec::new();
        }
        let large = |span: Range<usize>| (span.start >= PACKED).then(|| self.space.addresses(self.lp, span));
        self.with(|resident| resident.map.spans().filter_map(large).collect())
    }

    /// Moves it to a file, from where the model's code can still reach it.
    pub fn swap_out(self) {
        for span in self.unowned_spans().into_iter().filter(|span| span.len() >= LEAST_SWAPPED) {
            // Without the file, the run only needs more memory.
            let _ = lock(&self.space.swap_file).swap_out(self.space.area, span);
        }
    }

    /// Gives its memory back.
    fn discard(self) {
        let spans = self.unowned_spans();
        if !spans.is_empty() {
            spans.into_iter().for_each(|span| self.space.area.release(span));
            self.change(|resident| resident.map = Map::new());
        }
    }
}

impl Space {
    #[inline]
    pub fn place(&'static self, lp: u32) -> Place {
        Place { space: self, lp }
    }

    /// Gives back the memory of the heaps that this rank has no copy of.
    pub fn discard_unowned(&'static self) {
        lock(&self.swap_file).clear();
        (0..self.lps()).for_each(|lp| self.place(lp).discard());
    }

    /// Takes out of memory again what the model's code has touched of an LP's heap in the file.
    pub fn release_swapped(&'static self, lp: u32) {
        self.place(lp).unowned_spans().into_iter().for_each(|span| lock(&self.swap_file).release(span));
    }

    /// Whether nearly all heaps are [tiny](Tiny).
    pub fn is_tiny(&self) -> bool {
        self.heads.iter().filter(|head| head.shape.load(Relaxed) >= Shape::LIMIT).count()
            <= self.heads.len() / 64
    }
}
