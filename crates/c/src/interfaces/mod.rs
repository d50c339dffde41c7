//! What a model is written against. Each interface has a header in `crates/cc/kit/include`, and is a thin layer on the core:
//! it describes itself as an [`Interface`](crate::handler::Interface), turns its settings into Rewarp's flags, and exports its functions.
//!
//! What they must write in C is in `c/interfaces`. The rules of [`ffi`](crate::ffi) hold for their exports.
#![allow(unsafe_code)]

mod extras;
mod ross;
mod strings;
mod v1;
mod v2;
mod v3;
