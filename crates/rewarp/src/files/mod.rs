//! Files and streams: how they are told apart, read more than once, replaced and closed.

mod input;
mod replacement;

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, is_separator};

pub use crate::base::Checksum;
pub use crate::base::system::close;
pub(crate) use crate::base::system::{is_open_stream, is_stream};
pub(crate) use input::Input;
pub(crate) use replacement::{Replacement, partial_path, target};

/// What all names of one file have in common, hard links included.
#[cfg(unix)]
pub(crate) type Identity = (u64, u64);
#[cfg(not(unix))]
pub(crate) type Identity = std::path::PathBuf;

pub(crate) fn identity(path: &Path) -> io::Result<Identity> {
    #[cfg(unix)]
    return path.metadata().map(|file| {
        use std::os::unix::fs::MetadataExt;
        (file.dev(), file.ino())
    });
    #[cfg(not(unix))]
    path.canonicalize()
}

pub(crate) fn is_stdout(path: &Path) -> bool {
    path.as_os_str() == "-"
        || ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"].iter().any(|name| path == *name)
}

/// Refuses a path that can only be a folder's.
pub(crate) fn require_file_name(path: &Path) -> io::Result<()> {
    match path.as_os_str().as_encoded_bytes().last() {
        Some(&last) if !is_separator(last.into()) => Ok(()),
        _ => Err(io::Error::other("that names a folder")),
    }
}

/// A descriptor of its own for standard output.
pub(crate) fn stdout() -> io::Result<File> {
    #[cfg(unix)]
    return std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned().map(File::from);
    #[cfg(windows)]
    std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned().map(File::from)
}

/// Puts a file on the disk. A pipe, a device and some file systems cannot do that, which is no error.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    match file.metadata()?.is_file().then(|| file.sync_all()) {
        Some(Err(error)) if !matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => {
            Err(error)
        }
        _ => Ok(()),
    }
}

/// Ends the writing of a file. A full quota or a network's fault may show only now.
pub fn sync_and_close(file: File) -> io::Result<()> {
    sync(&file).and_then(|()| close(file))
}
