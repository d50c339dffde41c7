//! What a build system looks for under a prefix, if it was written for ROSS or ROOT-Sim.
//!
//! CMake looks there for the compiler too. That is how the model comes to be watched, and to get the runtime.

use std::path::Path;
use std::{fs, io};

use super::files::{copy, replace};

pub const COMPILER: &str = "bin/cc";

const EMPTY_ARCHIVE: &str = "!<arch>\n";

/// Its paths are relative, so that the prefix may move.
const ROSS_PKG_CONFIG: &str = concat!(
    "Name: ROSS\nDescription: ROSS's interface, on Rewarp; compile with `rewarp cc`\nVersion: 8.1.1\n",
    "Cflags: -I${pcfiledir}/../../include -DREWARP_ROSS=1\nLibs: -L${pcfiledir}/.. -lROSS -lm\n"
);

pub fn write(prefix: &Path, kit: &Path, program: &Path) -> io::Result<()> {
    copy(&kit.join("ross/subdirectory"), &prefix.join("ROSS"))?;
    // An installed kit is the prefix too. Under its final name, CMake would find the kit's copy first.
    copy(&kit.join("ross/ROSSConfig.cmake.in"), &prefix.join("lib/cmake/ROSS/ROSSConfig.cmake"))?;
    replace(&prefix.join("lib/pkgconfig/ross.pc"), |path| fs::write(path, ROSS_PKG_CONFIG))?;
    for library in ["ROSS", "rscore", "rsrng", "rstopology"] {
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
