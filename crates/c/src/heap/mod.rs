//! An LP's heap as a value, which the engine can clone, drop and serialize like any state.
//!
//! All copies of a heap have one address, so only one of them is *resident* there at a time. Another is a few bytes in
//! the value itself, an image, or a version in the journal. It goes to its address only when its own LP is to run.

pub mod arena;
mod image;
mod journal;
mod map;
mod resident;
mod shared_map;
mod space;
#[cfg(test)]
mod tests;
mod tiny;

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::system::refuse;
use image::{Image, Origin};
use map::Map;
pub use map::{FIRST, LINE, PAGE};
use resident::Large;
pub use resident::Place;
pub use space::{MOST_LPS, Space, is_among_heaps};
use tiny::Tiny;

/// A heap that reaches no further than this is lent whole.
const SMALL: usize = 4 * PAGE;

/// A clone is a copy. It is no `enum`, and has no padding before `tiny`, so that the compiler can keep a tiny one in registers.
#[repr(C)]
pub struct Heap {
    /// Unless it has a ticket, it is `large`, or else this.
    tiny: Tiny,
    large: Option<Arc<Large>>,
    /// Not 0 if it has been made resident. It still is, unless another copy has evicted it.
    ticket: u32,
    pub place: Place,
}

impl Heap {
    pub fn new(place: Place) -> Self {
        Self { place, ticket: 0, tiny: Tiny::default(), large: None }
    }

    fn of_image(place: Place, image: Image) -> Self {
        Self { place, ticket: 0, tiny: Tiny::default(), large: Some(Arc::new(Large::Image(image))) }
    }

    #[inline(always)]
    fn is_resident(&self) -> bool {
        self.ticket != 0 && self.place.holds(self.ticket)
    }

    /// Where the contents are kept, unless it is resident or tiny.
    fn large(&self) -> Option<Arc<Large>> {
        self.large
            .clone()
            .or_else(|| (self.ticket != 0 && !self.is_resident()).then(|| self.place.copy(self.ticket)))
    }

    /// Puts this copy at its address. Only the LP's own worker may.
    #[inline(always)]
    pub fn make_resident(&mut self) {
        if !self.is_resident() {
            self.install();
        }
    }

    #[cold]
    fn install(&mut self) {
        let ticket = self.place.install(self.large().as_deref().ok_or(&self.tiny));
        *self = Self { place: self.place, ticket, tiny: Tiny::default(), large: None };
    }

    /// Makes it resident for good: any code may then write it unwatched, and no checkpoint of it is used again.
    pub fn put_in_place(&mut self) {
        self.make_resident();
        self.place.drop_journal();
    }

    /// Leaves these contents at the heap's address, whatever becomes of this copy.
    pub fn leave_in_place(&self) {
        if !self.is_resident() {
            self.clone().put_in_place();
        }
    }

    /// Makes it a copy that any thread can use.
    pub fn detach(&mut self) {
        if self.ticket != 0 || matches!(self.large.as_deref(), Some(Large::Version(_))) {
            *self = Self::of_image(self.place, self.image(|map| map));
        }
    }

    /// `limit` may leave pages out of the map.
    fn image(&self, limit: impl FnOnce(Map) -> Map) -> Image {
        match self.large().as_deref() {
            Some(Large::Version(version)) => self.place.image(Some(version), limit),
            Some(Large::Image(image)) => image.part(limit(image.map.clone())),
            None if self.ticket != 0 => self.place.image(None, limit),
            None => self.tiny.image(),
        }
    }

    /// Makes an image only if it is not one.
    fn with_image<T>(&self, act: impl FnOnce(&Image) -> T) -> T {
        if let Some(Large::Image(image)) = self.large.as_deref() {
            act(image)
        } else {
            act(&self.image(|map| map))
        }
    }

