//! What steps the workers and carries their mail: real threads, a seeded adversary, or an emulator of a larger machine.
//! The first two reach other ranks through a gateway.

pub(crate) mod adversary;
pub(crate) mod cluster;
pub(crate) mod emulator;
mod gateway;
mod link;
mod mail;
mod mailbox;
mod router;
mod threads;

pub(crate) use gateway::Gateway;
pub(crate) use link::{Link, StateMachine, Step};
pub(crate) use mail::{Control, Mail, Messages};
pub(crate) use router::Router;
pub(crate) use threads::Mailboxes;
