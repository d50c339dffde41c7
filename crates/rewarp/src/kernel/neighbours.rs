//! The other LPs, as a running message reaches them.

/// `None` means that an LP is not at hand. The message must then give up, and is run again when it is.
pub(crate) trait Neighbours<L> {
    /// Says, before it is reached, that one part of an LP is needed, or else all of it.
    fn need(&mut self, _address: u32, _part: Option<u64>) {}

    fn look(&mut self, address: u32) -> Option<&L>;

    fn touch(&mut self, address: u32) -> Option<&mut L>;

    fn may_give_way(&self) -> bool {
        false
    }

    /// The message gives up, and is run again when it is the earliest.
    fn give_way(&mut self) {}
}

pub(crate) struct Nobody;

impl<L> Neighbours<L> for Nobody {
    fn look(&mut self, _: u32) -> Option<&L> {
        None
    }

    fn touch(&mut self, _: u32) -> Option<&mut L> {
        None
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

/// When events run in order, every LP is at hand.
impl<L> Neighbours<L> for Around<'_, L> {
    fn look(&mut self, address: u32) -> Option<&L> {
        Some(self.get(address as usize))
    }

    fn touch(&mut self, address: u32) -> Option<&mut L> {
        Some(self.get(address as usize))
    }
}
