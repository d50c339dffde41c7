//! The C library's streams: see `printing.c`.

use std::ffi::{CStr, CString, c_char, c_int};
use std::path::Path;
use std::{io, ptr, slice};

use libc::FILE;

use super::events::rewarp_see_string;
use super::guard::serve;
use super::memory::Probed;
use crate::call::{Call, Phase};
use crate::preamble;
use crate::streams::{self, Deed, STANDARD_ERROR, Token};

/// The address of a `FILE` that is open, or a token.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Stream(usize);

/// Real streams of one event. Those that it leaves open are closed, since it may be run again.
#[derive(Default)]
pub struct Opened(Vec<Stream>);

unsafe extern "C" {
    safe static stdout: Stream;
    safe static stderr: Stream;
}

impl Stream {
    pub fn address(self) -> usize {
        self.0
    }
}

impl Drop for Opened {
    fn drop(&mut self) {
        // SAFETY: the event has opened them, and not closed them.
        self.0.iter().for_each(|stream| _ = unsafe { libc::fclose(stream.0 as *mut FILE) });
    }
}

pub fn write(Stream(file): Stream, bytes: &[u8]) -> io::Result<()> {
    // SAFETY: a stream is forgotten before it is closed.
    let written = unsafe { libc::fwrite(bytes.as_ptr().cast(), 1, bytes.len(), file as *mut FILE) };
    if written == bytes.len() { Ok(()) } else { Err(io::Error::last_os_error()) }
}

pub fn flush(Stream(file): Stream) -> io::Result<()> {
    // SAFETY: a stream is forgotten before it is closed.
    if unsafe { libc::fflush(file as *mut FILE) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

pub fn flush_all() {
    // SAFETY: null stands for all streams.
    unsafe { libc::fflush(ptr::null_mut()) };
}

/// Drops what the program prints from now on.
pub fn silence() {
    // SAFETY: both are strings, and the stream is open.
    unsafe { libc::freopen(c"/dev/null".as_ptr(), c"w".as_ptr(), stdout.0 as *mut FILE) };
}

fn may_repeat(call: &Call) -> bool {
    call.phase == Phase::Event && !call.program.is_in_order
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_capture(stream: Stream, start: *const u8, length: usize) -> bool {
    Probed::new(start, length);
    // SAFETY: the bytes have just been read.
    let bytes = if length > 0 { unsafe { slice::from_raw_parts(start, length) } } else { &[] };
    serve(|call| {
        Ok(match (call, Token::within(stream)) {
            (Some(call), _) if stream == stdout => {
                if length > 0 {
                    call.engine.print(bytes);
                }
                true
            }
            (Some(call), _) => {
                let token = if stream == stderr { Some(STANDARD_ERROR) } else { Token::of(stream) };
                token
                    .filter(|_| length > 0)
                    .into_iter()
                    .for_each(|token| call.engine.defer(token.note(Deed::Append, bytes)));
                token.is_some()
            }
            (None, Some(token)) => {
                streams::perform(&token.note(Deed::Append, bytes));
                streams::close().map(|()| true)?
            }
            (None, None) => stream == stdout && preamble::add(bytes),
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_release_preamble() {
    preamble::release();
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_require_own_stream(stream: Stream) {
    serve(|call| {
        match call.is_some_and(|call| may_repeat(call) && !call.opened.0.contains(&stream)) {
        true => Err("it read a stream that another call had opened, which cannot roll back; read it during INIT, or run with --serial".into()),
        false => Ok(()),
    }
    });
}

pub fn may_write(path: &Path) -> bool {
    let path = CString::new(path.as_os_str().as_encoded_bytes());
    // SAFETY: it is a string.
    path.is_ok_and(|path| unsafe { libc::access(path.as_ptr(), libc::W_OK) } == 0)
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_fopen(path: *const c_char, mode: *const c_char) -> Stream {
    let [name, how] = [path, mode].map(|text| {
        rewarp_see_string(text, usize::MAX);
        // SAFETY: the string has just been read.
        unsafe { CStr::from_ptr(text) }.to_bytes()
    });
    let is_written = matches!(how.first(), Some(b'w' | b'a'));
    serve(|call| match call {
        Some(call) if is_written && !how.contains(&b'+') => {
            let Some(token) = Token::open(name) else { return Ok(Stream(0)) };
            call.engine.defer(token.note(if how[0] == b'w' { Deed::OpenEmpty } else { Deed::Open }, name));
            Ok(Stream(token.0))
        }
        Some(call) if may_repeat(call) && how.contains(&b'+') => {
            Err("it opened a file to read and write, which cannot roll back".into())
        }
        call => {
            // SAFETY: both are strings.
            let stream = Stream(unsafe { libc::fopen(path, mode) }.addr());
            match call.filter(|call| may_repeat(call)) {
                _ if stream.0 == 0 => {}
                Some(call) => call.opened.0.push(stream),
                None if is_written => streams::register(stream, name),
                None => {}
            }
            Ok(stream)
        }
    })
}

/// A stream stays open if a write to it may be waiting, or if this may be run again.
#[unsafe(no_mangle)]
extern "C" fn rewarp_fclose(stream: Stream) -> c_int {
    let is_due = serve(|call| {
        Ok(match call {
            Some(call) if may_repeat(call) => {
                call.opened.0.extract_if(.., |other| *other == stream).count() > 0
            }
            Some(_) => Token::of(stream).is_none(),
            None => {
                streams::forget(stream);
                Token::within(stream).is_none()
            }
        })
    });
    // SAFETY: the model says that it is open.
    if is_due { unsafe { libc::fclose(stream.0 as *mut FILE) } } else { 0 }
}
