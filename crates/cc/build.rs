//! Lists the kit and the runtime's sources for `src/kit/embedded.rs`. `cargo install` keeps only the program, so that carries them.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// Within the workspace. A package from a registry has none of them.
const PARTS: [&str; 6] =
    ["Cargo.toml", "Cargo.lock", "crates/cc/kit", "crates/c", "crates/rewarp", "crates/testing"];

fn files(path: PathBuf) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path]);
    }
    let paths = fs::read_dir(path)?.map(|entry| files(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    Ok(paths.concat())
}

fn main() -> io::Result<()> {
    let folder = |name| PathBuf::from(env::var_os(name).expect("cargo sets it"));
    let (workspace, mut list) = (folder("CARGO_MANIFEST_DIR").join("../.."), String::from("&["));
    println!("cargo::rerun-if-changed=build.rs");
    if PARTS.iter().all(|part| workspace.join(part).exists()) {
        for part in PARTS {
            println!("cargo::rerun-if-changed={}", workspace.join(part).display());
            let mut paths = files(workspace.join(part))?;
            paths.sort();
            for path in paths {
                let name: &Path = path.strip_prefix(&workspace).expect("it was found there");
                let _ = writeln!(list, "({name:?}, include_bytes!({path:?})),");
            }
        }
    }
    fs::write(folder("OUT_DIR").join("embedded.rs"), list + "]")
}
