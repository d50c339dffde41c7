//! The table of `docs/sharing.md`.

use crate::measure::{median, rewarp};
use crate::{OPTIMISTIC, SERIAL};

/// More than elsewhere, since some of these ratios differ from 1 by less than the machine's noise.
const TURNS: usize = 21;

const PHOLD: &str = "phold --lps 512 --remote 0.2";
const TRAFFIC: &str = "traffic --lps 1024 --end 10000";

pub fn sharing() {
    println!("| Run | Form | Against | Speed, 2 threads | Serial |\n|---|---|---|---|---|");
    for (command, against, forms) in [
        (&format!("{PHOLD} --grain 50 --end 20")[..], "messages", &["slots", "shared"][..]),
        (&format!("{PHOLD} --end 4000"), "messages", &["slots", "shared"]),
        ("pcs --report-every 100", "local", &["shared", "accumulators", "messages"]),
        ("pcs --report-every 5000 --end 1200", "local", &["shared"]),
        ("tcar --sweeps 5", "messages", &["shared"]),
        (TRAFFIC, "messages", &["shared"]),
        (&format!("{TRAFFIC} --survey-period 30"), "messages", &["shared"]),
    ] {
        for form in forms {
            let [parallel, serial] = [(OPTIMISTIC, TURNS), (SERIAL, 3)].map(|(mode, turns)| {
                let seconds = |form: &str| rewarp(&format!("{command} --form {form} {mode}")).seconds;
                median(&(0..turns).map(|_| [seconds(against) / seconds(form)]).collect::<Vec<_>>())[0]
            });
            println!("| `{command}` | `{form}` | `{against}` | {parallel:.2} | {serial:.2} |");
        }
    }
}
