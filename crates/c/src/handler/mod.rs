//! One call of a C model's handler: what the runtime's functions see of it, and the guard that it runs under.

mod event;
pub mod guard;

use std::any::Any;
use std::sync::atomic::AtomicBool;

use rewarp::{LpId, Rng, Time};

use crate::heap::{Heap, arena};
use crate::regions::Setting;
use crate::sharing::{Locks, Memory, Shared};
use crate::system::stdio::OpenedStreams;
use crate::system::{Outcome, Probed, SEGMENTATION_FAULT};
pub use event::{Event, State};
use guard::Handlers;

/// A probe may overestimate the length of an access, but never beyond this.
pub const SHORT: usize = 16;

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

impl From<String> for Exit {
    fn from(cause: String) -> Self {
        Self::Fault(cause)
    }
}

pub struct Call<'a> {
    pub program: &'static Program,
    pub engine: &'a mut dyn Engine,
    pub state: &'a mut State,
    pub locks: &'a mut Locks,
    pub now: Time,
    pub phase: Phase,
    pub may_overrun: bool,
    /// Set by a function of the runtime as it leaves the model's code.
    pub exit: Option<Exit>,
    /// The streams that this call has opened for itself.
    pub opened: OpenedStreams,
}

impl Call<'_> {
    #[inline]
    pub fn lp(&self) -> u32 {
        self.state.heap.lp()
    }

    /// Runs the model's handler on a copy of `content`, which it may write to.
    #[inline]
    pub fn process(&mut self, kind: u32, content: &[u8]) -> Result<(), Exit> {
        guard::process(self, kind, content)
    }

    /// Asks the model whether this LP is done.
    #[inline]
    pub fn update_is_done(&mut self) -> Result<(), Exit> {
        if !(self.state.is_done && self.program.stays_done) && (self.state.root != 0 || self.program.is_v3())
        {
            self.state.is_done = guard::is_done(self)?;
        }
        Ok(())
    }

    /// Prepares an access: locks the memory, and puts there the version that this event should see.
    #[inline]
    pub fn prepare(&mut self, address: usize, bytes: usize, may_write: bool) -> Outcome {
        // Other LPs' memory follows, where the copy would do harm long before it faulted.
        if bytes > SHORT && self.program.memory.room_after(address).is_some_and(|room| bytes > room + SHORT) {
            return Err(SEGMENTATION_FAULT.into());
        }
        match self.engine.shared() {
            Some(engine) if bytes > 0 => {
                self.locks.prepare(&self.program.memory, engine, address, bytes, may_write)
            }
            _ => Ok(()),
        }
    }

    #[inline]
    pub fn read(&mut self, memory: Probed) -> Outcome<Box<[u8]>> {
        memory.read(|address, bytes| self.prepare(address, bytes, false))
    }

    pub fn allocate(&mut self, bytes: usize, alignment: usize) -> Option<usize> {
        if bytes > SUSPICIOUS_BYTES && self.may_overrun {
            self.engine.give_way();
        }
        match self.phase {
            Phase::Finish => arena::allocate(bytes, alignment),
            _ => self.state.heap.allocate(bytes, alignment),
        }
    }

    /// Gives the length of a block in any LP's heap, and frees the block if asked.
    pub fn access_block(&mut self, address: usize, frees: bool) -> Outcome<usize> {
        let act = |heap: &Heap, offset| if frees { heap.free(offset) } else { heap.size(offset) };
        let size = match self.program.memory.space.locate(address) {
            Some((lp, offset)) if lp == self.lp() => act(&self.state.heap, offset),
            Some((lp, _)) if self.phase == Phase::Event && !self.program.may_share => {
                return Err(format!("it freed memory of LP {lp}, which --no-sharing rules out"));
            }
            Some((lp, offset)) => {
                self.prepare(address, 1, true)?;
                self.locks
                    .heap(lp)
                    .or_else(|| Heap::resident(self.program.memory.space, lp))
                    .and_then(|heap| act(&heap, offset))
            }
            None => None,
        };
        size.ok_or_else(|| "it freed memory that was not allocated, or was already free".into())
    }
}

/// All that is fixed for a run.
pub struct Program {
    pub handlers: Handlers,
    /// `None` for version 3.
    pub v2: Option<Setting>,
    /// Whether an LP that has been done stays so.
    pub stays_done: bool,
    /// Whether the program is instrumented, and allowed to share.
    pub may_share: bool,
    /// Whether no event is ever run again.
    pub is_in_order: bool,
    /// Whether this process has the final states. On a cluster only one does.
    pub has_finished: AtomicBool,
    pub memory: Memory,
    /// What the program printed while it read its flags.
    pub preamble: Vec<u8>,
}

impl Program {
    pub fn is_v3(&self) -> bool {
        self.v2.is_none()
    }
}

/// What a call needs of the engine. The defaults are for after the run, when nothing more can happen.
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
