//! Lists the kit and the runtime's sources for `src/kit/embedded.rs`. `cargo install` keeps only the program, so that carries them.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// `runtime` is made of links into the workspace, which `cargo package` follows. Its manifests end in `.in`, since
/// cargo leaves out any folder that has one of its own.
const PARTS: [&str; 2] = ["kit", "runtime"];

fn files(path: PathBuf) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path]);
    }
    let paths = fs::read_dir(path)?.map(|entry| files(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    Ok(paths.concat())
}

fn main() -> io::Result<()> {
    let folder = |name| PathBuf::from(env::var_os(name).expect("cargo sets it"));
    let (package, mut list) = (folder("CARGO_MANIFEST_DIR"), String::from("&["));
    for part in PARTS {
        println!("cargo::rerun-if-changed={part}");
        let mut paths = files(package.join(part))?;
        paths.sort();
        for path in paths {
            let name: &Path = path.strip_prefix(&package).expect("it was found there");
            let _ = writeln!(list, "({name:?}, include_bytes!({path:?})),");
        }
    }
    fs::write(folder("OUT_DIR").join("embedded.rs"), list + "]")
}
