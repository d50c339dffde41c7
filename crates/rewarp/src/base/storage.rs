//! Small containers that several layers use.

use std::collections::BTreeMap;

use super::event::Stamp;

/// A map in event order. Only the slots are generic, so the tree's code is compiled once.
pub(crate) struct StampMap<T> {
    index: StampIndex,
    slots: Vec<Option<T>>,
}

#[derive(Default)]
struct StampIndex {
    tree: BTreeMap<Stamp, usize>,
    free: Vec<usize>,
}

impl StampIndex {
    #[inline(never)]
    fn insert(&mut self, stamp: Stamp) -> usize {
        let unused = self.tree.len();
        *self.tree.entry(stamp).or_insert_with(|| self.free.pop().unwrap_or(unused))
    }

    #[inline(never)]
    fn remove(&mut self, stamp: &Stamp) -> Option<usize> {
        self.tree.remove(stamp).inspect(|&slot| self.free.push(slot))
    }
}

impl<T> StampMap<T> {
    pub fn new() -> Self {
        Self { index: StampIndex::default(), slots: Vec::new() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.index.tree.len()
    }

    /// The least stamp, or [`Stamp::NEVER`].
    #[inline]
    pub fn earliest(&self) -> Stamp {
        self.index.tree.first_key_value().map_or(Stamp::NEVER, |(stamp, _)| *stamp)
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.index.tree.values().filter_map(|&slot| self.slots[slot].as_ref())
    }

    pub fn get_mut(&mut self, stamp: &Stamp) -> Option<&mut T> {
        self.slots[*self.index.tree.get(stamp)?].as_mut()
    }

    pub fn insert(&mut self, stamp: Stamp, item: T) {
        match self.slots.get_mut(self.index.insert(stamp)) {
            Some(slot) => *slot = Some(item),
            None => self.slots.push(Some(item)),
        }
    }

    #[inline]
    pub fn remove(&mut self, stamp: &Stamp) -> Option<T> {
        if self.len() == 0 { None } else { self.slots[self.index.remove(stamp)?].take() }
    }

    /// Removes the earliest item, unless it is after `last`.
    pub fn pop_until(&mut self, last: &Stamp) -> Option<T> {
        self.remove(&Some(self.earliest()).filter(|earliest| earliest <= last)?)
    }
}

/// All but one of a slice's items.
pub(crate) struct Around<'a, T> {
    before: &'a mut [T],
    after: &'a mut [T],
}

impl<'a, T> Around<'a, T> {
    #[inline]
    pub fn split(items: &'a mut [T], index: usize) -> (&'a mut T, Self) {
        let (before, rest) = items.split_at_mut(index);
        let (item, after) = rest.split_first_mut().expect("the index is in the slice");
        (item, Self { before, after })
    }

    #[inline]
    pub fn get(&mut self, index: usize) -> &mut T {
        match index.checked_sub(self.before.len() + 1) {
            Some(offset) => &mut self.after[offset],
            None => &mut self.before[index],
        }
    }
}

/// For a vector that is being emptied from the back: gives its memory up on the way, so that what moves out of it is never held twice.
#[inline]
pub(crate) fn release_spare<T>(items: &mut Vec<T>) {
    if items.len() < items.capacity() / 16 * 15 && items.capacity() * size_of::<T>() > 1 << 20 {
        items.shrink_to_fit();
    }
}
