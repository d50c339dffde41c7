//! The report of an experiment, for people and for programs.

use std::time::Duration;

use indicatif::HumanCount;
use serde_json::{Map, Value, json};

use super::precision::Precision;
use super::replication::Replication;
use crate::base::hash;
use crate::base::number::Bytes;
use crate::cli::analysis::{Analysis, Estimate, Point, tables};
use crate::cli::arguments::Study;
use crate::cli::outputs::summary;
use crate::{Digest, StopReason};

pub struct Summary {
    /// The reports of the completed runs, in order.
    pub reports: Vec<Value>,
    pub precision: Option<Precision>,
    replications: usize,
    planned: usize,
    /// How many came from the journal.
    reused: usize,
    seeds: (u64, u64),
    at_once: usize,
    wall_time: Duration,
    peak_memory: Option<u64>,
}

impl Summary {
    pub fn new(
        study: &Study,
        runs: &[Replication],
        replications: usize,
        at_once: usize,
        wall_time: Duration,
        peak_memory: Option<u64>,
    ) -> Self {
        let report = |run: &Replication| {
            let mut report: Map<_, _> = serde_json::from_str(run.report.as_ref().ok()?).ok()?;
            let parameters = parameters(&study.invocation.swept, &study.invocation.points[run.case].values);
            report.extend([("seed".into(), run.seed.into()), ("parameters".into(), parameters)]);
            report.remove("peak_memory_bytes");
            if let Some(Value::Object(events)) = report.get_mut("events").filter(|_| run.is_reused) {
                events.insert("resumed".into(), events.get("committed")?.clone());
            }
            Some(report.into())
        };
        let first = study.cases[0].settings.seed;
        Self {
            reports: runs.iter().map(|run| report(run).unwrap_or_default()).collect(),
            reused: runs.iter().filter(|run| run.is_reused).count(),
            precision: None,
            replications,
            planned: study.cases.len() * replications,
            seeds: (first, first.wrapping_add(replications as u64 - 1)),
            at_once,
            wall_time,
            peak_memory,
        }
    }

    pub fn is_whole(&self) -> bool {
        self.reports.len() == self.planned
    }

    fn digest(&self) -> Digest {
        let digests: Vec<_> = self.reports.iter().map(|report| report["digest"].as_str()).collect();
        Digest(hash(&digests).unwrap_or(0))
    }

    fn events(&self, kind: &str) -> u64 {
        self.reports.iter().filter_map(|report| report["events"][kind].as_u64()).sum()
    }

    pub fn json(&self, analysis: &Analysis) -> Value {
        let entry = |point: &Point, estimates: &[(String, Estimate)]| {
            let kept = estimates.iter().filter(|(name, _)| analysis.selection.keeps(name));
            let estimates: Value = kept.map(|(name, estimate)| (name, json!(estimate))).collect();
            json!({ "parameters": parameters(analysis.swept, &point.values), "estimates": estimates })
        };
        let points: Value = analysis.points.iter().map(|point| entry(point, &point.estimates)).collect();
        let differences: Value =
            analysis.points[1..].iter().map(|point| entry(point, &point.differences)).collect();
        let kinds = ["committed", "executed", "rolled_back", "pending", "dropped", "resumed"];
        json!({
            "digest": self.digest(),
            "stop_reason": if self.is_whole() { self.reports[0]["stop_reason"].clone() } else { json!(StopReason::Interrupted) },
            "final_time": self.reports.iter().filter_map(|report| report["final_time"].as_f64()).fold(0.0, f64::max),
            "wall_seconds": self.wall_time.as_secs_f64(),
            "events": kinds.into_iter().map(|kind| (kind, self.events(kind))).collect::<Value>(),
            "results": { "points": points, "differences": differences },
            "precision": self.precision,
            "replications": analysis.replications,
            "runs": self.reports,
            "peak_memory_bytes": self.peak_memory,
        })
    }

    pub fn rows(&self) -> Vec<(&'static str, String)> {
        let (committed, seconds) = (self.events("committed"), self.wall_time.as_secs_f64());
        let runs = match self.is_whole() {
            true => self.planned.to_string(),
            false => format!("only {} of {}", self.reports.len(), self.planned),
        };
        let seeds = match self.seeds {
            (first, last) if first == last => format!("seed {first}"),
            (first, last) => format!("seeds {first} to {last}"),
        };
        let rate = HumanCount(((committed - self.events("resumed")) as f64 / seconds) as u64);
        let reused =
            if self.reused > 0 { format!("; {} from the journal", self.reused) } else { String::new() };
        let mut rows = vec![
            ("runs", format!("{runs}, with {seeds}; {} at a time{reused}", self.at_once)),
            ("events", format!("{} committed", HumanCount(committed))),
            ("speed", format!("{seconds:.3} s, {rate} events/s")),
        ];
        let branch = self.reports.first().and_then(|report| report.get("branch"));
        rows.extend(branch.map(|branch| ("branch", summary::origin(branch))));
        rows.extend(self.precision.as_ref().map(|precision| ("goal", precision.text(self.replications))));
        rows.extend(self.peak_memory.map(|bytes| ("memory", format!("{} at the peak", Bytes(bytes)))));
        rows.push(("digest", self.digest().to_string()));
        rows
    }

    pub fn text(&self, analysis: &Analysis) -> String {
        format!("{}\n{}", summary::aligned(self.rows()), tables::estimates_text(analysis))
    }
}

/// The swept flags as a JSON object, in which numbers and booleans keep their type.
fn parameters(names: &[String], values: &[String]) -> Value {
    let typed = |text: &String| {
        let value =
            serde_json::from_str(text).ok().filter(|value: &Value| value.is_number() || value.is_boolean());
        value
            .or_else(|| serde_json::Number::from_f64(text.parse().ok()?).map(Value::from))
            .unwrap_or_else(|| json!(text))
    };
    names.iter().zip(values.iter().map(typed)).collect()
}
