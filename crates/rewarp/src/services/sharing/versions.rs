//! The versions of one shared variable, in event order, with no lock.
//!
//! It is Harris's linked list, newest first: a version is marked before it is unlinked, and freed when no
//! thread can still see it.
//!
//! A version knows only which workers have read it, and each of them knows which of its events did. So
//! a read allocates nothing here. A reader signs the version and then looks at the list again, while a
//! writer changes the list and then takes the signatures. Both do so by a read-modify-write of one word,
//! so either the writer sees the signature, or the reader sees the change.
#![allow(unsafe_code)]

#[cfg(not(all(test, rewarp_loom)))]
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use crossbeam_epoch::{self as epoch, Atomic, Guard, Shared};
#[cfg(all(test, rewarp_loom))]
use loom::sync::atomic::AtomicU64;

use super::recycler::Recycler;
use super::value::Value;
use crate::base::{Stamp, limit};

/// Workers whose numbers differ by this share a signature. Unit tests have few, to crowd them.
const SIGNATURES: usize = limit(64, 5);

/// The tag on the link that leaves a removed version.
const REMOVED: usize = 1;

pub(crate) struct Versions {
    newest: Atomic<Version>,
}

pub(super) struct Version {
    stamp: Stamp,
    value: Value,
    readers: AtomicU64,
    older: Atomic<Version>,
}

/// The workers that may have read a version.
#[derive(Clone, Copy)]
pub(crate) struct Readers(u64);

impl Readers {
    pub fn among(mut self, workers: usize) -> impl Iterator<Item = usize> {
        let next = move || {
            let first = self.0.trailing_zeros() as usize;
            self.0 &= self.0.checked_sub(1)?;
            Some((first..workers).step_by(SIGNATURES))
        };
        std::iter::from_fn(next).flatten()
    }
}

impl Version {
    fn readers(&self) -> Readers {
        // Adding nothing would be compiled as a plain load, which is not enough.
        Readers(self.readers.fetch_update(AcqRel, Acquire, Some).unwrap_or_else(|readers| readers))
    }
}

/// A version, and the link that led to it.
struct Place<'g> {
    link: &'g Atomic<Version>,
    pointer: Shared<'g, Version>,
    version: &'g Version,
}

impl<'g> Place<'g> {
    /// `None` at the end of the list, and at a link that leaves a removed version.
    fn behind(link: &'g Atomic<Version>, guard: &'g Guard) -> Option<Self> {
        let pointer = Some(link.load(Acquire, guard)).filter(|pointer| pointer.tag() != REMOVED)?;
        // SAFETY: the link's owner was not removed, so this version was in the list while the thread was
        // pinned. A version is freed only after it is unlinked and all threads pinned then have moved on.
        Some(Self { link, pointer, version: unsafe { pointer.as_ref() }? })
    }

    fn is_removed(&self, guard: &Guard) -> bool {
        self.version.older.load(Acquire, guard).tag() == REMOVED
    }

    /// Marks the version, after which its link never changes, and tries to unlink it. One unmarked link
    /// leads to it, so just one thread ever succeeds.
    fn unlink(&self, guard: &'g Guard) -> bool {
        let older = self.version.older.fetch_or(REMOVED, AcqRel, guard).with_tag(0);
        self.link.compare_exchange(self.pointer, older, AcqRel, Relaxed, guard).is_ok()
    }

    fn remove(&self, guard: &'g Guard) {
        if self.unlink(guard) {
            // SAFETY: this thread has unlinked it.
            unsafe { guard.defer_destroy(self.pointer) };
        }
    }
}

/// Stamps must be at or after every horizon that was pruned at, unless said otherwise.
impl Versions {
    pub fn new(value: Value) -> Self {
        let first = Version { stamp: Stamp::FIRST, value, readers: AtomicU64::new(0), older: Atomic::null() };
        Self { newest: Atomic::new(first) }
    }

