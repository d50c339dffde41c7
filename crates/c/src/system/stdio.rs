//! The C library's streams.

use std::ffi::CString;
use std::fs::File;
use std::os::fd::{AsRawFd, FromRawFd};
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

/// Makes a stream that has been flushed write to another file from now on.
pub fn redirect(Stream(stream): Stream, file: &File) -> io::Result<()> {
    // SAFETY: a stream is forgotten before it is closed.
    let descriptor = unsafe { libc::dup2(file.as_raw_fd(), libc::fileno(stream as *mut FILE)) };
    if descriptor < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

pub fn file_in_memory() -> io::Result<File> {
    // SAFETY: the name is a string, and the descriptor is new.
    unsafe {
        match libc::syscall(libc::SYS_memfd_create, c"rewarp".as_ptr(), libc::MFD_CLOEXEC) {
            ..0 => Err(io::Error::last_os_error()),
            descriptor => Ok(File::from_raw_fd(descriptor as _)),
        }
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

pub fn may_write(path: &Path) -> bool {
    let path = CString::new(path.as_os_str().as_encoded_bytes());
    // SAFETY: it is a string.
    path.is_ok_and(|path| unsafe { libc::access(path.as_ptr(), libc::W_OK) } == 0)
}
