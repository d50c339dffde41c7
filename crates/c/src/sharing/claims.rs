//! The memory that the running event holds.
//!
//! It keeps what it claims until it ends. If it must wait for anything, it first lets everything go, and then takes it
//! all again in one order: the gate, heaps by LP, and cells by number. So events cannot deadlock. The model's code is
//! paused in a probe meanwhile, and finds its memory as it left it.

use std::cell::RefCell;
use std::ops::Range;

use super::frost::Frost;
use super::memory::{CELL, Gate, Hot, Memory, Segment};
use crate::call::{Outcome, SEGMENTATION_FAULT};
use crate::engine::Shared;
use crate::event::State;
use crate::ffi::image::{IMAGE, with_sight};
use crate::ffi::memory::Area;
use crate::heap::{Heap, PAGE, Tenancy};
use crate::model::Program;

thread_local! {
    static CLAIMS: RefCell<Claims> = RefCell::default();
}

#[derive(Default)]
pub struct Claims {
    /// The running LP's, among the others in order of LP.
    heaps: Vec<HeapClaim>,
    own: u32,
    /// In order.
    cells: Vec<CellClaim>,
    gate: Option<Gate>,
    /// The blocks that a function of the C library may be about to read with no claim.
    frozen: Vec<u32>,
    /// Those that the event has thawed itself.
    thawed: Vec<u32>,
    frost: Frost,
    /// Whether that is up to date, and the probes have it.
    knows_frost: bool,
    /// The address of the program that the thread has last run.
    program: usize,
}

struct HeapClaim {
    heap: Heap,
    may_write: bool,
    tenancy: Option<Tenancy>,
}

struct CellClaim {
    cell: u32,
    block: u32,
    area: Area,
    /// As the event found it, and as it was when the claim was last taken or let go.
    found: u32,
    value: u32,
    may_write: bool,
    is_held: bool,
}

/// Lets all go when the event ends, or is unwound.
struct Holding<'a>(&'a mut Claims);

impl Drop for Holding<'_> {
    fn drop(&mut self) {
        with_sight(|sight| sight.own.set(0));
        self.0.let_go();
        self.0.heaps.clear();
        self.0.cells.clear();
        self.0.frozen.clear();
        self.0.thawed.clear();
    }
}

fn hot(gate: &Option<Gate>, block: u32) -> Option<&Hot> {
    gate.as_ref()?.hot(block)
}

impl Claims {
    /// Runs `act` with the LP's heap in place. Unless it `shares`, nothing else is ever claimed.
    #[inline]
    pub fn with<T>(
        program: &Program,
        state: &mut State,
        shares: bool,
        act: impl FnOnce(&mut State, &mut Self) -> T,
    ) -> T {
        let tenancy = state.heap.occupy(true, true);
        CLAIMS.with_borrow_mut(|claims| {
            if !shares {
                return act(state, claims);
            }
            if std::mem::replace(&mut claims.program, std::ptr::from_ref(program).addr()) != claims.program {
                claims.frost = Frost::default();
                with_sight(|sight| sight.open(&program.memory, program.space.lp_bits));
            }
            claims.own = state.heap.lp();
            claims.heaps.push(HeapClaim { heap: state.heap.alias(), may_write: true, tenancy });
            with_sight(|sight| sight.begin_event(program.space.key(claims.own)));
            act(state, Holding(claims).0)
        })
    }

    pub fn heap(&self, lp: u32) -> Option<Heap> {
        self.heaps.iter().find(|claim| claim.heap.lp() == lp).map(|claim| claim.heap.alias())
    }

    pub fn see(
        &mut self,
        program: &'static Program,
        engine: &mut dyn Shared,
        address: usize,
        bytes: usize,
        may_write: bool,
    ) -> Outcome {
        if let Some((lp, offset)) = program.space.locate(address) {
            return if lp == self.own {
                Ok(())
            } else {
                self.see_heap(program, engine, lp, offset..offset.saturating_add(bytes), may_write)
            };
        }
        let Some(segment) = program.memory.segment(address) else {
            // It would hit the runtime's own variables.
            return if may_write && IMAGE.whole.contains(&address) {
                Err(SEGMENTATION_FAULT.into())
            } else {
                Ok(())
            };
        };
        let end = segment.area.end().min(address.saturating_add(bytes));
        for block in segment.block(address)..=segment.block(end - 1) {
            let whole = segment.addresses(block);
            let cells = segment.cell(address.max(whole.start))..segment.cell(end.min(whole.end) + CELL - 1);
            self.see_block(&program.memory, engine, segment, block, cells, may_write);
        }
        Ok(())
    }

    fn see_heap(
        &mut self,
        program: &'static Program,
        engine: &mut dyn Shared,
        lp: u32,
        offsets: Range<usize>,
        may_write: bool,
    ) -> Outcome {
        if lp >= program.space.lps() {
            return Err("it followed a pointer to memory that no LP has".into());
        }
        let first = offsets.start / PAGE;
        let found = self.heaps.binary_search_by_key(&lp, |claim| claim.heap.lp());
        let place = found.unwrap_or_else(|place| place);
        if found.is_err() || (may_write && !self.heaps[place].may_write) {
            program.survey.note_pointer(self.own, lp, may_write);
            self.heaps.retain(|claim| claim.heap.lp() != lp);
            let heap = engine.borrow(lp, first, may_write);
            self.heaps.insert(place, HeapClaim { tenancy: heap.occupy(may_write, false), heap, may_write });
            if self.heaps[place].tenancy.is_none() {
                self.regroup(&program.memory, || {});
            }
        }
        if self.heaps[place].heap.is_excerpt() {
            // If it lacks one of them, this unwinds.
            (first..offsets.end.div_ceil(PAGE)).for_each(|page| _ = engine.borrow(lp, page, may_write));
        } else {
            with_sight(|sight| {
                if may_write { &sight.last_written } else { &sight.last_read }.set(program.space.key(lp))
            });
        }
        Ok(())
    }

