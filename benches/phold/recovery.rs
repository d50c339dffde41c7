//! The tables of `docs/recovery.md`.

use crate::figure::{in_turns, row, table};
use crate::measure::rewarp;
use crate::{OPTIMISTIC, compare, speed_ups};

pub fn recovery() {
    table(&["Incremental over copy", "Speed", "Peak memory"]);
    let [speed, memory] = in_turns(|| {
        let run = |strategy: &str| rewarp(&format!("ledger --end 100 {OPTIMISTIC} --recovery {strategy}"));
        let [copy, incremental] = compare(run, ["copy", "incremental"]);
        [copy.seconds / incremental.seconds, incremental.peak_bytes / copy.peak_bytes]
    });
    println!("| `ledger` | {speed:.0} | {memory} |");

    table(&["Load", "Every 4", "Every 16", "Every 64", "Every 256"]);
    let [a, b, c, d] = [4, 16, 64, 256].map(|events| format!("periodic --checkpoint-interval {events}"));
    for (load, arrival) in [("25%", 0.48), ("50%", 0.24), ("75%", 0.16)] {
        let command = format!("pcs --arrival {arrival} {OPTIMISTIC} --recovery");
        let run = |flags: &str| rewarp(&format!("{command} {flags}"));
        row(load, &in_turns(|| speed_ups(run, ["adaptive", &a, &b, &c, &d]))[1..]);
    }
}
