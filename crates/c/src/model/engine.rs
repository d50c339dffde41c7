//! Adapts the engine's contexts to the traits that a call of C code uses.

use rewarp::{Context, FinishContext, LpId, Rng, Time};

use super::CModel;
use crate::handler::{Engine, Event};
use crate::heap::Heap;
use crate::sharing::{Shared, Variables};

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

    fn written_blocks(&mut self) -> &[u64] {
        self.variables().written(self.cx)
    }

    fn mark_written(&mut self, block: u32) {
        self.variables().mark_written(block, self.cx);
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
        crate::output::perform(&note);
    }
}
