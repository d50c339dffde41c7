//! What a build system looks for under a prefix, if it was written for ROOT-Sim.
//!
//! CMake looks there for the compiler too. That is how the model comes to be watched, and to get the runtime.

use std::path::Path;
use std::{fs, io};

use super::install::replace;

pub const COMPILER: &str = "bin/cc";

const EMPTY_ARCHIVE: &str = "!<arch>\n";

pub fn write(prefix: &Path, program: &Path) -> io::Result<()> {
    for library in ["rscore", "rsrng", "rstopology"] {
        replace(&prefix.join(format!("lib/lib{library}.a")), |path| fs::write(path, EMPTY_ARCHIVE))?;
    }
    let program =
        shlex::bytes::try_quote(program.as_os_str().as_encoded_bytes()).map_err(io::Error::other)?;
    for (name, command) in [(COMPILER, "cc"), ("bin/c++", "c++"), ("bin/rootsim-cc", "cc")] {
        replace(&prefix.join(name), |path| {
            fs::write(
                path,
                [b"#!/bin/sh\nexec ", &program[..], format!(" {command} \"$@\"\n").as_bytes()].concat(),
            )?;
            #[cfg(unix)]
            fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o755))?;
            Ok(())
        })?;
    }
    Ok(())
}
