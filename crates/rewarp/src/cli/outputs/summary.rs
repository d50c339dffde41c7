//! The report, for people and for programs.

use indicatif::HumanCount;
use serde_json::{Value, json};

use crate::base::number::{Bytes, Number};
use crate::cli::analysis::{Analysis, tables, tails};
use crate::cli::driver::Outcome;
use crate::{Mode, Usage};

pub fn json(report: &Outcome, peak_memory: Option<u64>) -> Value {
    let usage = |&Usage { mode, threads, wall_time }: &Usage| {
        json!({
            "mode": mode,
            "threads": threads,
            "wall_seconds": wall_time.as_secs_f64(),
        })
    };
    let mut events = json!(report.events);
    events["resumed"] = report.profile.resumed.committed.into();
    let mut all = json!({
        "digest": report.digest,
        "stop_reason": report.stop_reason,
        "final_time": report.final_time,
        "wall_seconds": report.wall_time.as_secs_f64(),
        "events": events,
        "results": report.results,
        "statistics": report.statistics,
        "mode": report.mode,
        "ranks": report.ranks,
        "threads": report.threads,
        "usage": report.usage.iter().map(usage).collect::<Vec<_>>(),
        "mode_reason": report.mode_reason,
        "migrations": report.migrations,
        "gvt_rounds": report.gvt_rounds,
        "peak_memory_bytes": peak_memory,
    });
    if report.globals.distributions().next().is_some() {
        all["tails"] = tails::json(&report.globals);
    }
    if let Some(branch) = &report.branch {
        all["branch"] = json!(branch);
    }
    all
}

/// Says where a branch has started, given its JSON.
pub fn origin(branch: &Value) -> String {
    let (snapshot, time) = (branch["snapshot"].as_str().unwrap_or_default(), branch["time"].as_f64());
    format!("from {snapshot} at time {}, which had seed {}", Number(time.unwrap_or(0.0)), branch["seed"])
}

/// Chosen measures come last, where a terminal leaves them in view.
pub fn text(report: &Outcome, analysis: &Analysis) -> String {
    let mut text = aligned(analysis.overview.clone());
    if !analysis.selection.is_asked() {
        outline("results ", &report.results, 0, &mut text);
        outline("statistics ", &report.statistics, 0, &mut text);
    }
    if analysis.selection.has_choice() {
        let mut chosen = analysis.by_measure();
        chosen.retain(|(name, _)| analysis.selection.is_chosen(name));
        text += &format!("\n{}", tables::aligned(&tables::estimate_rows(analysis, &chosen)));
    }
    text
}

pub fn aligned(rows: Vec<(&str, String)>) -> String {
    rows.into_iter().map(|(name, value)| format!("{name:8} {value}\n")).collect()
}

/// How the run went.
pub fn rows(report: &Outcome, peak_memory: Option<u64>) -> Vec<(&'static str, String)> {
    let (events, seconds) = (report.events, report.wall_time.as_secs_f64());
    let last = match events.committed {
        0 => "no event ran".into(),
        _ => format!("the last event was at time {}", Number(report.final_time)),
    };
    let dropped =
        if events.dropped > 0 { format!(", {} dropped", HumanCount(events.dropped)) } else { String::new() };
    let resumed = match report.profile.resumed.committed {
        0 => String::new(),
        count => format!(", not counting {} from the snapshot", HumanCount(count)),
    };
    let rate = HumanCount((report.own_events().committed as f64 / seconds) as u64);
    let mut rows = vec![
        ("stopped", format!("{}; {last}", report.stop_reason)),
        (
            "events",
            format!(
                "{} committed, {} pending{dropped}",
                HumanCount(events.committed),
                HumanCount(events.pending)
            ),
        ),
        ("speed", format!("{seconds:.3} s, {rate} events/s{resumed}")),
        ("mode", mode(report)),
    ];
    rows.extend(report.branch.as_ref().map(|branch| {
        let changed = if branch.changed.is_empty() { "no flag".into() } else { branch.changed.join(", ") };
        ("branch", format!("{}; {changed} changed", origin(&json!(branch))))
    }));
    rows.extend(report.mode_reason.clone().map(|reason| ("why", reason)));
    let place = if report.ranks > 1 { ", on the fullest rank" } else { "" };
    rows.extend(peak_memory.map(|bytes| ("memory", format!("{} at the peak{place}", Bytes(bytes)))));
    rows.push(("digest", report.digest.to_string()));
    rows
}

fn mode(report: &Outcome) -> String {
    let total: f64 = report.usage.iter().map(|usage| usage.wall_time.as_secs_f64()).sum();
    let describe = |usage: &Usage| {
        let name = usage.mode.to_string();
        let plan = match usage.threads {
            _ if usage.mode == Mode::Serial => name,
            workers if report.ranks > 1 => format!("{name} on {} ranks of {workers}", report.ranks),
            1 => format!("{name} on 1 worker"),
            workers => format!("{name} on {workers} workers"),
        };
        match report.usage.len() {
            1 => plan,
            _ => format!("{plan} {:.0}%", 100.0 * usage.wall_time.as_secs_f64() / total),
        }
    };
    let plans = report.usage.iter().map(describe).collect::<Vec<_>>().join(", ");
    let mut text = if report.mode == Mode::Auto { format!("auto: {plans}") } else { plans };
    let own = report.own_events();
    if own.executed > 0
        && report.usage.iter().any(|usage| matches!(usage.mode, Mode::Optimistic | Mode::Mixed))
    {
        let waste = 100.0 * own.rolled_back as f64 / own.executed as f64;
        text += &format!("; {waste:.1}% of events rolled back");
    }
    if report.migrations > 0 {
        text += &format!("; {} moves of an LP", HumanCount(report.migrations));
    }
    text
}

fn outline(name: &str, value: &Value, indent: usize, text: &mut String) {
    match value {
        Value::Object(fields) if fields.is_empty() => {}
        Value::Object(fields) => {
            *text += &format!("{:indent$}{}\n", "", name.trim_end());
            let width = 1 + fields.keys().map(|name| name.chars().count()).max().unwrap_or(0);
            fields
                .iter()
                .for_each(|(name, value)| outline(&format!("{name:width$}"), value, indent + 2, text));
        }
        value => *text += &format!("{:indent$}{name} {value}\n", ""),
    }
}
