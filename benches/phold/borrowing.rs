//! The table of `docs/cross-state.md`.

use crate::figure::{in_turns, table};
use crate::measure::{Run, on_ranks, rewarp};
use crate::{OPTIMISTIC, SERIAL};

pub fn borrowing() {
    table(&["Run", "Serial", "2 threads", "2 ranks"]);
    for command in ["robots --sweeps 100", "robots --sweeps 2 --robots 100 --regions 4096"] {
        let ratio = |run: fn(&str) -> Run, flags: &str| {
            let seconds = |form: &str| run(&format!("{command} --form {form} {flags}")).wall_seconds;
            in_turns(|| [seconds("cross-state") / seconds("messages")])[0].to_string()
        };
        let ranks = match cfg!(feature = "mpi") {
            true => ratio(|arguments| on_ranks(2, arguments), "--mode optimistic --threads 1"),
            false => "needs `--features mpi`".into(),
        };
        println!("| `{command}` | {} | {} | {ranks} |", ratio(rewarp, SERIAL), ratio(rewarp, OPTIMISTIC));
    }
}
