//! The `rewarp` command: the bundled models behind the library's command line.
#![forbid(unsafe_code)]

mod diff;

use std::process::ExitCode;

use rewarp::cli::Catalog;

#[global_allocator]
static ALLOCATOR: rewarp::memory::CacheAware = rewarp::memory::CacheAware;

fn main() -> ExitCode {
    let about = "A parallel discrete-event simulator that always gives the serial answer";
    rewarp_models::add_all(Catalog::new("rewarp", env!("CARGO_PKG_VERSION"), about))
        .tool("diff", "Find the first event at which two traces part", diff::main)
        .tool("cc", "Build a C model, as gcc would a program", rewarp_cc::cc)
        .tool("c++", "Build a C++ model, as g++ would a program", rewarp_cc::cxx)
        .tool("install", "Install this program with its kit for C models", rewarp_cc::install)
        .main()
}
