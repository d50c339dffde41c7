//! The other LPs, as a running message reaches them.

use crate::base::Around;
use crate::kernel::Slot;

/// `None` means that an LP is not at hand. The message must then give up, and is run again when it is.
pub(crate) trait Lenders<L> {
    /// Says, before it is reached, that one part of an LP is needed, or else all of it.
    fn need(&mut self, _address: u32, _part: Option<u64>) {}

    fn read(&mut self, address: u32) -> Option<&L>;

    fn write(&mut self, address: u32) -> Option<&mut L>;

    fn may_give_way(&self) -> bool {
        false
    }

    /// The message gives up, and is run again when it is the earliest.
    fn give_way(&mut self) {}
}

pub(crate) struct NoLenders;

impl<L> Lenders<L> for NoLenders {
    fn read(&mut self, _: u32) -> Option<&L> {
        None
    }

    fn write(&mut self, _: u32) -> Option<&mut L> {
        None
    }
}

/// When events run in order, every LP is at hand.
impl<L> Lenders<L> for Around<'_, Slot<L>> {
    fn read(&mut self, address: u32) -> Option<&L> {
        Some(&self.get(address as usize).lp)
    }

    fn write(&mut self, address: u32) -> Option<&mut L> {
        Some(&mut self.get(address as usize).lp)
    }
}
