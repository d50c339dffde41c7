//! The model's part of the page: estimates, their curves, and sampled series.

use maud::{Markup, html};

use super::chart::{Chart, Dot, Line, MOST_LINES};
use crate::cli::analysis::{Analysis, Estimate, Point, depth, grouped, leaves, tables};
use crate::cli::arguments::Study;

const MOST_CHARTS: usize = 12;
const MOST_ROWS: usize = 1000;

pub fn estimates(analysis: &Analysis) -> Markup {
    let (rows, measures) = (tables::estimate_rows(analysis), analysis.by_measure());
    let moves = |estimates: &[(&Point, &Estimate)]| {
        estimates.iter().any(|(_, other)| other.mean != estimates[0].1.mean)
    };
    let curves = measures.iter().filter(|(_, estimates)| moves(estimates)).take(MOST_CHARTS);
    let alone = analysis.first.filter(|_| analysis.is_of_one_run());
    let leaves = alone.into_iter().flat_map(|(outcome, _)| leaves("", &outcome.results));
    let texts: Vec<_> = leaves.filter_map(|(path, leaf)| Some((path, leaf.as_str()?))).collect();
    html! {
        .figures { @for (measure, estimates) in curves { (curve(analysis.swept, measure, estimates)) } }
        @if rows.len() > 1 {
            .scroll { table {
                thead { tr { @for cell in &rows[0] { th { (cell) } } } }
                tbody { @for row in rows.iter().skip(1).take(MOST_ROWS) { tr { @for cell in row { td { (cell) } } } } }
            } }
        } @else { p.note { "There are no numbers among the results." } }
        @if rows.len() > MOST_ROWS + 1 { p.note { "These are the first " (MOST_ROWS) " rows. --csv writes them all." } }
        @if !texts.is_empty() { p {} dl { @for (name, text) in texts.iter().take(MOST_ROWS) { dt { (name) } dd { (text) } } } }
    }
}

/// Against the first swept flag, with a line for each combination of the others.
fn curve(swept: &[String], measure: &str, estimates: &[(&Point, &Estimate)]) -> Markup {
    let values: Vec<_> = grouped(estimates.iter().map(|(point, _)| (&*point.values[0], ())))
        .iter()
        .map(|group| group.0)
        .collect();
    let number = |value: &str| value.parse().ok().filter(|number: &f64| number.is_finite());
    let categories = if values.iter().all(|value| number(value).is_some()) { &[][..] } else { &values };
    let names: Vec<_> = estimates.iter().map(|(point, _)| label(&swept[1..], &point.values[1..])).collect();
    let dots = estimates.iter().map(|(point, estimate)| {
        let place = categories.iter().position(|value| *value == point.values[0]).map(|place| place as f64);
        let x = place.or(number(&point.values[0])).unwrap_or_default();
        Dot { x, y: estimate.mean, margin: estimate.margin().unwrap_or(0.0) }
    });
    let line = |(name, mut dots): (&str, Vec<Dot>)| {
        dots.sort_by(|one, other| one.x.total_cmp(&other.x));
        Line { name: name.into(), dots }
    };
    let lines =
        grouped(names.iter().map(String::as_str).zip(dots)).into_iter().take(MOST_LINES).map(line).collect();
    Chart { categories, has_dots: true, ..Chart::new(measure, &swept[0], lines) }.draw()
}

fn label(names: &[String], values: &[String]) -> String {
    names.iter().zip(values).map(|(name, value)| format!("{name} {value}")).collect::<Vec<_>>().join(", ")
}

pub fn series(study: &Study, analysis: &Analysis) -> Markup {
    let points = &analysis.points[..analysis.points.len().min(MOST_LINES)];
    let samples = points.iter().enumerate().flat_map(|(line, point)| {
        point.series.items.iter().flat_map(move |(time, measures)| {
            measures.iter().map(move |(name, value)| (name.as_str(), (line, *time, *value)))
        })
    });
    let mut measures = grouped(samples);
    let has_samples = !measures.is_empty();
    measures.retain(|(_, samples)| samples.iter().any(|sample| sample.2 != samples[0].2));
    measures.sort_by_key(|(name, _)| depth(name));
    let chart = |(measure, samples): &(&str, Vec<(usize, f64, f64)>)| {
        let line = |(line, point): (usize, &Point)| {
            let own = samples.iter().filter(|sample| sample.0 == line).map(|&(_, time, value)| (time, value));
            Line::new(label(analysis.swept, &point.values), own)
        };
        Chart::new(measure, "virtual time", points.iter().enumerate().map(line).collect()).draw()
    };
    html! {
        p.note {
            @if !study.cases[0].model.has_measures() { "The model has no results or accumulators to sample." }
            @else if !has_samples { "Nothing was sampled. A run with no end time needs --sample-every." }
            @else if measures.is_empty() { "No result changed from one sample to the next." }
            @else {
                "The results that a run would give if it ended at each time"
                @if analysis.replications > 1 { ", for the first seed" } "."
                @if measures.len() > MOST_CHARTS || points.len() < analysis.points.len() { " These are the first; --samples writes all." }
            }
        }
        .figures { @for measure in measures.iter().take(MOST_CHARTS) { (chart(measure)) } }
    }
}
