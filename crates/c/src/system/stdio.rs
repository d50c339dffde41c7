//! The C library's streams.

use std::ffi::CString;
use std::path::Path;
use std::{io, ptr};

use libc::FILE;

/// The address of a `FILE` that is open, or a token.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Stream(pub usize);

unsafe extern "C" {
    pub safe static stdout: Stream;
    pub safe static stderr: Stream;
    /// Follows a call that [has streams](super::probes::Probes::has_streams).
    #[link_name = "rewarp_release_streams"]
    pub safe fn release_streams();
    /// Takes the streams that `main` has opened back to where they were before any LP was built.
    #[link_name = "rewarp_rewind_streams"]
    pub safe fn rewind_streams();
}

/// Makes a stream go on at the end of its file.
pub fn seek_end(Stream(file): Stream) {
    // SAFETY: a stream is forgotten before it is closed.
    unsafe { libc::fseek(file as *mut FILE, 0, libc::SEEK_END) };
}

/// How much has been written to a stream.
pub fn position(Stream(file): Stream) -> u64 {
    // SAFETY: a stream is forgotten before it is closed.
    unsafe { libc::ftell(file as *mut FILE) }.max(0) as u64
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

pub fn may_write(path: &Path) -> bool {
    let path = CString::new(path.as_os_str().as_encoded_bytes());
    // SAFETY: it is a string.
    path.is_ok_and(|path| unsafe { libc::access(path.as_ptr(), libc::W_OK) } == 0)
}
