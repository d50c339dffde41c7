//! The user's cache, for what takes too long to make for each model.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{env, io};

/// The folder for a `key`. If there is none yet, `fill` gets an empty one, which takes that name only when it is whole.
pub fn cached(
    kind: &str,
    key: impl Hash,
    fill: impl FnOnce(&Path) -> Result<(), String>,
) -> Result<PathBuf, String> {
    let home = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = home
        .or_else(|| Some(env::home_dir()?.join(".cache")))
        .ok_or("there is no cache; set XDG_CACHE_HOME")?
        .join("rewarp");
    let mut hasher = DefaultHasher::new();
    key.hash(&mut hasher);
    let folder = cache.join(format!("{kind}-{:016x}", hasher.finish()));
    if folder.exists() {
        return Ok(folder);
    }
    let describe = |error: io::Error| {
        format!("cannot write {}: {error}; XDG_CACHE_HOME can name another place", cache.display())
    };
    let lock = fs::create_dir_all(&cache)
        .and_then(|()| File::create(cache.join(format!("{kind}.lock"))))
        .map_err(describe)?;
    // Where files cannot be locked, the work is only done more than once.
    let _ = lock.lock();
    if !folder.exists() {
        let partial = folder.with_extension(std::process::id().to_string());
        let filled = fs::create_dir_all(&partial).map_err(describe).and_then(|()| fill(&partial));
        let renamed = filled.and_then(|()| fs::rename(&partial, &folder).map_err(describe));
        let _ = fs::remove_dir_all(partial);
        renamed.or_else(|why| if folder.exists() { Ok(()) } else { Err(why) })?;
    }
    Ok(folder)
}