    /// A copy that has at least these pages, and that any thread can use.
    pub fn excerpt(&self, pages: &[u64]) -> Self {
        let mut pages: Vec<_> = pages.iter().map(|&page| page as usize).collect();
        pages.sort_unstable();
        Self::of_image(
            self.place,
            self.image(|map| Map { pages: (map.extent() > SMALL).then_some(pages), ..map }),
        )
    }

    /// Takes the pages of an excerpt, and forgets the blocks that have been freed in it.
    pub fn absorb(&mut self, excerpt: &Self) {
        self.make_resident();
        excerpt.with_image(|image| self.place.absorb(image));
    }

    pub fn is_excerpt(&self) -> bool {
        matches!(self.large.as_deref(), Some(Large::Image(image)) if image.map.pages.is_some())
    }

    pub fn hash(&self) -> u64 {
        match self.large.as_deref() {
            _ if self.is_resident() => self.place.hash(),
            Some(Large::Version(version)) if let Some(hash) = version.hash => hash,
            _ => self.with_image(Image::hash),
        }
    }
}

/// What another LP's event does to a heap that it has borrowed. That may be a copy from another worker.
impl Heap {
    /// Reads within one chunk. Bytes that are in no block may be left as they are.
    pub fn read(&self, offset: usize, to: &mut [u8]) {
        match self.large.as_deref() {
            _ if self.is_resident() => self.place.read(None, offset, to),
            Some(Large::Version(version)) => self.place.read(Some(version), offset, to),
            _ => self.with_image(|image| image.read(offset, to)),
        }
    }

    /// The image to change. With `None`, the heap has been made resident instead.
    fn image_mut(&mut self) -> Option<&mut Image> {
        match self.large.as_deref() {
            None if self.ticket == 0 => *self = Self::of_image(self.place, self.tiny.image()),
            Some(Large::Image(_)) => {}
            _ => self.make_resident(),
        }
        if let Some(Large::Image(image)) = self.large.as_mut().map(Arc::make_mut) {
            Some(image)
        } else {
            None
        }
    }

    pub fn write(&mut self, offset: usize, from: &[u8]) {
        let place = self.place;
        if let Some(image) = self.image_mut() {
            return image.write(offset, from);
        }
        place.save(offset..offset + from.len());
        place.space.area.write(place.address(offset), from);
    }

    /// Gives the length of the block at `offset`, if there is one, and frees the block if asked.
    pub fn access_block(&mut self, offset: usize, frees: bool) -> Option<usize> {
        let place = self.place;
        match (self.image_mut(), frees) {
            (None, false) => place.size(offset),
            (None, true) => place.free(offset),
            (Some(image), false) => image.map.size(offset),
            (Some(image), true) => {
                let mut map = image.map.clone();
                map.free(offset).inspect(|_| *image = image.part(map))
            }
        }
    }
}

impl Clone for Heap {
    #[inline(always)]
    fn clone(&self) -> Self {
        let place = self.place;
        let (tiny, large) = match self.ticket {
            0 => (self.tiny, self.large.clone()),
            ticket => place
                .tiny(ticket)
                .map_or_else(|| (Tiny::default(), Some(place.copy(ticket))), |tiny| (tiny, None)),
        };
        Self { place, ticket: 0, tiny, large }
    }
}

impl Drop for Heap {
    #[inline]
    fn drop(&mut self) {
        if self.ticket != 0 {
            self.place.forget(self.ticket);
        }
    }
}

impl std::fmt::Debug for Heap {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.with_image(|image| image.fmt(f))
    }
}

impl Serialize for Heap {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.with_image(|image| (self.place.lp, image.origin(), image).serialize(serializer))
    }
}

impl<'de> Deserialize<'de> for Heap {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (lp, origin, mut image): (u32, Origin, Image) = Deserialize::deserialize(deserializer)?;
        image.adopt(origin);
        let space = Space::latest().expect("a run has its space");
        image.check(space, lp).map_err(refuse)?;
        Ok(Self::of_image(space.place(lp), image))
    }
}
