//! Adapts the engine's contexts to the traits that a call of C code uses.

use rewarp::front_ends::Update;
use rewarp::{Context, FinishContext, LpId, Rng, Time};

use super::CModel;
use super::commits::Commits;
use crate::handler::{Engine, Event};
use crate::heap::Heap;
use crate::sharing::{CellVariables, EventKey, Shared};
use crate::system::Outcome;
use crate::system::probes::probes;

pub struct Running<'r, 'a, const SHARES: bool> {
    pub cx: &'r mut Context<'a, CModel<SHARES>>,
    pub model: &'r CModel<SHARES>,
    pub has_deferred: bool,
}

impl<const SHARES: bool> Engine for Running<'_, '_, SHARES> {
    fn print(&mut self, bytes: &[u8]) {
        self.cx.write_bytes(bytes);
    }

    fn defer(&mut self, note: Vec<u8>) {
        self.has_deferred = true;
        self.cx.defer(note);
    }

    fn perform(&mut self, note: Vec<u8>) {
        if self.has_deferred { self.cx.defer(note) } else { self.model.commits.perform(&note) }
    }

    fn send(&mut self, to: LpId, time: Time, event: Event) {
        self.cx.send_at(to, time, event);
    }

    fn send_short(&mut self, to: LpId, time: Time, kind: u32, size: u8, first: u64, second: u64) {
        let priority = self.model.program.interface.priority(kind, size.into());
        self.cx.send_with(to, time, priority, || Event::Short { kind, size, content: [first, second] });
    }

    fn send_in_order(&mut self, to: LpId, time: Time, order: u128, kind: u32, padded: &[u8], size: usize) {
        // An event that may need dropping is built on the stack first, and its copy from there stalls the processor.
        match Event::short_content(padded, size) {
            Some(content) => {
                self.cx.send_in_order(to, time, order, || Event::Short { kind, size: size as u8, content })
            }
            None => self.send_long_in_order(to, time, order, kind, &padded[..size]),
        }
    }

    fn order(&self) -> u128 {
        self.cx.order()
    }

    fn stop(&mut self) {
        self.cx.stop();
    }

    fn add(&mut self, statistic: u32, class: Option<usize>, value: f64) -> Outcome<()> {
        self.model.statistics.add(statistic, class, value, self.cx)
    }

    fn stream(&self, name: &str, number: u64) -> Option<Rng> {
        Some(self.cx.stream(name, number))
    }

    fn record(&mut self, table: u32, row: &[u8]) -> Outcome {
        self.model.records.add(table, row, self.cx);
        Ok(())
    }

    fn may_give_way(&self) -> bool {
        SHARES && self.cx.may_give_way()
    }

    fn give_way(&mut self) {
        self.cx.give_way();
    }

    fn shared(&mut self) -> Option<&mut dyn Shared> {
        if SHARES && probes().is_watching.get() { Some(self) } else { None }
    }
}

impl<'r, const SHARES: bool> Running<'r, '_, SHARES> {
    #[inline(never)]
    fn send_long_in_order(&mut self, to: LpId, time: Time, order: u128, kind: u32, content: &[u8]) {
        self.cx.send_in_order(to, time, order, || Event::Model { kind, content: content.into() });
    }

    fn variables(&self) -> &'r CellVariables {
        self.model.variables.as_ref().expect("it shares")
    }
}

impl<const SHARES: bool> Shared for Running<'_, '_, SHARES> {
    fn borrow(&mut self, lp: u32, page: usize) -> &Heap {
        &self.cx.borrow_part(lp as LpId, page as u64).heap
    }

    fn borrow_mut(&mut self, lp: u32, page: usize) -> &mut Heap {
        &mut self.cx.borrow_part_mut(lp as LpId, page as u64).heap
    }

    fn defer_update(&mut self, update: Update) {
        self.cx.defer_update(update);
    }

    fn request_epoch(&mut self, request: Vec<u8>) {
        self.cx.request_epoch(request);
    }

    fn event_key(&self) -> EventKey {
        self.cx.event_key()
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
    pub commits: &'r Commits,
}

impl Engine for Finishing<'_> {
    fn print(&mut self, bytes: &[u8]) {
        self.cx.write_bytes(bytes);
    }

    fn defer(&mut self, note: Vec<u8>) {
        self.commits.perform(&note);
    }
}