    fn look_at_frost(&mut self, memory: &'static Memory, engine: &mut dyn Shared) {
        if self.knows_frost {
            return;
        }
        self.gate = self.gate.take().or_else(|| memory.enter(false));
        if self.gate.is_none() {
            self.regroup(memory, || {});
        }
        with_sight(|sight| sight.pass_nothing());
        self.frost.follow(memory, engine.thawed(), self.gate.as_ref().expect("it has just entered"));
        with_sight(|sight| sight.pass(memory, &self.frost));
        self.knows_frost = true;
    }

    /// What it asks of the engine must not depend on which blocks are hot, since that differs when it is run again.
    fn see_block(
        &mut self,
        memory: &'static Memory,
        engine: &mut dyn Shared,
        segment: &Segment,
        block: u32,
        cells: Range<u32>,
        may_write: bool,
    ) {
        self.look_at_frost(memory, engine);
        let is_thawed = self.frost.is_thawed(block);
        if may_write && !is_thawed {
            engine.thaw(block);
            self.thawed.push(block);
            self.knows_frost = false;
        }
        if (is_thawed || may_write) && hot(&self.gate, block).is_none() {
            self.regroup(memory, || memory.heat(segment, block));
        }
        if hot(&self.gate, block).is_none() {
            return self.frozen.extend((!self.frozen.contains(&block)).then_some(block));
        }
        let is_written = is_thawed && !self.thawed.contains(&block);
        if !cells.fold(true, |holds_all, cell| {
            self.claim(engine, segment.area, block, cell, is_written, may_write) & holds_all
        }) {
            self.regroup(memory, || {});
        }
    }

    /// Says whether it holds the cell now.
    fn claim(
        &mut self,
        engine: &mut dyn Shared,
        area: Area,
        block: u32,
        cell: u32,
        is_written: bool,
        may_write: bool,
    ) -> bool {
        let hot = hot(&self.gate, block).expect("only hot cells are claimed");
        match self.cells.binary_search_by_key(&cell, |claim| claim.cell) {
            Ok(place) => {
                let claim = &mut self.cells[place];
                if may_write && !claim.may_write {
                    if claim.is_held && !hot.try_hold_alone(cell) {
                        hot.let_go(cell, false);
                        claim.is_held = false;
                    }
                    claim.may_write = true;
                }
                claim.is_held
            }
            Err(place) => {
                let value = is_written.then(|| engine.cell(cell)).flatten().unwrap_or(hot.initial(cell));
                let is_held = hot.try_hold(area, cell, value, may_write);
                self.cells
                    .insert(place, CellClaim { cell, block, area, found: value, value, may_write, is_held });
                is_held
            }
        }
    }

    fn let_go(&mut self) {
        for claim in self.cells.iter_mut().filter(|claim| claim.is_held) {
            let hot = hot(&self.gate, claim.block).expect("cells are held within the gate");
            (claim.value, claim.is_held) = (claim.area.load(hot.address(claim.cell)), false);
            hot.let_go(claim.cell, claim.may_write);
        }
        self.heaps.iter_mut().for_each(|claim| claim.tenancy = None);
        if self.gate.take().is_some() {
            self.knows_frost = false;
            with_sight(|sight| sight.pass_nothing());
        }
    }

    #[cold]
    fn regroup(&mut self, memory: &'static Memory, meanwhile: impl FnOnce()) {
        self.let_go();
        meanwhile();
        self.gate = memory.enter(true);
        self.heaps.iter_mut().for_each(|claim| claim.tenancy = claim.heap.occupy(claim.may_write, true));
        // What it has been reading freely may have turned hot.
        for block in self.frozen.extract_if(.., |block| hot(&self.gate, *block).is_some()) {
            let hot = hot(&self.gate, block).expect("it has turned hot");
            let area = memory.segment(hot.address(hot.cells().start)).expect("a block is in a segment").area;
            let claim = |cell| {
                let value = hot.initial(cell);
                CellClaim { cell, block, area, found: value, value, may_write: false, is_held: false }
            };
            let place = self.cells.partition_point(|claim| claim.block < block);
            self.cells.splice(place..place, hot.cells().map(claim));
        }
        for claim in &mut self.cells {
            let hot = hot(&self.gate, claim.block).expect("only hot cells are claimed");
            while !hot.try_hold(claim.area, claim.cell, claim.value, claim.may_write) {
                std::thread::yield_now();
            }
            claim.is_held = true;
        }
    }

    /// Tells the engine what the event has made of the globals.
    pub fn publish(&mut self, program: &Program, engine: &mut dyn Shared) {
        for claim in self.cells.iter().filter(|claim| claim.may_write) {
            let address =
                hot(&self.gate, claim.block).expect("cells are held within the gate").address(claim.cell);
            let value = claim.area.load(address);
            if value != claim.found {
                engine.set_cell(claim.cell, value);
                program.survey.note_write(address);
            }
        }
    }
}
