//! Copies and replaces files, and leaves none half written.

use std::path::Path;
use std::{fs, io};

pub fn copy(from: &Path, to: &Path) -> io::Result<()> {
    if !from.is_dir() {
        return replace(to, |path| fs::copy(from, path).map(drop));
    }
    let names: Vec<_> = fs::read_dir(from)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<_>>()?;
    names.iter().try_for_each(|name| copy(&from.join(name), &to.join(name)))
}

/// An earlier file stays until the new one is whole, and may be the running program.
pub fn replace(path: &Path, write: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
    let partial = path.with_added_extension("partial");
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let outcome = write(&partial)
        .and_then(|()| fs::File::open(&partial)?.sync_all())
        .and_then(|()| fs::rename(&partial, path));
    outcome.inspect_err(|_| _ = fs::remove_file(&partial))
}
