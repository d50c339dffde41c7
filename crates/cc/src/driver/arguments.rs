//! gcc's arguments.

use std::ffi::OsString;
use std::fs;
use std::path::Path;

/// A file of arguments may name others, but not for ever.
const MOST_FILES: usize = 2000;

/// Puts the words of each `@FILE` in its place. As with gcc, one that cannot be read stays as it is.
pub fn expand(arguments: &[OsString]) -> Result<Vec<OsString>, String> {
    let (mut left, mut expanded, mut files): (Vec<_>, _, _) =
        (arguments.iter().rev().cloned().collect(), Vec::new(), 0);
    while let Some(argument) = left.pop() {
        let path = argument.to_str().and_then(|text| text.strip_prefix('@'));
        match path.and_then(|path| fs::read(path).ok()) {
            Some(_) if files == MOST_FILES => {
                return Err(format!("{} leads to too many files", argument.display()));
            }
            Some(text) => (files, _) = (files + 1, left.extend(words(&text).into_iter().rev())),
            None => expanded.push(argument),
        }
    }
    Ok(expanded)
}

/// Splits at white space. Quotes keep that, and a backslash keeps whatever follows it.
fn words(text: &[u8]) -> Vec<OsString> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<Vec<u8>>, None);
    let mut bytes = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).iter().copied();
    while let Some(byte) = bytes.next() {
        match (quote, byte) {
            (None, _) if byte.is_ascii_whitespace() => words.extend(word.take()),
            (_, b'\\') => word.get_or_insert_default().extend(bytes.next()),
            (None, b'\'' | b'"') => (quote, _) = (Some(byte), word.get_or_insert_default()),
            (Some(open), _) if byte == open => quote = None,
            _ => word.get_or_insert_default().push(byte),
        }
    }
    words.into_iter().chain(word).map(os_string).collect()
}

pub fn os_string(bytes: Vec<u8>) -> OsString {
    #[cfg(unix)]
    return std::os::unix::ffi::OsStringExt::from_vec(bytes);
    #[cfg(not(unix))]
    String::from_utf8_lossy(&bytes).into_owned().into()
}

/// Whether they ask for headers to be precompiled, and for nothing else.
pub fn has_only_headers(arguments: &[OsString]) -> bool {
    let is_included = arguments.iter().any(|argument| argument == "-include" || argument == "-imacros");
    let has = |kinds: &[&str]| {
        arguments
            .iter()
            .filter_map(|argument| Path::new(argument).extension())
            .any(|kind| kinds.iter().any(|other| kind == *other))
    };
    arguments.iter().any(|argument| {
        matches!(argument.to_str(), Some("c-header" | "c++-header" | "-xc-header" | "-xc++-header"))
    }) || (!is_included
        && has(&["h", "hh", "hpp", "hxx"])
        && !has(&["c", "cpp", "cc", "cxx", "C", "o", "a", "s", "S", "i", "ii"]))
}

/// Whether they name C++ sources, or its library.
pub fn has_cxx(arguments: &[OsString]) -> bool {
    arguments.iter().any(|argument| {
        let kind = Path::new(argument).extension().and_then(|kind| kind.to_str());
        matches!(kind, Some("cpp" | "cc" | "cxx" | "c++" | "C" | "CPP" | "cp" | "ii"))
            || matches!(argument.to_str(), Some("-lstdc++" | "-xc++" | "c++"))
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_file_of_arguments_is_read_as_gcc_reads_it() {
        let text = "\u{feff}-c\r\n'my model.c' -DNAME=\\\"a\\ b\\\" \"\" #not-a-comment\n";
        assert_eq!(
            super::words(text.as_bytes()),
            ["-c", "my model.c", "-DNAME=\"a b\"", "", "#not-a-comment"]
        );
    }
}
