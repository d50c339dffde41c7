//! `rewarp cc`, which builds a C model with gcc, and `rewarp install`, which puts all that it needs in one place.
//! It is a part of the `rewarp` command, and of no use as a library.
#![forbid(unsafe_code)]

mod driver;
mod install;
mod instruction;
mod instrument;
mod kit;
mod library;
mod rtl;
mod site;

use std::ffi::OsString;
use std::process::ExitCode;

/// Does what gcc would with these arguments, but for a model.
#[doc(hidden)]
pub fn cc(arguments: &[OsString]) -> ExitCode {
    exit_code(driver::run(arguments))
}

/// Installs the running program and its kit for C under the prefix that the one argument names.
#[doc(hidden)]
pub fn install(arguments: &[OsString]) -> ExitCode {
    match arguments {
        [prefix] if !prefix.as_encoded_bytes().starts_with(b"-") => {
            exit_code(install::run(prefix.as_ref()).map(|()| 0))
        }
        _ => {
            eprintln!("usage: rewarp install PREFIX, such as ~/.local");
            ExitCode::from(2)
        }
    }
}

fn exit_code(outcome: Result<u8, String>) -> ExitCode {
    ExitCode::from(outcome.unwrap_or_else(|message| {
        eprintln!("error: {message}");
        1
    }))
}
