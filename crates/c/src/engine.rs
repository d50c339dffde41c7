//! What a call of C code needs of the engine, whichever kind of context it has.

use rewarp::{Context, FinishContext, LpId, Rng, Time};

use crate::event::Event;
use crate::heap::Heap;
use crate::model::CModel;
use crate::sharing::Variables;

/// The defaults are for after the run, when nothing more can happen.
pub trait Engine {
    fn rng(&mut self) -> &mut Rng;

    fn print(&mut self, bytes: &[u8]);

    fn defer(&mut self, note: Vec<u8>);

    fn send(&mut self, _to: LpId, _time: Time, _event: Event) {}

    fn stop(&mut self) {}

    fn give_way(&mut self) {}

    /// `None` where all LPs' memory is simply in place.
    fn shared(&mut self) -> Option<&mut dyn Shared> {
        None
    }
}

/// Each of these may unwind.
pub trait Shared {
    /// From another rank it may be an excerpt, with the pages that the event has asked for.
    fn borrow(&mut self, lp: u32, page: usize, may_write: bool) -> Heap;

    /// A bit for each block.
    fn thawed(&mut self) -> &[u64];

    fn thaw(&mut self, block: u32);

    /// What an event has last written to a cell, if any has.
    fn cell(&mut self, cell: u32) -> Option<u32>;

    fn set_cell(&mut self, cell: u32, value: u32);
}

pub struct Running<'r, 'a, const SHARES: bool> {
    pub cx: &'r mut Context<'a, CModel<SHARES>>,
    /// `None` during initialisation too.
    pub variables: Option<&'r Variables>,
}

impl<const SHARES: bool> Engine for Running<'_, '_, SHARES> {
    fn rng(&mut self) -> &mut Rng {
        self.cx.rng()
    }

    fn print(&mut self, bytes: &[u8]) {
        self.cx.write_bytes(bytes);
    }

    fn defer(&mut self, note: Vec<u8>) {
        self.cx.defer(note);
    }

    fn send(&mut self, to: LpId, time: Time, event: Event) {
        self.cx.send_at(to, time, event);
    }

    fn stop(&mut self) {
        self.cx.stop();
    }

    fn give_way(&mut self) {
        self.cx.give_way();
    }

    fn shared(&mut self) -> Option<&mut dyn Shared> {
        if SHARES && self.variables.is_some() { Some(self) } else { None }
    }
}

impl<'r, const SHARES: bool> Running<'r, '_, SHARES> {
    fn variables(&self) -> &'r Variables {
        self.variables.expect("it shares")
    }
}

impl<const SHARES: bool> Shared for Running<'_, '_, SHARES> {
    fn borrow(&mut self, lp: u32, page: usize, may_write: bool) -> Heap {
        if may_write {
            self.cx.borrow_part_mut(lp as LpId, page as u64).heap.alias()
        } else {
            self.cx.borrow_part(lp as LpId, page as u64).heap.alias()
        }
    }

    fn thawed(&mut self) -> &[u64] {
        self.variables().thawed(self.cx)
    }

    fn thaw(&mut self, block: u32) {
        self.variables().thaw(block, self.cx);
    }

    fn cell(&mut self, cell: u32) -> Option<u32> {
        self.variables().cell(cell, self.cx)
    }

    fn set_cell(&mut self, cell: u32, value: u32) {
        self.variables().set_cell(cell, value, self.cx);
    }
}

pub struct Finishing<'r> {
    pub cx: &'r mut FinishContext,
    pub rng: Rng,
}

impl Engine for Finishing<'_> {
    fn rng(&mut self) -> &mut Rng {
        &mut self.rng
    }

    fn print(&mut self, bytes: &[u8]) {
        self.cx.write_bytes(bytes);
    }

    fn defer(&mut self, note: Vec<u8>) {
        crate::streams::perform(&note);
    }
}
