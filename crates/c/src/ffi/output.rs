//! The C library's streams: see `printing.c`.

use std::ffi::{CStr, CString, c_char, c_int};
use std::{io, ptr, slice};

use libc::FILE;

use super::events::rewarp_see_string;
use super::guard::serve;
use super::memory::Probed;
use crate::streams::{self, Deed};

/// The address of a `FILE` that is open.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Stream(usize);

unsafe extern "C" {
    safe static stdout: Stream;
    safe static stderr: Stream;
    safe fn rewarp_open_token(path: *const c_char) -> Stream;
}

pub fn open_token(path: &[u8]) -> Option<Stream> {
    Some(rewarp_open_token(CString::new(path).ok()?.into_raw())).filter(|stream| stream.0 != 0)
}

pub fn write(Stream(file): Stream, bytes: &[u8]) -> io::Result<()> {
    // SAFETY: a stream is forgotten before it is closed.
    let written = unsafe { libc::fwrite(bytes.as_ptr().cast(), 1, bytes.len(), file as *mut FILE) };
    if written == bytes.len() { Ok(()) } else { Err(io::Error::last_os_error()) }
}

pub fn flush_all() {
    // SAFETY: null stands for all streams.
    unsafe { libc::fflush(ptr::null_mut()) };
}

/// For what reaches a token by other ways than a handler's `printf`.
#[unsafe(no_mangle)]
extern "C" fn rewarp_write_to_token(path: *const c_char, bytes: *const u8, length: usize) -> isize {
    // SAFETY: the C library passes the token's path, and so many bytes.
    let (path, bytes) = unsafe { (CStr::from_ptr(path), slice::from_raw_parts(bytes, length)) };
    streams::perform(&streams::note(Deed::Append, path.to_bytes(), bytes));
    let _ = streams::close().map_err(|why| eprintln!("error: {why}"));
    length as isize
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_capture(stream: Stream, start: *const u8, length: usize) -> bool {
    Probed::new(start, length);
    // SAFETY: the bytes have just been read.
    let bytes = if length > 0 { unsafe { slice::from_raw_parts(start, length) } } else { &[] };
    serve(|call| {
        let Some(call) = call else { return Ok(stream == stdout && streams::add_to_preamble(bytes)) };
        let path =
            if stream == stdout || stream == stderr { Some(Vec::new()) } else { streams::path_of(stream) };
        match &path {
            _ if bytes.is_empty() => {}
            _ if stream == stdout => call.engine.print(bytes),
            Some(path) => call.engine.defer(streams::note(Deed::Append, path, bytes)),
            None => {}
        }
        Ok(path.is_some())
    })
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_release_preamble() {
    streams::release_preamble();
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_fopen(path: *const c_char, mode: *const c_char) -> Stream {
    let [name, how] = [path, mode].map(|text| {
        rewarp_see_string(text, usize::MAX);
        // SAFETY: the string has just been read.
        unsafe { CStr::from_ptr(text) }.to_bytes()
    });
    let is_written = matches!(how.first(), Some(b'w' | b'a')) && !how.contains(&b'+');
    serve(|call| {
        Ok(match call {
            Some(call) if is_written => {
                let token = streams::token(name);
                if token.is_some() && how[0] == b'w' {
                    call.engine.defer(streams::note(Deed::Empty, name, &[]));
                }
                token.unwrap_or(Stream(0))
            }
            _ => {
                // SAFETY: both are strings.
                let stream = Stream(unsafe { libc::fopen(path, mode) }.addr());
                if is_written && stream.0 != 0 {
                    streams::register(stream, name);
                }
                stream
            }
        })
    })
}

/// A handler's writes to a stream may not have been done yet, so it stays open.
#[unsafe(no_mangle)]
extern "C" fn rewarp_fclose(stream: Stream) -> c_int {
    let must_stay =
        serve(|call| Ok(call.is_some() && streams::path_of(stream).is_some() || !streams::forget(stream)));
    // SAFETY: the model says that it is open.
    if must_stay { 0 } else { unsafe { libc::fclose(stream.0 as *mut FILE) } }
}