    /// The newest version whose stamp is wanted. Removed ones on the way are unlinked, so whoever inserts
    /// right after this one finds the same link.
    fn find<'g>(&'g self, is_wanted: impl Fn(&Stamp) -> bool, guard: &'g Guard) -> Option<Place<'g>> {
        let mut link = &self.newest;
        loop {
            match Place::behind(link, guard) {
                Some(place) if place.is_removed(guard) => place.remove(guard),
                Some(place) if is_wanted(&place.version.stamp) => return Some(place),
                Some(place) => link = &place.version.older,
                None if link.load(Acquire, guard).tag() == REMOVED => link = &self.newest,
                None => return None,
            }
        }
    }

    fn before<'g>(&'g self, stamp: &Stamp, guard: &'g Guard) -> Place<'g> {
        self.find(|version| version.precedes(stamp), guard)
            .expect("pruning keeps a version before the horizon")
    }

    /// What the event at `stamp` sees. Whoever changes that is given `worker` among the readers.
    pub fn read(&self, stamp: &Stamp, worker: usize, hold: impl FnOnce(&Value) -> Value) -> Value {
        let (guard, signature) = (&epoch::pin(), 1 << (worker % SIGNATURES));
        loop {
            let place = self.before(stamp, guard);
            if place.version.readers.load(Acquire) & signature == 0 {
                place.version.readers.fetch_or(signature, AcqRel);
            }
            if place.link.load(Acquire, guard) == place.pointer && !place.is_removed(guard) {
                return hold(&place.version.value);
            }
        }
    }

    /// Whether the event at `stamp` would still see what it read.
    pub fn shows(&self, stamp: &Stamp, value: &Value) -> bool {
        Value::ptr_eq(&self.before(stamp, &epoch::pin()).version.value, value.original().unwrap_or(value))
    }

    /// Adds a version, and gives the readers of the one that it supersedes. One from before the horizon is left out if a later one
    /// has committed.
    pub fn write(&self, stamp: Stamp, value: Value, recycler: &mut Recycler) -> Readers {
        let guard = &epoch::pin();
        let mut new =
            recycler.allocate(Version { stamp, value, readers: AtomicU64::new(0), older: Atomic::null() });
        loop {
            let Some(place) = self.find(|version| version.precedes(&stamp), guard) else { return Readers(0) };
            new.older.store(place.pointer, Relaxed);
            match place.link.compare_exchange(place.pointer, new, AcqRel, Relaxed, guard) {
                Ok(_) => return place.version.readers(),
                Err(refused) => new = refused.new,
            }
        }
    }

    /// Takes back a version, and gives its readers.
    pub fn withdraw(&self, stamp: &Stamp) -> Readers {
        let guard = &epoch::pin();
        let place =
            self.find(|version| version <= stamp, guard).filter(|place| place.version.stamp == *stamp);
        let place = place.expect("only a write is withdrawn");
        place.remove(guard);
        place.version.readers()
    }

    /// Removes the versions that no event from `horizon` on can see. The horizon may be an old one.
    pub fn prune(&self, horizon: &Stamp, recycler: &mut Recycler) {
        let guard = &epoch::pin();
        let Some(kept) = self.find(|version| version.precedes(horizon), guard) else { return };
        while let Some(place) = Place::behind(&kept.version.older, guard) {
            if place.unlink(guard) {
                // SAFETY: this thread has unlinked it.
                unsafe { recycler.retire(place.pointer) };
            }
        }
    }

    pub fn latest(&self) -> Value {
        self.before(&Stamp::NEVER, &epoch::pin()).version.value.clone()
    }
}

impl Drop for Versions {
    fn drop(&mut self) {
        // SAFETY: no other thread can reach the list. Each version in it has one link that leads to it, and
        // none of them is waiting to be freed, as that follows unlinking.
        unsafe {
            let mut next = self.newest.load(Relaxed, epoch::unprotected());
            while let Some(version) = next.try_into_owned() {
                next = version.older.load(Relaxed, epoch::unprotected()).with_tag(0);
            }
        }
    }
}

#[cfg(all(test, rewarp_loom))]
#[path = "loom_tests.rs"]
mod loom_tests;
