//! Incremental checkpoints of a large heap.
//!
//! A checkpoint copies nothing: it is a *version*, a mark in the heap's journal. From then on, each chunk is saved just
//! before it is first written. So a version is the heap as it is, with the earliest saved form of each chunk since the
//! mark. Going back to one is journaled like any other write, so that all versions stay valid.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::image;
use super::map::{CHUNK, Header, Map, Word};
use super::space::Space;
use crate::system::lock;

/// A chunk as it was.
#[derive(Clone)]
pub struct Saved {
    pub word: Word,
    /// `None` if it had no block, or if no version needs it.
    pub bytes: Option<Arc<[u8; CHUNK]>>,
}

pub struct Version {
    pub header: Header,
    /// Only if the journal keeps hashes.
    pub hash: Option<u64>,
    /// The chunks that were saved up to the next version, and that version. The newest has none.
    later: Mutex<Option<Step>>,
}

type Step = (Vec<(usize, Saved)>, Arc<Version>);

pub struct Journal {
    newest: Arc<Version>,
    /// What has been saved since, and for each chunk whether it is among that.
    saved: Vec<(usize, Saved)>,
    marks: Vec<bool>,
    /// Whether code that is not watched has run since, and whether any chunk is saved that may not have changed.
    has_saved_all: bool,
    has_spares: bool,
    /// Each chunk's hash in the newest version.
    hashes: Option<Vec<u64>>,
}

/// A heap at its address.
#[derive(Clone, Copy)]
pub struct Live<'a> {
    pub space: &'a Space,
    pub lp: u32,
    pub map: &'a Map,
}

impl Live<'_> {
    fn address(self, chunk: usize) -> usize {
        self.space.address(self.lp, chunk * CHUNK)
    }

    fn bytes(self, chunk: usize) -> Option<[u8; CHUNK]> {
        (self.map.word(chunk).used != 0).then(|| self.space.area.load(self.address(chunk)))
    }

    fn hash_chunk(self, chunk: usize) -> u64 {
        self.bytes(chunk).map_or(0, |bytes| image::hash(self.map, chunk * CHUNK, &bytes))
    }

    pub fn hash(self) -> u64 {
        (0..self.map.chunks()).map(|chunk| self.hash_chunk(chunk)).fold(0, u64::wrapping_add)
    }

    fn has(self, chunk: usize, Saved { word, bytes }: &Saved) -> bool {
        let is_same = |bytes: &Arc<[u8; CHUNK]>| self.space.area.has(self.address(chunk), &bytes[..]);
        *word == self.map.word(chunk) && bytes.as_ref().map_or(word.used == 0, is_same)
    }
}

impl Version {
    fn new(map: &Map, hash: Option<u64>) -> Arc<Self> {
        Arc::new(Self { header: map.header, hash, later: Mutex::default() })
    }

    /// Also skips for good the later versions that nothing else holds, so that repeated rollbacks take no more and more room.
    fn step(&self) -> Option<Step> {
        let mut later = lock(&self.later);
        let (saved, next) = later.as_mut()?;
        let mut has_grown = false;
        while let Some((more, after)) = Arc::get_mut(next).and_then(|next| lock(&next.later).take()) {
            saved.extend(more);
            (*next, has_grown) = (after, true);
        }
        if has_grown {
            saved.sort_by_key(|(chunk, _)| *chunk);
            saved.dedup_by_key(|(chunk, _)| *chunk);
        }
        later.clone()
    }
}

/// A long chain would overflow the stack.
impl Drop for Version {
    fn drop(&mut self) {
        let take = |version: &mut Self| Some(version.later.get_mut().ok()?.take()?.1);
        let mut next = take(self);
        while let Some(mut version) = next.and_then(Arc::into_inner) {
            next = take(&mut version);
        }
    }
}

impl Journal {
    pub fn new(map: &Map) -> Self {
        let (newest, marks) = (Version::new(map, None), vec![false; map.chunks()]);
        Self { newest, saved: Vec::new(), marks, has_saved_all: false, has_spares: false, hashes: None }
    }

    /// Whether each chunk may be written with no more ado. `None` if all may.
    pub fn marks(&self) -> Option<&[bool]> {
        (!self.has_saved_all).then_some(&self.marks)
    }

    /// Must come before the bytes or the map of these chunks change.
    pub fn save(&mut self, live: Live, chunks: Range<usize>) {
        self.marks.resize(self.marks.len().max(chunks.end), false);
        let is_needed = Arc::strong_count(&self.newest) > 1;
        for chunk in chunks.filter(|&chunk| !std::mem::replace(&mut self.marks[chunk], true)) {
            let bytes = is_needed.then(|| rewarp::memory::cold(|| live.bytes(chunk).map(Arc::new))).flatten();
            self.saved.push((chunk, Saved { word: live.map.word(chunk), bytes }));
        }
    }

    /// Must come before code that may write anywhere in the heap.
    pub fn save_all(&mut self, live: Live) {
        if !std::mem::replace(&mut self.has_saved_all, true) {
            self.save(live, 0..live.map.chunks());
        }
    }

    /// From now on each version has its hash, which costs only what has changed.
    pub fn keep_hashes(&mut self, live: Live) {
        if self.hashes.is_none() {
            self.version(live);
            let hashes =
                self.hashes.insert((0..live.map.chunks()).map(|chunk| live.hash_chunk(chunk)).collect());
            let sum = hashes.iter().copied().fold(0, u64::wrapping_add);
            self.append(Vec::new(), Version::new(live.map, Some(sum)));
        }
    }

    /// The heap as it is.
    pub fn version(&mut self, live: Live) -> Arc<Version> {
        // Code that is not watched is likely to run again, so what it has left alone stays saved.
        let keeps_spares = std::mem::take(&mut self.has_saved_all);
        let saved: Vec<_> = match std::mem::replace(&mut self.has_spares, keeps_spares) || keeps_spares {
            true => self.saved.extract_if(.., |(chunk, saved)| !live.has(*chunk, saved)).collect(),
            false => std::mem::take(&mut self.saved),
        };
        saved.iter().for_each(|&(chunk, _)| self.marks[chunk] = false);
        if !keeps_spares {
            self.saved.drain(..).for_each(|(chunk, _)| self.marks[chunk] = false);
        }
        if !saved.is_empty() || self.newest.header != live.map.header {
            let hash = self.hashes.as_mut().zip(self.newest.hash).map(|(hashes, sum)| {
                hashes.resize(self.marks.len(), 0);
                saved.iter().fold(sum, |sum, &(chunk, _)| {
                    let new = live.hash_chunk(chunk);
                    sum.wrapping_add(new).wrapping_sub(std::mem::replace(&mut hashes[chunk], new))
                })
            });
            self.append(saved, Version::new(live.map, hash));
        }
        self.newest.clone()
    }

    fn append(&mut self, saved: Vec<(usize, Saved)>, version: Arc<Version>) {
        let previous = std::mem::replace(&mut self.newest, version);
        *lock(&previous.later) = Some((saved, self.newest.clone()));
    }

    /// The chunks that differ in a version, as they are in it.
    pub fn differences(&self, version: &Version) -> BTreeMap<usize, Saved> {
        let (mut differences, mut step) = (BTreeMap::new(), version.step());
        let mut add = |(chunk, saved)| _ = differences.entry(chunk).or_insert(saved);
        while let Some((saved, next)) = step {
            saved.into_iter().for_each(&mut add);
            step = next.step();
        }
        self.saved.iter().cloned().for_each(add);
        differences
    }
}
