//! The table of `docs/sharing.md`.

use crate::figure::{in_turns, table};
use crate::measure::rewarp;
use crate::{OPTIMISTIC, SERIAL};

const PHOLD: &str = "phold --lps 512 --remote 0.2";
const TRAFFIC: &str = "traffic --lps 1024 --end 10000";

pub fn sharing() {
    table(&["Run", "Form", "Against", "Speed, 2 threads", "Serial"]);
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
            let [parallel, serial] = [OPTIMISTIC, SERIAL].map(|mode| {
                let seconds = |form: &str| rewarp(&format!("{command} --form {form} {mode}")).seconds;
                in_turns(|| [seconds(against) / seconds(form)])[0]
            });
            println!("| `{command}` | `{form}` | `{against}` | {parallel} | {serial} |");
        }
    }
}
