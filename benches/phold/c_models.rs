//! The first table of `docs/c-models.md`.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::measure::{in_turns, measure, median};
use crate::{OPTIMISTIC, SERIAL, compare};

/// Gives the program's path.
pub fn build_phold() -> PathBuf {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/phold/phold.c");
    let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join("phold");
    let mut rewarp = rewarp_testing::with_c_runtime(env!("CARGO_BIN_EXE_rewarp"), cfg!(feature = "mpi"));
    assert!(rewarp.arg("cc").arg(source).arg("-o").arg(&program).status().expect("rewarp starts").success());
    program
}

pub fn c_models() {
    let program = build_phold();
    println!("| Flags | Serial, M events/s | Speed-up of 2 threads |\n|---|---|---|");
    for flags in [
        "--lp 1024 --grain 50 --touch 0.3 --end 30",
        "--lp 8192 --touch 0.3 --end 200",
        "--lp 8192 --end 500",
        "--lp 8192 --end 500 --no-sharing",
    ] {
        let [rate, speed_up] = median(&in_turns(|| {
            let [serial, parallel] = compare(
                |mode| measure(&mut Command::new(&program), &format!("{flags} {mode}")),
                [SERIAL, OPTIMISTIC],
            );
            [serial.rate() / 1e6, serial.seconds / parallel.seconds]
        }));
        println!("| `{flags}` | {rate:.2} | {speed_up:.2} |");
    }
}
