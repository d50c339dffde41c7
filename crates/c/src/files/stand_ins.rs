//! `main` runs again before a snapshot is resumed, and would empty the files that the snapshot needs. So until the run starts, it
//! writes to a *stand-in* for each, a file in memory. In a check or an experiment it does so throughout.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::system::{lock, stdio};

static STAND_INS: Mutex<BTreeMap<PathBuf, File>> = Mutex::new(BTreeMap::new());

/// Comes before `main` empties a file.
pub fn add(path: &Path) -> io::Result<()> {
    if path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) && stdio::may_write(path) {
        lock(&STAND_INS).insert(path.into(), stdio::file_in_memory()?);
    }
    Ok(())
}

fn path_of(stand_in: &File) -> PathBuf {
    format!("/proc/self/fd/{}", stand_in.as_raw_fd()).into()
}

pub fn descriptor(path: &Path) -> Option<RawFd> {
    lock(&STAND_INS).get(path).map(File::as_raw_fd)
}

/// The path at which the model must find a file.
pub fn locate(path: &Path) -> PathBuf {
    lock(&STAND_INS).get(path).map_or_else(|| path.into(), path_of)
}

/// Ends all stand-ins. A file gets what was written to its own, unless it `is_resumed`. Gives their paths.
pub fn remove_all(is_resumed: impl Fn(&Path) -> bool) -> Vec<(PathBuf, io::Result<()>)> {
    stdio::flush_all();
    let remove = |(path, stand_in): (PathBuf, File)| {
        let copy = || fs::write(&path, fs::read(path_of(&stand_in))?);
        let outcome = if is_resumed(&path) { Ok(()) } else { copy() };
        (path, outcome)
    };
    std::mem::take(&mut *lock(&STAND_INS)).into_iter().map(remove).collect()
}
