//! Globals, and pointers into other LPs.
//!
//! An event never changes what another may be reading. It works on a private copy, a
//! *shadow*, of a heap that it has borrowed or a global that is shared, and its probes lead it there.
//!
//! What an event may do with a global is a fact of the epoch, its [class](crate::system::probes::Class). All start out
//! read-only, which costs nothing. An event that needs more ends the epoch just before itself, and runs in the next.

mod classifier;
mod epoch;
mod event;
mod globals;
mod latest_epoch;
mod report;
mod shadow;
mod updates;
mod variables;

use std::sync::Mutex;

use rewarp::front_ends::Update;

use crate::heap::{Heap, Space};
pub use classifier::{Classifier, Terms};
pub use event::{RunningEvent, access_block, end_call, reach, request_serial, show_marks, take_additions};
pub use globals::GlobalMemory;
pub use latest_epoch::Epochs;
pub use report::SharingReport;
pub use updates::apply;
pub use variables::CellVariables;

/// Tells an event from all others that commit.
pub type EventKey = [u64; 2];

/// All memory that LPs can share.
pub struct Memory {
    pub space: &'static Space,
    pub globals: GlobalMemory,
    pub epochs: Epochs,
    /// False if the model has promised a lookahead. An event that borrows all the same must run serially.
    pub may_borrow: bool,
    /// Only rank 0 uses it.
    pub classifier: Mutex<Classifier>,
    pub report: SharingReport,
}

impl Memory {
    /// The most that a block at this address can have, if it is in a heap or among the globals.
    pub fn room_after(&self, address: usize) -> Option<usize> {
        self.space.room_after(address).or_else(|| Some(self.globals.segment(address)?.area.end() - address))
    }
}

/// The engine's services for shared memory. Each method may unwind.
pub trait Shared {
    /// Borrows an LP's heap. From another worker it may be an excerpt, with the pages that the event has asked for.
    fn borrow(&mut self, lp: u32, page: usize) -> &Heap;

    fn borrow_mut(&mut self, lp: u32, page: usize) -> &mut Heap;

    /// What an event has last written to a cell, if any has.
    fn cell(&mut self, cell: u32) -> Option<u32>;

    fn set_cell(&mut self, cell: u32, value: u32);

    fn defer_update(&mut self, update: Update);

    /// Gives the event up, and asks for an epoch that starts with it.
    fn request_epoch(&mut self, request: Vec<u8>);

    fn event_key(&self) -> EventKey;
}
