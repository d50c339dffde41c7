//! The `rewarp` command: the bundled models behind the library's command line.
#![forbid(unsafe_code)]

use std::process::ExitCode;

use rewarp::cli::{Catalog, Either};
use rewarp_models::phold::{self, ArrayPhold, Phold};
use rewarp_models::robots::{self, MessagingRobots, Robots};
use rewarp_models::{
    heat::Heat, ledger::Ledger, pcs::Pcs, pi::Pi, queues::Queues, tcar::Tcar, traffic::Traffic,
};

#[global_allocator]
static ALLOCATOR: rewarp::memory::CacheAware = rewarp::memory::CacheAware;

fn main() -> ExitCode {
    let about = "A parallel discrete-event simulator that always gives the serial answer";
    Catalog::new("rewarp", env!("CARGO_PKG_VERSION"), about)
        .model("phold", |parameters: phold::Parameters| match parameters.form {
            phold::Form::Messages => Phold::new(parameters).map(Either::Left),
            _ => ArrayPhold::new(parameters).map(Either::Right),
        })
        .model("pcs", Pcs::new)
        .model("traffic", Traffic::new)
        .model("tcar", Tcar::new)
        .model("robots", |parameters: robots::Parameters| match parameters.form {
            robots::Form::Messages => MessagingRobots::new(parameters).map(Either::Left),
            _ => Robots::new(parameters).map(Either::Right),
        })
        .model("queues", Queues::new)
        .model("ledger", Ledger::new)
        .model("heat", Heat::new)
        .model("pi", Pi::new)
        .tool("cc", "Build a C model, as gcc would a program", rewarp_cc::cc)
        .tool("install", "Install this program with its kit for C models", rewarp_cc::install)
        .main()
}
