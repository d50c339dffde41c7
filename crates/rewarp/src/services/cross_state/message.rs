//! What borrowers and lenders tell each other. Messages between two workers are read in the order of writing.

use std::any::Any;

use serde::{Deserialize, Serialize};

use super::delta::Delta;
use super::parts::Parts;
use crate::base::codec::Portable;
use crate::base::{Stamp, codec};

/// It has the stamp of the borrowing event, and holds GVT back as any message does.
#[derive(Serialize, Deserialize)]
pub(crate) struct LoanMessage {
    pub stamp: Stamp,
    pub(super) from: u32,
    pub to: u32,
    pub(super) kind: LoanKind,
}

#[derive(Serialize, Deserialize)]
pub(super) enum LoanKind {
    Request(Terms),
    /// The lender as it is at the stamp, on these terms.
    Lease(LentState, Terms),
    /// The lender's past has changed, so the lease is void.
    Revoke,
    /// The event has run, and this is what it has made of the lender, if it has changed it.
    Return(Option<LentState>),
    /// The same for a lease of some parts.
    ReturnParts(LentState),
    /// The event has been undone, or has not needed the lease.
    Cancel,
    /// The lender as it now is, for the receiver to keep, or `None` if its standing lease has ended. It holds nothing back.
    Standing(Option<Box<StandingLease>>),
    /// The event has run on a standing lease of this version, and maybe made another of it. Unless that was the lender's
    /// state at the stamp, the answer is a revocation.
    Claim(Version, Option<Change>),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Change {
    pub state: LentState,
    pub is_excerpt: bool,
    pub version: Version,
}

/// Names one state of a lender: the worker that made it, and a count of that worker's.
pub(super) type Version = (u32, u64);

#[derive(Serialize, Deserialize)]
pub(super) struct StandingLease {
    pub state: LentState,
    pub parts: Parts,
    pub version: Version,
    /// It is the lender's state after this stamp.
    pub since: Stamp,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Terms {
    pub parts: Parts,
    /// The lender then waits to get its state back.
    pub is_mutable: bool,
    pub crosses_ranks: bool,
}

/// An LP in a message.
#[derive(Serialize, Deserialize)]
pub(super) enum LentState {
    Bytes(Vec<u8>),
    /// How it differs from the bytes of its lease.
    Changes(Delta),
    /// Within a rank.
    #[serde(skip)]
    Whole(Box<dyn Any + Send>),
}

impl LentState {
    /// `base` is what the receiver has kept of an earlier state of the LP.
    pub fn encode(lp: &impl Portable, base: Option<&[u8]>) -> Result<Self, String> {
        let mut bytes = Vec::new();
        codec::put(lp, &mut bytes)?;
        Ok(match base {
            Some(base) => Self::Changes(Delta::between(base, &bytes)),
            None => Self::Bytes(bytes),
        })
    }

    pub fn bytes(&self) -> Option<Vec<u8>> {
        if let Self::Bytes(bytes) = self { Some(bytes.clone()) } else { None }
    }

    pub fn open<L: Portable + 'static>(self, base: Option<&[u8]>) -> Result<L, String> {
        match self {
            Self::Bytes(bytes) => codec::decode(&bytes),
            Self::Changes(delta) => {
                codec::decode(&delta.apply(base.expect("a lender that waits keeps its lease")))
            }
            Self::Whole(lp) => Ok(*lp.downcast().expect("all workers have one type of LP")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_change_to_a_large_state_makes_a_small_message() {
        let mut state: Vec<u64> = (0..100_000).map(|number| number * number).collect();
        let lease = codec::encode(&state);
        // Each of these shifts all the bytes after it.
        (state[3], state[50_000]) = (u64::MAX, 0);
        state.splice(70_000..70_000, 0..20);
        state[90_000] += 1;
        let sent = codec::encode(&LentState::encode(&state, Some(&lease)).unwrap());
        assert!(lease.len() > 400_000 && sent.len() < 400, "{} bytes", sent.len());
        assert_eq!(codec::decode::<LentState>(&sent).unwrap().open(Some(&lease)), Ok(state));
    }
}
