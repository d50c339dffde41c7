//! Arguments, as they are read before the command line parses them.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::sync::LazyLock;

use super::Outcome;

/// Splits at white space, with a shell's quotes and backslashes, and expands nothing. `None` if a quote is left open.
pub fn split(text: &[u8]) -> Option<Vec<OsString>> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<Vec<u8>>, None);
    let mut bytes = text.iter().copied().peekable();
    while let Some(byte) = bytes.next() {
        if quote.is_none() && byte.is_ascii_whitespace() {
            words.extend(word.take());
            continue;
        }
        let word = word.get_or_insert_default();
        match (quote, byte) {
            (None, b'\'' | b'"') => quote = Some(byte),
            (Some(open), _) if byte == open => quote = None,
            (None, b'\\') => word.push(bytes.next().unwrap_or(byte)),
            (Some(b'"'), b'\\') => word.push(bytes.next_if(|next| b"\"\\$`".contains(next)).unwrap_or(byte)),
            _ => word.push(byte),
        }
    }
    quote.is_none().then(|| words.into_iter().chain(word).map(OsString::from_vec).collect())
}

/// The value of a flag, which is empty if it has none.
pub fn flag<'a>(arguments: &'a [OsString], name: &str) -> Option<&'a OsStr> {
    arguments.iter().enumerate().find_map(|(place, argument)| {
        match argument.as_bytes().strip_prefix(name.as_bytes())? {
            [] => Some(arguments.get(place + 1).map_or(OsStr::new(""), OsString::as_os_str)),
            rest => rest.strip_prefix(b"=").map(OsStr::from_bytes),
        }
    })
}

/// The arguments in `REWARP_FLAGS`, for a program that has its own `main`.
pub static FLAGS: LazyLock<Outcome<Vec<OsString>>> = LazyLock::new(|| {
    split(std::env::var_os("REWARP_FLAGS").unwrap_or_default().as_encoded_bytes())
        .ok_or_else(|| "REWARP_FLAGS has a quote that is not closed".into())
});
