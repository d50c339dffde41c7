//! Global virtual time (GVT) and the lower bound on time stamps (LBTS): what workers tell each other, and how it adds up.

mod colours;
mod null_messages;
mod protocol;
mod safe_limit;

pub(crate) use colours::Colours;
pub(crate) use null_messages::{LookaheadGraph, NullMessage, NullMessages};
pub(crate) use protocol::{GvtReport, GvtResult};
pub(crate) use safe_limit::SafeLimit;
