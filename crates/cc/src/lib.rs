//! `rewarp cc` and `rewarp c++`, which build a model with gcc, and `rewarp install`, which puts all that they need in one place.
//! It is a part of the `rewarp` command, and of no use as a library.
#![forbid(unsafe_code)]

// Imports point left: rtl, assembly, kit, driver.
mod assembly;
mod driver;
mod kit;
mod rtl;

use std::ffi::OsString;
use std::process::ExitCode;

use driver::Language;

/// Does what gcc would with these arguments, but for a model.
#[doc(hidden)]
pub fn cc(arguments: &[OsString]) -> ExitCode {
    exit_code(driver::run(Language::C, arguments))
}

/// The same for g++.
#[doc(hidden)]
pub fn cxx(arguments: &[OsString]) -> ExitCode {
    exit_code(driver::run(Language::Cxx, arguments))
}

/// Installs the running program and its kit for C under the prefix that the one argument names.
#[doc(hidden)]
pub fn install(arguments: &[OsString]) -> ExitCode {
    match arguments {
        [prefix] if !prefix.as_encoded_bytes().starts_with(b"-") => {
            exit_code(kit::install(prefix.as_ref()).map(|()| 0))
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
