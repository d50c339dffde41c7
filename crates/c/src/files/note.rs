//! What an event leaves to be done when it commits.

use serde::{Deserialize, Serialize};

use super::outputs::Token;

#[derive(Serialize, Deserialize)]
pub enum Note<'a> {
    Append(Token, #[serde(with = "serde_bytes")] &'a [u8]),
    Open {
        #[serde(with = "serde_bytes")]
        path: &'a [u8],
        empties: bool,
    },
    Flush(Token),
    /// The event has read the file at this path.
    Input(#[serde(with = "serde_bytes")] &'a [u8]),
    /// For a function of the model's own.
    Callback {
        lp: u32,
        kind: u32,
        #[serde(with = "serde_bytes")]
        content: &'a [u8],
    },
}

impl<'a> Note<'a> {
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_extend(self, Vec::new()).expect("it is plain data")
    }

    pub fn decode(bytes: &'a [u8]) -> Self {
        postcard::from_bytes(bytes).expect("all ranks are of one build")
    }
}
