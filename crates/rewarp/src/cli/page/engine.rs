//! The engine's part of the page: event rate, efficiency, workers and memory.

use indicatif::HumanCount;
use maud::{Markup, html};

use super::chart::{Chart, Line};
use crate::cli::analysis::{Reading, Timeline};
use crate::cli::arguments::Study;
use crate::cli::driver::Outcome;
use crate::runtime::{Profile, WorkerStatistics};

const MOST_LPS: usize = 10;

/// Rates are taken over about this many intervals of the run.
const INTERVALS: f64 = 40.0;

pub fn profile(study: &Study, outcome: &Outcome, timeline: &Timeline) -> Markup {
    let (readings, Profile { workers, .. }) = (&timeline.readings.items, &outcome.profile);
    let chart = |title, points: &mut dyn Iterator<Item = (f64, f64)>| {
        Chart {
            starts_at_zero: true,
            ..Chart::new(title, "wall time, s", vec![Line::new(String::new(), points)])
        }
        .draw()
    };
    let intervals = intervals(readings);
    let mut rates = intervals.iter().map(|&(end, seconds, committed, _)| (end, committed / seconds));
    let mut efficiencies =
        intervals.iter().map(|&(end, _, committed, undone)| (end, 100.0 * committed / (committed + undone)));
    let (rollbacks_per_lp, lps) = (worst_lps(&outcome.profile), study.cases[0].model.lps());
    html! {
        .figures {
            (chart("GVT", &mut readings.iter().map(|reading| (reading.seconds, reading.progress.time))))
            (chart("Events committed in a second", &mut rates))
            (chart("Efficiency: % of events that commit", &mut efficiencies))
            (chart(if outcome.ranks > 1 { "Memory of rank 0, MB" } else { "Memory, MB" },
                &mut readings.iter().map(|reading| (reading.seconds, reading.resident_bytes as f64 / 1e6))))
        }
        @if workers.is_empty() { p.note { "All of it ran serially, so there are no workers to compare and no rollbacks." } }
        .pair {
            @if !workers.is_empty() { .scroll { table #workers {
                caption { "Load per worker" }
                thead { tr { th { "worker" } th { "committed" } th { "rolled back" } th { "busy" } } }
                tbody { @for (worker, statistics) in workers.iter().enumerate() { tr {
                    td { (worker) } td { (HumanCount(statistics.committed)) } td { (HumanCount(statistics.rolled_back)) }
                    td { (share(busy_share(statistics))) }
                } } }
            } } }
            @if !rollbacks_per_lp.is_empty() { .scroll { table #rollbacks {
                caption { "The LPs that roll back most" }
                thead { tr { th { "LP" } th { "events rolled back" } th { "of all" } } }
                tbody { @for (lp, events) in rollbacks_per_lp { tr {
                    td { @if lp < lps { (lp) } @else { "host " (lp - lps) " of groups and created LPs" } }
                    td { (HumanCount(events)) } td { (share(events as f64 / outcome.own_events().rolled_back.max(events) as f64)) }
                } } }
            } } }
        }
    }
}

/// Cuts the run into intervals: the end and length of each, and the events committed and rolled back in it.
fn intervals(readings: &[Reading]) -> Vec<(f64, f64, f64, f64)> {
    let (Some(mut start), Some(last)) = (readings.first(), readings.last()) else { return Vec::new() };
    let mut intervals = Vec::new();
    for end in readings {
        let (seconds, [before, after]) = (end.seconds - start.seconds, [start.progress, end.progress]);
        if seconds >= last.seconds / INTERVALS && after.committed > before.committed {
            let rolled_back = after.rolled_back.saturating_sub(before.rolled_back);
            intervals.push((
                end.seconds,
                seconds,
                (after.committed - before.committed) as f64,
                rolled_back as f64,
            ));
            start = end;
        }
    }
    intervals
}

/// The LPs that roll back most, each with its count of rolled-back events.
pub fn worst_lps(profile: &Profile) -> Vec<(usize, u64)> {
    let mut lps: Vec<_> =
        profile.rollbacks_per_lp.iter().map(|(&lp, &events)| (lp as usize, events)).collect();
    lps.sort_unstable_by_key(|&(lp, events)| (std::cmp::Reverse(events), lp));
    lps.truncate(MOST_LPS);
    lps
}

/// Short batches are timed only now and then, so their sum may exceed the wall time a little.
pub fn busy_share(statistics: &WorkerStatistics) -> f64 {
    statistics.busy.div_duration_f64(statistics.length).min(1.0)
}

fn share(share: f64) -> Markup {
    html! { (format!("{:.1}% ", 100.0 * share)) meter value=(format!("{share:.3}")) {} }
}
