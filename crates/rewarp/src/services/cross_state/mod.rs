//! Cross-state access: one LP's event borrows the states of others.
//!
//! A loan is a read of the lender at the stamp of the borrowing event, and maybe a write there. The read is noted in a
//! table of dependencies, and is revoked if the lender's past changes. The write is an entry in the lender's history,
//! with a checkpoint. So all parts of an access have one stamp, and commit or roll back together.
//!
//! An event that misses a lender is undone, and waits for a lease. An LP waits only for earlier events, and an
//! earlier request takes it back at once. So no cycle of waits can form, and the earliest event always proceeds.
//!
//! A lender that runs no events of its own is leased for good, so that no later event has to wait for it.

mod borrower;
mod delta;
mod dependencies;
mod extension;
mod lender;
mod lenders;
mod loans;
mod local_lenders;
mod message;
mod parts;
mod stale_copies;
mod standing_copies;
mod standing_leases;

pub(crate) use extension::CrossState;
pub(crate) use lenders::{Lenders, NoLenders};
pub(crate) use loans::{Borrows, Loans};
