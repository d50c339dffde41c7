//! One event of a C model, as the runtime's functions see it.

use std::any::Any;

use rewarp::Time;

use crate::engine::Engine;
use crate::event::State;
use crate::ffi::guard;
use crate::ffi::output::Opened;
use crate::heap::{Heap, arena};
use crate::model::Program;
use crate::sharing::Claims;

/// Why a function of the runtime cannot go on. It completes a sentence about the event.
pub type Outcome<T = ()> = Result<T, String>;

pub const SEGMENTATION_FAULT: &str = "it had a segmentation fault";

/// A probe may take an access for longer than it is, but never for longer than this.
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
    /// It has run so long that it may be stuck.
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
    pub claims: &'a mut Claims,
    pub now: Time,
    pub phase: Phase,
    pub may_overrun: bool,
    /// Set by a function of the runtime as it leaves the model's code.
    pub exit: Option<Exit>,
    /// The streams that this call has opened for itself.
    pub opened: Opened,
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

    /// Asks the model whether this LP is content to stop.
    #[inline]
    pub fn ask_whether_done(&mut self) -> Result<(), Exit> {
        if !(self.state.is_done && self.program.stays_done) && (self.state.root != 0 || self.program.is_v3())
        {
            self.state.is_done = guard::is_done(self)?;
        }
        Ok(())
    }

    /// Makes memory what this event should see there.
    #[inline]
    pub fn see(&mut self, address: usize, bytes: usize, may_write: bool) -> Outcome {
        // Other LPs' memory follows, where the copy would do harm long before it faulted.
        if bytes > SHORT && self.program.room_after(address).is_some_and(|room| bytes > room + SHORT) {
            return Err(SEGMENTATION_FAULT.into());
        }
        match self.engine.shared() {
            Some(engine) if bytes > 0 => self.claims.see(self.program, engine, address, bytes, may_write),
            _ => Ok(()),
        }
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

    /// The length of a block in some LP's heap, which it may also free.
    pub fn reach_block(&mut self, address: usize, frees: bool) -> Outcome<usize> {
        let act = |heap: &Heap, offset| if frees { heap.free(offset) } else { heap.size(offset) };
        let size = match self.program.space.locate(address) {
            Some((lp, offset)) if lp == self.lp() => act(&self.state.heap, offset),
            Some((lp, _)) if self.phase == Phase::Event && !self.program.may_share => {
                return Err(format!("it freed memory of LP {lp}, which --no-sharing rules out"));
            }
            Some((lp, offset)) => {
                self.see(address, 1, true)?;
                self.claims
                    .heap(lp)
                    .or_else(|| Heap::tenant(self.program.space, lp))
                    .and_then(|heap| act(&heap, offset))
            }
            None => None,
        };
        size.ok_or_else(|| "it freed memory that was not allocated, or was already free".into())
    }
}
