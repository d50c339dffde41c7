//! Globals, and pointers into other LPs.
//!
//! A probe cannot redirect an access. So an event locks the memory that it is about to touch, which keeps other
//! threads out, and puts there what it should see: another LP's heap as borrowed, or a cell of four bytes of the globals
//! as a shared variable has it.
//!
//! Most globals are never written after the start. They are in *read-only* blocks, which need no lock. One shared variable
//! says which blocks have been *written*, so the first write to a block undoes the later events that read any.

mod globals;
mod locks;
mod probe_cache;
mod read_only;
mod report;
mod variables;

use crate::heap::Space;
pub use globals::GlobalMemory;
pub use locks::{Locks, Shared};
pub use report::SharingReport;
pub use variables::Variables;

/// All memory that LPs can share.
pub struct Memory {
    pub space: &'static Space,
    pub globals: GlobalMemory,
    pub report: SharingReport,
}

impl Memory {
    /// The most that a block at this address can have, if it is in a heap or among the globals.
    pub fn room_after(&self, address: usize) -> Option<usize> {
        self.space.room_after(address).or_else(|| Some(self.globals.segment(address)?.area.end() - address))
    }
}
