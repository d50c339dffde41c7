//! All that the core knows of the interface that a model is written against.

use std::num::NonZeroUsize;

use super::guard::Handlers;
use crate::regions::Setting;
use crate::system::Area;

pub struct Interface {
    pub handlers: Handlers,
    pub init: InitEvent,
    /// The type of the event that each LP gets after the run, if any.
    pub finish: Option<u32>,
    /// Whether events of one time are ordered by their types and sizes.
    pub orders_by_type: bool,
    /// Whether a handler can stop the run.
    pub may_stop: bool,
    /// Whether an LP that has been done stays so.
    pub stays_done: bool,
    /// Whether the question if an LP is done may crash for an LP with no state. That LP is then not done.
    pub expects_states: bool,
    /// Why `rand` and its relatives must not draw from the LP's stream, if so.
    pub refuses_draws: Option<&'static str>,
    /// The address of a table with two lines of the cache for each LP, of which all its events read the first.
    pub lp_table: Option<NonZeroUsize>,
    /// `None` if LPs cannot be regions.
    pub regions: Option<Setting>,
    /// The stack frames of the model's own functions that wait for the run.
    pub frames: Area,
    /// Comes before LP 0 is built, which may happen several times in a process.
    pub reset: fn(),
}

/// The event that builds an LP.
#[derive(Default)]
pub struct InitEvent {
    pub kind: u32,
    pub content: Vec<u8>,
    /// What the handler is told.
    pub size: usize,
}

impl Interface {
    /// Higher types come first, and then smaller contents.
    #[inline(always)]
    pub fn priority(&self, kind: u32, size: usize) -> i32 {
        const SIZE_BITS: u32 = 15;
        if !self.orders_by_type {
            return 0;
        }
        (i32::from(u16::MAX - kind.min(u16::MAX.into()) as u16) << SIZE_BITS)
            + size.min((1 << SIZE_BITS) - 1) as i32
    }
}
