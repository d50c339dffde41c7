//! The tables of `docs/recovery.md`.

use crate::measure::{in_turns, median, rewarp};
use crate::modes::speed_ups;
use crate::{OPTIMISTIC, SERIAL, compare};

const INTERVALS: [u32; 4] = [4, 16, 64, 256];

pub fn recovery() {
    println!("| Incremental over copy | Speed | Peak memory |\n|---|---|---|");
    let [speed, copy, incremental] = median(&in_turns(|| {
        let run = |strategy: &str| rewarp(&format!("ledger --end 100 {OPTIMISTIC} --recovery {strategy}"));
        let [copy, incremental] = compare(run, ["copy", "incremental"]);
        [copy.seconds / incremental.seconds, copy.peak_bytes / 1e6, incremental.peak_bytes / 1e6]
    }));
    println!(
        "| `ledger` | {speed:.0} | {:.2} ({incremental:.0} MB against {copy:.0} MB) |",
        incremental / copy
    );

    let intervals = INTERVALS.map(|interval| format!("Every {interval}")).join(" | ");
    println!("\n| Load | {intervals} | Adaptive | Adaptive over the best |\n|---|---|---|---|---|---|---|");
    let [a, b, c, d] = INTERVALS
        .map(|interval| format!("{OPTIMISTIC} --recovery periodic --checkpoint-interval {interval}"));
    for (load, arrival) in [(25, 0.48), (50, 0.24), (75, 0.16)] {
        let flags = [SERIAL, &a, &b, &c, &d, &format!("{OPTIMISTIC} --recovery adaptive")];
        let [_, fixed @ .., adaptive] = speed_ups(&format!("pcs --arrival {arrival}"), flags);
        let (best, fixed) =
            (fixed.into_iter().fold(0.0, f64::max), fixed.map(|ratio| format!("{ratio:.2}")).join(" | "));
        println!("| {load}% | {fixed} | {adaptive:.2} | {:.2} |", adaptive / best);
    }
}
