//! An error, as it passes from one rank to the others.

use serde::{Deserialize, Serialize};

use crate::base::{Error, Fault};

#[derive(Serialize, Deserialize)]
pub(super) struct RemoteError {
    rank: usize,
    cause: Cause,
}

#[derive(Serialize, Deserialize)]
enum Cause {
    Invalid(String),
    Fault(Fault),
    Other(String),
}

impl RemoteError {
    pub fn new(rank: usize, error: &Error) -> Self {
        let (rank, cause) = match error {
            Error::Invalid(why) if rank > 0 => (rank, Cause::Invalid(format!("on rank {rank}: {why}"))),
            Error::Invalid(why) => (rank, Cause::Invalid(why.clone())),
            Error::Fault(fault) => (rank, Cause::Fault(fault.clone())),
            Error::Rank { rank, cause } => (*rank, Cause::Other(cause.clone())),
            other => (rank, Cause::Other(other.to_string())),
        };
        Self { rank, cause }
    }
}

impl From<RemoteError> for Error {
    fn from(RemoteError { rank, cause }: RemoteError) -> Self {
        match cause {
            Cause::Invalid(why) => Self::Invalid(why),
            Cause::Fault(fault) => Self::Fault(fault),
            Cause::Other(cause) => Self::Rank { rank, cause },
        }
    }
}
