//! An LP's heap as a value, which the engine can clone, drop and serialize like any state.
//!
//! All copies of a heap have one address, so only one of them is *resident* there at a time. A checkpoint is
//! an image. It goes back to its address only when code is to run on it.

pub mod arena;
mod image;
mod map;
mod space;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError, Weak};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::system::{ThisBuild, lock, refuse};
use image::Image;
use map::Map;
pub use map::PAGE;
pub use space::{MOST_LPS, Space, is_among_heaps};

/// The address space of the latest run, which deserializing a heap needs.
pub static SPACE: Mutex<Option<&'static Space>> = Mutex::new(None);

/// A heap that reaches no further than this is lent whole.
const SMALL: usize = 4 * PAGE;

/// A clone is a copy. For the same heap, take an [`alias`](Self::alias).
pub struct Heap(Arc<Body>);

struct Body {
    lp: u32,
    space: &'static Space,
    /// The resident copy is replaced only under this lock of its own.
    contents: Mutex<Contents>,
    /// Whether it may have an image while it is in place. It spares most events the lock.
    may_have_image: AtomicBool,
}

enum Contents {
    Stored(Arc<Image>),
    /// This copy is resident.
    InPlace {
        map: Map,
        /// The image stays valid while the heap has only been read since it became resident.
        image: Option<Arc<Image>>,
        /// For incremental images, as long as any checkpoint keeps it.
        base: Weak<Image>,
    },
}

/// Keeps a heap at its address.
pub struct ResidencyLock(#[allow(dead_code)] MutexGuard<'static, Weak<Body>>);

impl Body {
    fn image(&self, contents: &mut Contents) -> Arc<Image> {
        match contents {
            Contents::Stored(image) | Contents::InPlace { image: Some(image), .. } => image.clone(),
            Contents::InPlace { map, base, .. } => {
                let earlier = base.upgrade().filter(|_| !rewarp::collections::is_copying_in_full());
                let changes = earlier.and_then(|base| Image::take_changes(self.space, self.lp, map, base));
                let image = Arc::new(changes.unwrap_or_else(|| Image::take(self.space, self.lp, map)));
                *base = image.as_base();
                image
            }
        }
    }
}

impl Heap {
    pub fn new(space: &'static Space, lp: u32) -> Self {
        Self::stored(space, lp, Arc::new(Image::empty()))
    }

    fn stored(space: &'static Space, lp: u32, image: Arc<Image>) -> Self {
        Self(Arc::new(Body {
            lp,
            space,
            contents: Mutex::new(Contents::Stored(image)),
            may_have_image: AtomicBool::new(false),
        }))
    }

    /// The copy that is in memory.
    pub fn resident(space: &'static Space, lp: u32) -> Option<Self> {
        lock(space.residents.get(lp as usize)?).upgrade().map(Self)
    }

    pub fn alias(&self) -> Self {
        Self(self.0.clone())
    }

    pub fn lp(&self) -> u32 {
        self.0.lp
    }

    /// Puts this copy at its address. `None` if another thread is using that, unless `waits`.
    #[inline]
    pub fn make_resident(&self, may_write: bool, waits: bool) -> Option<ResidencyLock> {
        let Body { lp, space, contents, may_have_image } = &*self.0;
        let place = &space.residents[*lp as usize];
        let mut resident = match place.try_lock() {
            Ok(resident) => resident,
            Err(TryLockError::WouldBlock) if !waits => return None,
            Err(_) => lock(place),
        };
        if resident.as_ptr() != Arc::as_ptr(&self.0) {
            self.swap_in(&mut resident);
        }
        if may_write
            && may_have_image.load(Relaxed)
            && let Contents::InPlace { image, .. } = &mut *lock(contents)
        {
            *image = None;
            may_have_image.store(false, Relaxed);
        }
        Some(ResidencyLock(resident))
    }

    #[cold]
    fn swap_in(&self, resident: &mut Weak<Body>) {
        if let Some(evicted) = std::mem::replace(resident, Arc::downgrade(&self.0)).upgrade() {
            let mut contents = lock(&evicted.contents);
            *contents = Contents::Stored(evicted.image(&mut contents));
        }
        let mut contents = lock(&self.0.contents);
        let image = self.0.image(&mut contents);
        let (map, base) = (image.install(self.0.space, self.0.lp), image.as_base());
        *contents = Contents::InPlace { map, image: Some(image), base };
        self.0.may_have_image.store(true, Relaxed);
    }

    fn with_map<T>(&self, act: impl FnOnce(&mut Map) -> T) -> T {
        let Contents::InPlace { map, .. } = &mut *lock(&self.0.contents) else {
            unreachable!("code runs only on the resident copy")
        };
        act(map)
    }

    /// The address of a new block of zeros.
    pub fn allocate(&self, bytes: usize, alignment: usize) -> Option<usize> {
        let space = self.0.space;
        let block = self.with_map(|map| map.allocate(bytes, alignment, space.limit))?;
        let address = space.address(self.0.lp, block.start);
        space.area.clear(address, block.len());
        Some(address)
    }

    pub fn size(&self, offset: usize) -> Option<usize> {
        self.with_map(|map| map.size(offset))
    }

    pub fn free(&self, offset: usize) -> Option<usize> {
        self.with_map(|map| map.free(offset))
    }

    fn image(&self) -> Arc<Image> {
        self.0.image(&mut lock(&self.0.contents))
    }

    /// A copy that has at least these pages.
    pub fn excerpt(&self, pages: &[u64]) -> Self {
        let (Body { lp, space, contents, .. }, mut pages) =
            (&*self.0, pages.iter().map(|&page| page as usize).collect::<Vec<_>>());
        pages.sort_unstable();
        let limit = |map: &Map| {
            let mut map = map.clone();
            map.pages = (map.extent() > SMALL).then_some(pages);
            map
        };
        let image = match &*lock(contents) {
            Contents::Stored(image) if image.map.extent() <= SMALL => {
                image.clone().whole().excerpt(limit(&image.map))
            }
            Contents::Stored(image) => image.excerpt(limit(&image.map)),
            Contents::InPlace { map, .. } => Image::take(space, *lp, &limit(map)),
        };
        Self::stored(space, *lp, Arc::new(image))
    }

    /// Takes the pages of an excerpt, and forgets the blocks that have been freed in it.
    pub fn absorb(&mut self, excerpt: &Self) {
        let (image, _residency) = (excerpt.image(), self.make_resident(true, true));
        let mut map = image.install(self.0.space, self.0.lp);
        map.pages = None;
        self.with_map(|own| *own = map);
    }

    /// The heap must be resident.
    pub fn is_excerpt(&self) -> bool {
        self.with_map(|map| map.pages.is_some())
    }

    pub fn hash(&self) -> u64 {
        self.image().hash()
    }
}

impl Clone for Heap {
    fn clone(&self) -> Self {
        Self::stored(self.0.space, self.0.lp, self.image())
    }
}

impl std::fmt::Debug for Heap {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.image().fmt(f)
    }
}

