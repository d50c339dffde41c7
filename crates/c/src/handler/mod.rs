//! One call of a C model's handler: what the runtime's functions see of it, and the guard that it runs under.

mod event;
pub mod guard;
mod interface;
mod unwatched;

use std::any::Any;
use std::sync::atomic::AtomicBool;

use rewarp::{LpId, Rng, Time};

use crate::files::Note;
use crate::heap::{Place, arena};
use crate::measures::Measure;
use crate::sharing::{self, Memory, Shared};
use crate::system::probes::{Access, SHORT, probes};
use crate::system::{Outcome, Probed, SEGMENTATION_FAULT};
pub use event::{BRANCH_KIND, DESCRIBE_KIND, Event, INLINE, State};
pub use interface::{InitEvent, Interface};

/// A speculative event that wants a larger block has more likely got its size wrong.
const SUSPICIOUS_BYTES: usize = 256 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Init,
    Event,
    Finish,
}

/// Why the model's code did not return.
pub enum Exit {
    Fault(String),
    /// The engine has unwound the event.
    Unwind(Box<dyn Any + Send>),
    /// The handler has run so long that it may be stuck.
    Overrun,
}

/// The box keeps it in a register.
pub type Ending = Result<(), Box<Exit>>;

impl From<String> for Box<Exit> {
    fn from(cause: String) -> Self {
        Self::new(Exit::Fault(cause))
    }
}

pub struct Call<'a> {
    pub program: &'static Program,
    pub engine: &'a mut dyn Engine,
    pub state: &'a mut State,
    /// The LP's stream. It is here so that a draw needs no call of the engine.
    pub rng: Rng,
    pub now: Time,
    pub phase: Phase,
    /// Set by a function of the runtime as it leaves the model's code.
    pub exit: Option<Box<Exit>>,
}

impl Call<'_> {
    #[inline]
    pub fn lp(&self) -> u32 {
        self.state.heap.place.lp
    }

    /// Runs the model's handler on a copy of `content`, which it may write to.
    #[inline(never)]
    pub fn process(&mut self, kind: u32, content: &[u8]) -> Ending {
        guard::process(self, kind, content, content.len(), false)
    }

    /// Whether the model should be asked if this LP is done.
    #[inline(always)]
    fn may_change_answer(&self) -> bool {
        !(self.state.is_done && self.program.interface.stays_done)
    }

    /// Asks the model whether this LP is done.
    #[inline(never)]
    pub fn update_is_done(&mut self) -> Ending {
        let may_crash = self.state.root == 0 && self.program.interface.expects_states;
        match guard::update_is_done(self) {
            Err(exit) if may_crash && matches!(*exit, Exit::Fault(_)) => Ok(()),
            outcome => outcome,
        }
    }

    /// Whether this call may be undone, and made again.
    pub fn may_repeat(&self) -> bool {
        self.phase == Phase::Event && !self.program.is_in_order
    }

    /// Whether this is an event that nothing can undo, since the run is serial just now.
    pub fn is_final(&self) -> bool {
        let Program { is_in_order, may_share, is_check, .. } = *self.program;
        self.phase == Phase::Event && (is_in_order || (may_share && !is_check && !probes().is_watching.get()))
    }

    /// A final event writes at once, since it may go on to rename the file, say.
    pub fn write_file(&mut self, note: &Note) {
        if self.is_final() { self.engine.perform(note.encode()) } else { self.engine.defer(note.encode()) }
    }

    /// Gives the address at which this event must use some memory.
    pub fn reach(&mut self, address: usize, bytes: usize, access: Access) -> Outcome<usize> {
        let memory = &self.program.memory;
        // Other LPs' memory follows, where the copy would do harm long before it faulted.
        if bytes > SHORT && memory.room_after(address).is_some_and(|room| bytes > room + SHORT) {
            return Err(SEGMENTATION_FAULT.into());
        }
        if access != Access::Read
            && bytes > 0
            && probes().is_watching.get()
            && self.writes_to_library(address)?
        {
            return Ok(address);
        }
        match self.engine.shared().filter(|_| bytes > 0) {
            Some(engine) => sharing::reach(
                memory,
                engine,
                self.state.heap.place,
                address..address.saturating_add(bytes),
                access,
            ),
            None => Ok(address),
        }
    }

    #[inline]
    pub fn read(&mut self, memory: Probed) -> Outcome<Box<[u8]>> {
        memory.read(|address, bytes| self.reach(address, bytes, Access::Read))
    }

    /// Writes within the LP's own heap.
    pub fn write(&mut self, address: usize, bytes: &[u8]) -> Outcome {
        self.reach(address, bytes.len(), Access::Write)
            .map(|address| self.program.memory.space.area.write(address, bytes))
    }

    pub fn allocate(&mut self, bytes: usize, alignment: usize) -> Option<usize> {
        if bytes > SUSPICIOUS_BYTES && self.engine.may_give_way() {
            self.engine.give_way();
        }
        match self.phase {
            Phase::Finish => arena::allocate(bytes, alignment),
            _ => self.change_heap(|place| place.allocate(bytes, alignment)),
        }
    }

    #[inline]
    pub fn change_heap<T>(&mut self, change: impl FnOnce(Place) -> T) -> T {
        let place = self.state.heap.place;
        let result = change(place);
        if place.is_journaled() {
            sharing::show_marks(place);
        }
        result
    }

    /// Gives the length of a block in any LP's heap, and frees the block if asked.
    pub fn access_block(&mut self, address: usize, frees: bool) -> Outcome<usize> {
        let act = |place: Place, offset| if frees { place.free(offset) } else { place.size(offset) };
        let (memory, own) = (&self.program.memory, self.lp());
        let size = match memory.space.locate(address) {
            Some((lp, offset)) if lp == own => self.change_heap(|place| act(place, offset)),
            Some((lp, _)) if self.phase == Phase::Event && !self.program.may_share => {
                return Err(format!("it freed memory of LP {lp}, which --no-sharing rules out"));
            }
            Some((lp, offset)) if lp < memory.space.lps() => match self.engine.shared() {
                Some(engine) => sharing::access_block(memory, engine, own, (lp, offset), frees)?,
                None => act(memory.space.place(lp), offset),
            },
            _ => None,
        };
        size.ok_or_else(|| "it freed memory that was not allocated, or was already free".into())
    }
}

