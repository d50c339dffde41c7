//! The tables of `docs/synchronization.md`.

use crate::figure::{in_turns, row, table};
use crate::measure::rewarp;
use crate::{
    AUTO, CONSERVATIVE, DENSE, OPTIMISTIC, SERIAL, STANDARD, TIGHT, Workload, speed_ups, time_ratio,
};

const MIXED: &str = "--mode mixed --threads 2";

pub fn modes() {
    table(&["Run", "Conservative", "Optimistic", "Mixed", "`auto` over the best"]);
    for (name, command) in [
        ("`queues`", "queues".into()),
        ("`dense`, lookahead 0.01", Workload { lookahead: 0.01, end: 300.0, ..DENSE }.command()),
        (
            "`tight`, lookahead 0.5, `--grain 5`",
            Workload { lookahead: 0.5, end: 2000.0, ..TIGHT }.command() + " --grain 5",
        ),
        ("`tight` to time 10,000", Workload { end: 10_000.0, ..TIGHT }.command()),
        ("`pcs --end 100`", "pcs --end 100".into()),
    ] {
        let figures = in_turns(|| {
            let [fixed @ .., auto] = speed_ups(
                |flags| rewarp(&format!("{command} {flags}")),
                [SERIAL, CONSERVATIVE, OPTIMISTIC, MIXED, AUTO],
            );
            let [_, conservative, optimistic, mixed] = fixed;
            [conservative, optimistic, mixed, auto / fixed.into_iter().fold(0.0, f64::max)]
        });
        row(name, &figures);
    }
}

pub fn balance() {
    table(&["Run", "Mode", "Speed-up from balancing"]);
    for (workload, skew, mode) in [
        (Workload { end: 40.0, ..STANDARD }, "--grain 5 --busy 0.5", "optimistic"),
        (Workload { end: 40.0, ..STANDARD }, "--grain 50 --busy 0.05", "optimistic"),
        (Workload { end: 100.0, ..DENSE }, "--grain 1 --busy 0.5", "conservative"),
    ] {
        let command = format!("{} {skew} --mode {mode}", workload.command());
        let balanced =
            time_ratio(|flags| rewarp(&format!("{command} --threads 2{flags}")), [" --no-balance", ""]);
        println!("| `{}` to time {}, `{skew}` | {mode} | {balanced} |", workload.name, workload.end);
    }
}
