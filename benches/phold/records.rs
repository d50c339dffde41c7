//! What it costs to log a record for each event.

use std::path::Path;

use crate::measure::{in_turns, median, rewarp};

/// Ten million events, and a tenth of that to show whether memory grows.
pub fn records() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("records");
    println!(
        "| Run | Seconds with no records | As Parquet | As CSV | MB of memory as Parquet |\n|---|---|---|---|---|"
    );
    for flags in [
        "--end 122 --mode serial",
        "--end 1221 --mode serial",
        "--end 1221",
        "--end 1221 --mode optimistic --threads 2",
    ] {
        let log = |format| {
            rewarp(&format!("phold {flags} --log --records {} --records-format {format}", folder.display()))
        };
        let [none, parquet, csv, memory] = median(&in_turns(|| {
            let parquet = log("parquet");
            [
                rewarp(&format!("phold {flags}")).seconds,
                parquet.seconds,
                log("csv").seconds,
                parquet.peak_bytes / 1e6,
            ]
        }));
        println!("| `phold {flags}` | {none:.2} | {parquet:.2} | {csv:.2} | {memory:.0} |");
    }
    std::fs::remove_dir_all(folder).expect("the runs have made it");
}
