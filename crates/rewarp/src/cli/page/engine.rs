//! The engine's part of the page: its pace, its waste, its workers and its memory.

use indicatif::HumanCount;
use maud::{Markup, html};

use super::chart::{Chart, Line};
use crate::cli::entry::Study;
use crate::cli::findings::{Moment, Timeline};
use crate::cli::runnable::Outcome;
use crate::story::{Shift, Story};

const MOST_LPS: usize = 10;

/// Rates are taken over about this many stretches of the run.
const STRETCHES: f64 = 40.0;

pub fn story(study: &Study, outcome: &Outcome, timeline: &Timeline) -> Markup {
    let (moments, Story { shifts, .. }) = (&timeline.moments.items, &outcome.story);
    let chart = |title, points: &mut dyn Iterator<Item = (f64, f64)>| {
        Chart {
            starts_at_zero: true,
            ..Chart::new(title, "wall time, s", vec![Line::new(String::new(), points)])
        }
        .draw()
    };
    let stretches = stretches(moments);
    let mut rates = stretches.iter().map(|&(end, seconds, committed, _)| (end, committed / seconds));
    let mut efficiencies =
        stretches.iter().map(|&(end, _, committed, undone)| (end, 100.0 * committed / (committed + undone)));
    let (setbacks, lps) = (worst_lps(&outcome.story), study.cases[0].model.lps());
    html! {
        .figures {
            (chart("GVT", &mut moments.iter().map(|moment| (moment.seconds, moment.progress.time))))
            (chart("Events committed in a second", &mut rates))
            (chart("Efficiency: % of events that commit", &mut efficiencies))
            (chart(if outcome.ranks > 1 { "Memory of rank 0, MB" } else { "Memory, MB" },
                &mut moments.iter().map(|moment| (moment.seconds, moment.resident_bytes as f64 / 1e6))))
        }
        @if shifts.is_empty() { p.note { "All of it ran serially, so there are no workers to compare and no rollbacks." } }
        .pair {
            @if !shifts.is_empty() { .scroll { table #workers {
                caption { "Load per worker" }
                thead { tr { th { "worker" } th { "committed" } th { "rolled back" } th { "busy" } } }
                tbody { @for (worker, shift) in shifts.iter().enumerate() { tr {
                    td { (worker) } td { (HumanCount(shift.committed)) } td { (HumanCount(shift.rolled_back)) }
                    td { (share(busy_share(shift))) }
                } } }
            } } }
            @if !setbacks.is_empty() { .scroll { table #rollbacks {
                caption { "The LPs that roll back most" }
                thead { tr { th { "LP" } th { "events rolled back" } th { "of all" } } }
                tbody { @for (lp, events) in setbacks { tr {
                    td { @if lp < lps { (lp) } @else { "host " (lp - lps) " of groups and created LPs" } }
                    td { (HumanCount(events)) } td { (share(events as f64 / outcome.own_events().rolled_back.max(events) as f64)) }
                } } }
            } } }
        }
    }
}

/// Each with its end, its length, and the events committed and rolled back in it.
fn stretches(moments: &[Moment]) -> Vec<(f64, f64, f64, f64)> {
    let (Some(mut start), Some(last)) = (moments.first(), moments.last()) else { return Vec::new() };
    let mut stretches = Vec::new();
    for end in moments {
        let (seconds, [before, after]) = (end.seconds - start.seconds, [start.progress, end.progress]);
        if seconds >= last.seconds / STRETCHES && after.committed > before.committed {
            let rolled_back = after.rolled_back.saturating_sub(before.rolled_back);
            stretches.push((
                end.seconds,
                seconds,
                (after.committed - before.committed) as f64,
                rolled_back as f64,
            ));
            start = end;
        }
    }
    stretches
}

/// With the events that each has had rolled back.
pub fn worst_lps(story: &Story) -> Vec<(usize, u64)> {
    let mut lps: Vec<_> = story.setbacks.iter().map(|(&lp, &events)| (lp as usize, events)).collect();
    lps.sort_unstable_by_key(|&(lp, events)| (std::cmp::Reverse(events), lp));
    lps.truncate(MOST_LPS);
    lps
}

/// Short slices of work are timed only now and then, so the sum may be a little over.
pub fn busy_share(shift: &Shift) -> f64 {
    shift.busy.div_duration_f64(shift.length).min(1.0)
}

fn share(share: f64) -> Markup {
    html! { (format!("{:.1}% ", 100.0 * share)) meter value=(format!("{share:.3}")) {} }
}
