//! Variables, items and messages are kept as bytes, so that one scheduler serves all types.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// What a process can keep while it waits: `#[derive(Serialize, Deserialize)]` gives it.
#[diagnostic::on_unimplemented(
    message = "a process cannot keep a `{Self}` while it waits",
    label = "this is used after a wait, so it is saved",
    note = "keep an owned value whose type derives `Serialize` and `Deserialize`, or an index in place of a reference"
)]
pub trait Saved: Serialize + DeserializeOwned {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> Saved for T {}

const ADVICE: &str = "it cannot use serde's `untagged`, `tag`, `flatten` or `skip_serializing_if`";

#[inline]
pub(crate) fn put(value: &impl Saved, bytes: &mut Vec<u8>) {
    *bytes = postcard::to_extend(value, std::mem::take(bytes))
        .unwrap_or_else(|error| panic!("a process could not save a value ({error}); {ADVICE}"));
}

pub(crate) fn encode(value: &impl Saved) -> Vec<u8> {
    let mut bytes = Vec::new();
    put(value, &mut bytes);
    bytes
}

/// The value at the front of `bytes`, and what follows it.
#[inline]
pub(crate) fn take<T: Saved>(bytes: &[u8]) -> (T, &[u8]) {
    postcard::take_from_bytes(bytes)
        .unwrap_or_else(|error| panic!("a process could not load a value ({error}); {ADVICE}"))
}
