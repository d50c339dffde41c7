//! The tables of `docs/synchronization.md`.

use crate::measure::{in_turns, median, rewarp};
use crate::{CONSERVATIVE, DENSE, LARGE, OPTIMISTIC, SERIAL, STANDARD, TIGHT, Workload, compare};

const MIXED: &str = "--mode mixed --threads 2";
const AUTO: &str = "--mode auto --threads 2";

/// How much faster a command is with each set of flags than with the first.
pub fn speed_ups<const N: usize>(command: &str, flags: [&str; N]) -> [f64; N] {
    median(&in_turns(|| {
        let runs = compare(|flags| rewarp(&format!("{command} {flags}")), flags);
        runs.each_ref().map(|run| runs[0].seconds / run.seconds)
    }))
}

pub fn modes() {
    println!("| Run | Conservative | Optimistic | Mixed | Mixed over the slower |\n|---|---|---|---|---|");
    for (name, command) in [
        ("`dense`", DENSE.command()),
        ("`large`", LARGE.command()),
        ("`queues`", "queues".into()),
        ("`dense`, lookahead 0.01", Workload { lookahead: 0.01, end: 300.0, ..DENSE }.command()),
        (
            "`tight`, lookahead 0.5, `--grain 5`",
            Workload { lookahead: 0.5, end: 2000.0, ..TIGHT }.command() + " --grain 5",
        ),
        ("`standard` to time 100", Workload { end: 100.0, ..STANDARD }.command()),
        ("`tight` to time 10,000", Workload { end: 10_000.0, ..TIGHT }.command()),
        ("`pcs --end 100`", "pcs --end 100".into()),
    ] {
        let [_, conservative, optimistic, mixed] =
            speed_ups(&command, [SERIAL, CONSERVATIVE, OPTIMISTIC, MIXED]);
        let over_slower = mixed / conservative.min(optimistic);
        println!("| {name} | {conservative:.2} | {optimistic:.2} | {mixed:.2} | {over_slower:.2} |");
    }
}

pub fn auto() {
    println!("| Run | Best fixed mode | Auto's rate over the best |\n|---|---|---|");
    let workloads = [STANDARD, DENSE, LARGE, TIGHT]
        .map(|workload| (workload.name, workload.command(), workload.lookahead > 0.0));
    let models =
        [("pcs", false), ("traffic", false), ("traffic --lps 1024 --end 86400", false), ("queues", true)];
    let models = models.map(|(command, has_lookahead)| (command, command.into(), has_lookahead));
    for (name, command, has_lookahead) in workloads.into_iter().chain(models) {
        // With no lookahead the other two are far behind: see `modes`.
        let over_auto = match has_lookahead {
            true => speed_ups(&command, [AUTO, SERIAL, OPTIMISTIC, CONSERVATIVE, MIXED]).to_vec(),
            false => speed_ups(&command, [AUTO, SERIAL, OPTIMISTIC]).to_vec(),
        };
        let fixed = ["serial", "optimistic", "conservative", "mixed"].into_iter().zip(&over_auto[1..]);
        let (best, lead) = fixed.max_by(|a, b| a.1.total_cmp(b.1)).expect("there are fixed modes");
        println!("| `{name}` | {best} | {:.2} |", 1.0 / lead);
    }
}

pub fn balance() {
    println!("| Run | Mode | Speed-up from balancing |\n|---|---|---|");
    for (workload, skew, mode) in [
        (Workload { end: 40.0, ..STANDARD }, "--grain 5 --busy 0.5", "optimistic"),
        (Workload { end: 40.0, ..STANDARD }, "--grain 50 --busy 0.05", "optimistic"),
        (Workload { end: 100.0, ..DENSE }, "--grain 1 --busy 0.5", "conservative"),
    ] {
        let command = format!("{} {skew} --mode {mode}", workload.command());
        let [_, balanced] = speed_ups(&command, ["--threads 2 --no-balance", "--threads 2"]);
        println!("| `{}` to time {}, `{skew}` | {mode} | {balanced:.2} |", workload.name, workload.end);
    }
}
