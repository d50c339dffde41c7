//! The code that the manual shows, with a module for each page.
//!
//! Each model that is run compiles the engine again, so the pages share theirs, and some are only defined.

mod cross_state;
mod experiments;
mod recovery;
mod sharing;
mod snapshots;
mod writing_a_model;
