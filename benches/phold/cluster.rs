//! The tables of `docs/cluster.md` and `docs/snapshots.md`.

use crate::figure::{in_turns, table};
use crate::measure::{Yardstick, on_ranks, rewarp};
use crate::{DENSE, LARGE, SERIAL, STANDARD, TIGHT, Workload};

pub fn cluster() {
    if cfg!(not(feature = "mpi")) {
        return println!("This needs `--features mpi`.");
    }
    let yardstick = Yardstick::build();
    table(&["Run", "Over the yardstick", "With start-up", "Over serial"]);
    for (workload, flags) in [
        (STANDARD, "--mode optimistic"),
        (STANDARD, "--mode optimistic --sends lazy"),
        (Workload { end: 200.0, ..STANDARD }, "--mode optimistic --sends safe"),
        (DENSE, "--mode optimistic"),
        (DENSE, "--mode conservative"),
        (LARGE, "--mode conservative"),
        (Workload { end: 20_000.0, ..TIGHT }, "--mode optimistic"),
        (Workload { end: 40.0, ..STANDARD }, "--grain 5 --mode optimistic"),
    ] {
        let grain = flags.split("--mode").next().unwrap_or_default();
        let [rate, whole, speed_up] = in_turns(|| {
            let (alone, serial) = (yardstick.rate(workload), workload.run(&format!("{grain}{SERIAL}")));
            let ranks = on_ranks(2, &format!("{} --threads 1 {flags}", workload.command()));
            assert_eq!(ranks.digest, serial.digest);
            let whole = ranks.rate() / alone;
            [whole * ranks.seconds / ranks.wall_seconds, whole, serial.wall_seconds / ranks.wall_seconds]
        });
        // The yardstick does no work in its events.
        let rates = if grain.is_empty() { format!("{rate} | {whole}") } else { "|".into() };
        println!("| `{}` to {}, `{flags}` | {rates} | {speed_up} |", workload.name, workload.end);
    }

    table(&["Ranks", "1", "2", "3", "4"]);
    let command = "phold --lps 4000000 --end 2 --threads 1 --mode optimistic";
    let peaks = [1, 2, 3, 4].map(|ranks| format!("{:.0}", on_ranks(ranks, command).peak_bytes / 1e6));
    println!("| Peak MB on the fullest | {} |", peaks.join(" | "));
}

pub fn snapshots() {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("snapshot");
    table(&["Run", "File, MB", "Seconds to write", "Seconds to resume"]);
    for (model, flags) in [("phold", "--lps 1000000 --end 1"), ("pcs", "--end 100")] {
        let run = |flags: String| rewarp(&format!("{model} {SERIAL} {flags}")).seconds;
        let [write, resume] = in_turns(|| {
            let write = run(format!("{flags} --snapshot {}", path.display())) - run(flags.into());
            [write, run(format!("--resume {}", path.display()))]
        });
        let megabytes = path.metadata().expect("the snapshot was written").len() as f64 / 1e6;
        println!("| `{model} {flags}` | {megabytes:.0} | {write} | {resume} |");
    }
}
