//! The report, for people and for programs.

use indicatif::HumanCount;
use serde_json::{Error, Value, json};

use crate::{Mode, Model, Report, system};

pub(super) fn json<M: Model>(report: &Report<M>) -> Result<String, Error> {
    let results = match serde_json::to_value(&report.results)? {
        Value::Null => json!({}),
        results => results,
    };
    let object = json!({
        "digest": report.digest,
        "stop_reason": report.stop_reason,
        "final_time": report.final_time,
        "wall_seconds": report.wall_time.as_secs_f64(),
        "events": report.events,
        "results": results,
        "mode": report.mode,
        "threads": report.threads,
        "gvt_rounds": report.gvt_rounds,
        "peak_memory_bytes": system::peak_memory(),
    });
    Ok(object.to_string())
}

pub(super) fn text<M: Model>(report: &Report<M>) -> Result<String, Error> {
    let (events, seconds) = (report.events, report.wall_time.as_secs_f64());
    let rate = HumanCount((events.committed as f64 / seconds) as u64);
    let mut rows = vec![
        ("stopped", format!("{}; the last event was at time {}", report.stop_reason, report.final_time)),
        (
            "events",
            format!("{} committed, {} pending", HumanCount(events.committed), HumanCount(events.pending)),
        ),
        ("speed", format!("{seconds:.3} s, {rate} events/s")),
    ];
    rows.push(match report.mode {
        Mode::Serial => ("mode", "serial".into()),
        Mode::Optimistic => {
            let threads =
                if report.threads == 1 { "1 thread".into() } else { format!("{} threads", report.threads) };
            let waste = 100.0 * events.rolled_back as f64 / events.executed.max(1) as f64;
            ("mode", format!("optimistic on {threads}, {waste:.1}% of events rolled back"))
        }
    });
    rows.extend(
        system::peak_memory().map(|bytes| ("memory", format!("{:.1} MB at the peak", bytes as f64 / 1e6))),
    );
    rows.push(("digest", report.digest.to_string()));
    let mut lines: Vec<_> = rows.into_iter().map(|(name, value)| format!("{name:8} {value}")).collect();

    match serde_json::to_value(&report.results)? {
        Value::Null => {}
        Value::Object(results) => {
            let width = results.keys().map(|name| name.chars().count()).max().unwrap_or(0);
            lines.extend((!results.is_empty()).then(|| "results".into()));
            lines.extend(results.iter().map(|(name, value)| format!("  {name:width$}  {value}")));
        }
        results => lines.push(format!("results  {results}")),
    }
    Ok(lines.join("\n"))
}
