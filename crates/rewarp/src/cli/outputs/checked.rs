//! The report of a check that has passed.

use indicatif::HumanCount;
use serde_json::json;

use super::summary::aligned;
use crate::Checked;
use crate::base::number::Number;

pub fn report(checked: &Checked, is_json: bool) -> String {
    let &Checked {
        committed,
        rolled_back,
        digest,
        later_events: later,
        later_stretches: stretches,
        reached,
        end,
        total,
        kinds,
    } = checked;
    let (not_run, types) = (checked.kinds_not_run(), kinds.types_run());
    if is_json {
        let coverage = json!({
            "compared": committed + later,
            "total": total,
            "later_stretches": stretches,
            "reached": reached,
            "kinds_not_run": not_run,
            "types_run": types,
        });
        let events = json!({ "committed": committed, "rolled_back": rolled_back });
        return format!(
            "{}\n",
            json!({ "passed": true, "events": events, "digest": digest, "coverage": coverage })
        );
    }
    let (compared, time) = (committed + later, Number(reached));
    let covered = match total {
        Some(total) if compared >= total => "all of the run".into(),
        Some(total) => {
            let share = (1000.0 * compared as f64 / total as f64).floor() / 10.0;
            format!("{share:.1}% of the run's {} events; the last was at time {time}", HumanCount(total))
        }
        None if end.is_finite() => {
            format!("nothing after time {time}, of a run that ends at {}", Number(end))
        }
        None => format!("nothing after time {time}, of a run with no end time"),
    };
    let mut rows = vec![("covered", covered)];
    rows.extend((later > 0).then(|| {
        ("later", format!("{} more events agree too, in {stretches} stretches", HumanCount(later)))
    }));
    rows.extend((!not_run.is_empty()).then(|| ("not run", not_run.join(", "))));
    let types: Vec<_> = types.iter().map(u32::to_string).collect();
    rows.extend((!types.is_empty()).then(|| ("types", format!("only {} ran", types.join(", ")))));
    let (events, rolled_back) = (HumanCount(committed), HumanCount(rolled_back));
    format!(
        "passed: the first {events} events are the same in every run, with {rolled_back} rolled back in all\n{}",
        aligned(rows)
    )
}
