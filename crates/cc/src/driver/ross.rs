//! What every model is linked with: `kit/ross`, as an archive. The linker takes it only for a model that calls ROSS.

use std::ffi::{OsStr, OsString};
use std::process::Command;

use super::compiler::Compiler;
use super::{compile_library, status};
use crate::kit::{Kit, cached};

/// With this macro a file is compiled for ROSS: it gets an MPI of one rank, and the C library's own random numbers.
pub const MACRO: &str = "REWARP_ROSS";

/// Whether an argument defines that. gcc hands its own steps the `-D` apart from the rest.
pub fn is_named_by(argument: &OsStr) -> bool {
    argument.to_str().is_some_and(|text| text.trim_start_matches("-D").split('=').next() == Some(MACRO))
}

pub fn archive(kit: &Kit, compiler: &Compiler, is_watched: bool) -> Result<OsString, String> {
    const ARCHIVE: &str = "libross.a";
    let folder = cached("ross", (kit.version(), compiler, is_watched), |folder| {
        let flags = ["-xc", "-std=gnu11", &format!("-D{MACRO}")];
        let is_built =
            compile_library(kit, compiler, is_watched, &flags, "ross/library.c", &folder.join("ross.o"))?
                && status(Command::new("ar").args(["rcs", ARCHIVE, "ross.o"]).current_dir(folder))? == 0;
        is_built
            .then_some(())
            .ok_or_else(|| format!("{} cannot compile Rewarp's library for ROSS", compiler.name()))
    })?;
    Ok(folder.join(ARCHIVE).into())
}
