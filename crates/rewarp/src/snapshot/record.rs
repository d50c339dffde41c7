//! One LP, event or shared variable, as bytes that a rank with no use for it can skip.

use serde::{Deserialize, Serialize};

use crate::base::codec;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Kind {
    Lp,
    Event,
    Variable,
}

impl Kind {
    /// Says which record `why` is about.
    pub fn explain(self, address: u32, why: String) -> String {
        match self {
            Self::Lp => format!("the state of LP {address}: {why}"),
            Self::Event => format!("an event for LP {address}: {why}"),
            Self::Variable => format!("shared variable {address}: {why}"),
        }
    }
}

type Fill<'a> = &'a dyn Fn(&mut Vec<u8>) -> Result<(), String>;

/// Appends a record, whose body `fill` writes to an empty buffer.
pub(crate) fn put_record(kind: Kind, address: u32, bytes: &mut Vec<u8>, fill: Fill) -> Result<(), String> {
    let mut body = Vec::with_capacity(128);
    fill(&mut body).map_err(|why| kind.explain(address, why))?;
    codec::put(&(kind, address, body.len()), bytes)?;
    bytes.append(&mut body);
    Ok(())
}

pub(crate) fn take_record<'b>(bytes: &mut &'b [u8]) -> Result<(Kind, u32, &'b [u8]), String> {
    codec::take(bytes)
}