/// All that is fixed for a run.
pub struct Program {
    pub interface: Interface,
    /// Whether the program is instrumented, and allowed to share.
    pub may_share: bool,
    /// Whether no event is ever run again.
    pub is_in_order: bool,
    pub is_check: bool,
    pub has_snapshots: bool,
    /// Whether this process has the final states. On a cluster only one does.
    pub has_finished: AtomicBool,
    pub memory: Memory,
    /// What the program printed while it read its flags.
    pub preamble: Vec<u8>,
    /// The least delay of an event for another LP.
    pub lookahead: Time,
    pub measures: Vec<Measure>,
}

/// What a call needs of the engine. The defaults are for after the run, when nothing more can happen.
pub trait Engine {
    fn print(&mut self, bytes: &[u8]);

    fn defer(&mut self, note: Vec<u8>);

    /// Carries out a note of a call that has as good as committed, unless an earlier one of the call is deferred.
    fn perform(&mut self, note: Vec<u8>) {
        self.defer(note);
    }

    fn send(&mut self, _to: LpId, _time: Time, _event: Event) {}

    /// Sends an [`Event::Short`]. Its parts come in registers, and so are stored only once.
    fn send_short(&mut self, _to: LpId, _time: Time, _kind: u32, _size: u8, _first: u64, _second: u64) {}

    /// For an interface that orders the events of one time itself. The content is the first `size` bytes of `padded`.
    fn send_in_order(
        &mut self,
        _to: LpId,
        _time: Time,
        _order: u128,
        _kind: u32,
        _padded: &[u8],
        _size: usize,
    ) {
    }

    /// What that has given the running event.
    fn order(&self) -> u128 {
        0
    }

    fn stop(&mut self) {}

    /// Adds to a statistic that the model has [declared](crate::measures::declare).
    fn add(&mut self, _statistic: u32, _class: Option<usize>, _value: f64) -> Outcome {
        Err("it added to a statistic after the last event".into())
    }

    /// One of the LP's named streams, unless the LP is finishing.
    fn stream(&self, _name: &str, _number: u64) -> Option<rewarp::Rng> {
        None
    }

    /// Logs a row of a table that the model has [declared](crate::measures::declare_table).
    fn record(&mut self, _table: u32, _row: &[u8]) -> Outcome {
        Err("it called rewarp_record after the last event".into())
    }

    fn may_give_way(&self) -> bool {
        false
    }

    fn give_way(&mut self) {}

    /// `None` where all LPs' memory is simply in place.
    fn shared(&mut self) -> Option<&mut dyn Shared> {
        None
    }
}