impl Serialize for Heap {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let image = self.image().whole();
        (self.0.lp, image.points_into_program().then_some(ThisBuild), &*image).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Heap {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (lp, _, image): (u32, Option<ThisBuild>, Image) = Deserialize::deserialize(deserializer)?;
        let space = lock(&SPACE).expect("a run has its space");
        image.check(space, lp).map_err(refuse)?;
        Ok(Self::stored(space, lp, Arc::new(image)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A process has one space at a time.
    static TWO_HEAPS: std::sync::LazyLock<Space> = std::sync::LazyLock::new(|| Space::reserve(2).unwrap());

    #[test]
    fn a_checkpoint_of_a_large_heap_holds_only_the_pages_that_changed_and_restores_all() {
        let (space, mut rng, mut checkpoints) = (&*TWO_HEAPS, rewarp::Rng::new(1, 0), Vec::new());
        let heap = Heap::new(space, 0);
        heap.make_resident(true, true);
        let (large, mut blocks) = (heap.allocate(1 << 20, 1).unwrap(), Vec::new());
        let contents = |heap: &Heap| heap.with_map(|map| Image::take(space, 0, map)).hash();
        for step in 1..200 {
            space.area.store(large + rng.range(0..(1 << 20) - 4), step);
            blocks.push(heap.allocate(rng.range(4..9000), 1).unwrap());
            space.area.store(blocks[blocks.len() - 1], step);
            if rng.chance(0.8) {
                heap.free(space.locate(blocks.swap_remove(rng.range(0..blocks.len()))).unwrap().1);
            }
            checkpoints.push((heap.clone(), contents(&heap)));
        }
        assert!(checkpoints[1].0.image().own_bytes() <= 5 * PAGE);
        for (checkpoint, hash) in checkpoints {
            assert_eq!([checkpoint.hash(), checkpoint.image().whole().hash()], [hash; 2]);
            checkpoint.make_resident(true, true);
            assert_eq!(contents(&checkpoint), hash);
        }
    }

    #[test]
    fn an_excerpt_has_only_its_pages_and_gives_back_what_was_done_to_them() {
        let space = &*TWO_HEAPS;
        let mut heap = Heap::new(space, 1);
        heap.make_resident(true, true);
        let [small, large] = [100, 1 << 20].map(|bytes| heap.allocate(bytes, 1).unwrap());
        [large, large + 9 * PAGE].into_iter().for_each(|address| space.area.store(address, 7));
        let page = (space.locate(large).unwrap().1 / PAGE) as u64;
        for excerpt in [heap.excerpt(&[page]), heap.clone().excerpt(&[page])] {
            assert!(format!("{excerpt:?}").starts_with("4096 bytes, from [7, 0,"));
        }

        let excerpt = heap.excerpt(&[page]);
        excerpt.make_resident(true, true);
        space.area.store(large, 8);
        assert_eq!(excerpt.free(space.locate(small).unwrap().1), Some(112));
        heap.absorb(&excerpt);
        assert_eq!([large, large + 9 * PAGE].map(|address| space.area.load(address)), [8, 7]);
        assert!(!heap.is_excerpt() && format!("{heap:?}").starts_with("1048576 bytes"));
    }
}
