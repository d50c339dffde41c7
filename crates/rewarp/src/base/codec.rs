//! Values as bytes, for other ranks and for snapshots. The encoding is postcard's.

use postcard::ser_flavors::Flavor;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

/// A chunk is closed once it has this many bytes.
const CHUNK_BYTES: usize = 256 << 10;

const ADVICE: &str = "what leaves its process must read back from a format that is not self-describing, \
    so it cannot use serde's `untagged`, `tag`, `flatten` or `skip_serializing_if`";

/// What can leave its process.
pub(crate) trait Portable: Serialize + DeserializeOwned {}

impl<T: Serialize + DeserializeOwned> Portable for T {}

struct Append<'a>(&'a mut Vec<u8>);

impl Flavor for Append<'_> {
    type Output = ();

    #[inline(always)]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    #[inline(always)]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        self.0.extend_from_slice(bytes);
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

/// Counts bytes down, and keeps none.
struct Room(usize);

impl Flavor for Room {
    type Output = usize;

    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.try_extend(&[byte])
    }

    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        self.0 = self.0.checked_sub(bytes.len()).ok_or(postcard::Error::SerializeBufferFull)?;
        Ok(())
    }

    fn finalize(self) -> postcard::Result<usize> {
        Ok(self.0)
    }
}

#[cold]
fn explain(error: postcard::Error) -> String {
    format!("{error}; {ADVICE}")
}

pub(crate) fn put(value: &impl Serialize, bytes: &mut Vec<u8>) -> Result<(), String> {
    postcard::serialize_with_flavor(value, Append(bytes)).map_err(explain)
}

/// How many bytes a value takes, unless that is over the limit. The time does not grow with a larger value.
pub(crate) fn size_within(value: &impl Serialize, limit: usize) -> Option<usize> {
    postcard::serialize_with_flavor(value, Room(limit)).ok().map(|left| limit - left)
}

/// Takes a value off the front of `bytes`.
pub(crate) fn take<'b, T: Deserialize<'b>>(bytes: &mut &'b [u8]) -> Result<T, String> {
    let value;
    (value, *bytes) = postcard::take_from_bytes(bytes).map_err(explain)?;
    Ok(value)
}

/// Reads a value that fills `bytes`.
pub(crate) fn decode<'b, T: Deserialize<'b>>(mut bytes: &'b [u8]) -> Result<T, String> {
    let value = take(&mut bytes)?;
    if bytes.is_empty() { Ok(value) } else { Err(format!("more was written than is read; {ADVICE}")) }
}

/// For the engine's own types, which cannot fail.
pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    put(value, &mut bytes).expect("the engine's own types serialize");
    bytes
}

/// Appends an item, unless none is left.
type PutNext<'a> = &'a mut dyn FnMut(&mut Vec<u8>) -> Option<Result<(), String>>;

/// The next items. After the last there are no bytes.
pub(crate) fn chunk(put_next: PutNext) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    while bytes.len() < CHUNK_BYTES
        && let Some(outcome) = put_next(&mut bytes)
    {
        outcome?;
    }
    Ok(bytes)
}
