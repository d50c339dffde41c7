//! What it costs to log a record for each event.

use std::path::Path;

use crate::figure::{in_turns, table};
use crate::measure::rewarp;

/// Ten million events, and a tenth of that to show whether memory grows. Times are over that with no records.
pub fn records() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("records");
    table(&["Run", "Time as Parquet", "Time as CSV", "Peak MB as Parquet"]);
    for flags in [
        "--end 122 --mode serial",
        "--end 1221 --mode serial",
        "--end 1221",
        "--end 1221 --mode optimistic --threads 2",
    ] {
        let log = |format| {
            rewarp(&format!("phold {flags} --log --records {} --records-format {format}", folder.display()))
        };
        let [parquet, csv, memory] = in_turns(|| {
            let (none, parquet) = (rewarp(&format!("phold {flags}")).seconds, log("parquet"));
            [parquet.seconds / none, log("csv").seconds / none, parquet.peak_bytes / 1e6]
        });
        println!("| `phold {flags}` | {parquet:.1} | {csv:.1} | {memory:.0} |");
    }
    std::fs::remove_dir_all(folder).expect("the runs have made it");
}
