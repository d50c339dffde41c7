//! Global virtual time (GVT) and the lower bound on time stamps (LBTS): what workers tell each other, and how it adds up.

mod colours;
mod null_messages;
mod pace;
mod protocol;

pub(crate) use colours::Colours;
pub(crate) use null_messages::{LookaheadGraph, NullMessage, NullMessages};
pub(crate) use pace::Pace;
pub(crate) use protocol::{GvtReport, GvtResult};
