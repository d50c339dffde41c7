//! Reads a text file however it was saved.

use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::files::Input;

/// Stops an endless or mistaken input, such as a device or a disk image.
const MAX_BYTES: u64 = 256 << 20;

/// Reads a model's input file of up to 256 MiB, with `\n` for every line ending. It may be in UTF-8 or UTF-16,
/// with or without a byte-order mark, or in Windows-1252.
///
/// The path may be that of a pipe, or `-` for standard input. Under the command line, each call gives the same text.
///
/// # Errors
/// If it cannot be read, is larger, or is not text. The message does not name the file.
pub fn read_text(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    Input::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(io::Error::other(format!("the file is larger than {} MiB", MAX_BYTES >> 20)));
    }
    // A byte-order mark overrides the guess.
    let (text, encoding, is_damaged) = guess_encoding(&bytes).decode(&bytes);
    if text.contains('\0') {
        return Err(io::Error::other("this is not text in UTF-8, UTF-16 or Windows-1252"));
    }
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if is_damaged {
        let line =
            text.chars().take_while(|&c| c != char::REPLACEMENT_CHARACTER).filter(|&c| c == '\n').count() + 1;
        return Err(io::Error::other(format!("line {line} is not valid {}", encoding.name())));
    }
    // DOS ends a file with Ctrl-Z.
    Ok(text.trim_end_matches('\u{1a}').to_owned())
}

fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    // In UTF-16, half of every digit, space and line ending is a zero byte.
    let zeros = |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (0, 0) if str::from_utf8(bytes).is_ok() => UTF_8,
        (0, 0) => WINDOWS_1252,
        (even, odd) if even.max(odd) < bytes.len() / 16 => UTF_8,
        (even, odd) if even > odd => UTF_16BE,
        _ => UTF_16LE,
    }
}
