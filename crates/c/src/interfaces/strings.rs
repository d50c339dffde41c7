//! The strings with which a model describes its flags and settings. A null pointer stands for none.

use std::ffi::{CStr, OsStr, c_char};
use std::os::unix::ffi::OsStrExt;

pub fn text(start: *const c_char) -> Option<&'static OsStr> {
    // SAFETY: the model has defined it as a string.
    (!start.is_null()).then(|| OsStr::from_bytes(unsafe { CStr::from_ptr(start) }.to_bytes()))
}

pub fn lossy_text(start: *const c_char) -> Option<String> {
    Some(text(start)?.to_string_lossy().into())
}
