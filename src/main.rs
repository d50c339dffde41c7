//! The `rewarp` command: the bundled models behind the library's command line.
#![forbid(unsafe_code)]

use std::process::ExitCode;

use rewarp::cli::Catalog;
use rewarp_models::{ledger::Ledger, pcs::Pcs, phold::Phold, queues::Queues, tcar::Tcar, traffic::Traffic};

fn main() -> ExitCode {
    let about = "A parallel discrete-event simulator that always gives the serial answer";
    Catalog::new("rewarp", env!("CARGO_PKG_VERSION"), about)
        .model("phold", Phold::new)
        .model("pcs", Pcs::new)
        .model("traffic", Traffic::new)
        .model("tcar", Tcar::new)
        .model("queues", Queues::new)
        .model("ledger", Ledger::new)
        .main()
}
