//! `main` runs again before a snapshot is resumed, and would empty the files that the snapshot needs. So until the run starts, it
//! writes to a *stand-in* for each, a file in memory. In a check or an experiment it does so throughout.
//!
//! A *hidden* process has a stand-in for every file that it writes, and prints nothing.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::system::{lock, stdio};

static STAND_INS: Mutex<BTreeMap<PathBuf, File>> = Mutex::new(BTreeMap::new());

static IS_HIDDEN: AtomicBool = AtomicBool::new(false);

/// For a rank that only repeats what the first does in `main`.
pub fn hide_process() {
    IS_HIDDEN.store(true, Relaxed);
    stdio::silence();
}

pub fn is_hidden() -> bool {
    IS_HIDDEN.load(Relaxed)
}

/// Comes before a hidden process opens a file to write. One that it updates starts as a copy, and must exist.
pub fn add_hidden(path: &Path, is_updated: bool) -> io::Result<()> {
    let mut stand_ins = lock(&STAND_INS);
    if !stand_ins.contains_key(path) && (!is_updated || path.is_file()) {
        let mut stand_in = stdio::file_in_memory()?;
        if is_updated {
            io::copy(&mut File::open(path)?, &mut stand_in)?;
        }
        stand_ins.insert(path.into(), stand_in);
    }
    Ok(())
}

/// For a hidden process, which leaves the files themselves alone. With no new path, it removes the stand-in.
pub fn rename(path: &Path, new_path: Option<&Path>) {
    let mut stand_ins = lock(&STAND_INS);
    if let Some((stand_in, new_path)) = stand_ins.remove(path).zip(new_path) {
        stand_ins.insert(new_path.into(), stand_in);
    }
}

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
