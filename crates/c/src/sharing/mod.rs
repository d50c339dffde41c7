//! Globals, and pointers into other LPs.
//!
//! A probe cannot redirect an access. So an event *claims* the memory that it is about to touch, which keeps other
//! threads out, and puts there what it should see: another LP's heap as borrowed, or a cell of four bytes of the globals
//! as a shared variable has it.
//!
//! Most globals are never written after the start. They are in *frozen* blocks, which need no claim. One shared variable
//! says which blocks have been *thawed* by a write, so the first write to a block undoes the later events that read any.

mod claims;
mod frost;
mod memory;
mod sight;
mod survey;
mod variables;

pub use claims::Claims;
pub use memory::Memory;
pub use sight::Sight;
pub use survey::Survey;
pub use variables::Variables;
