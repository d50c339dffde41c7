//! The model's part of the page: estimates, their differences, and curves of both.

use maud::{Markup, html};

use super::chart::{Chart, Dot, Line, MOST_LINES};
use crate::cli::analysis::{Analysis, Estimate, Measure, Point, grouped, is_detail, leaves, tables};

pub const MOST_CHARTS: usize = 12;
const MOST_ROWS: usize = 1000;

pub fn estimates(analysis: &Analysis, leading: &[Measure]) -> Markup {
    let alone = analysis.first.filter(|_| analysis.is_of_one_run());
    let leaves = alone.into_iter().flat_map(|(outcome, _)| leaves("", &outcome.results));
    let texts: Vec<_> = leaves.filter_map(|(path, leaf)| Some((path, leaf.as_str()?))).collect();
    html! {
        @if leading.is_empty() { p.note { "There are no numbers among the results." } }
        @else { (table(&tables::estimate_rows(analysis, leading))) }
        .figures { @for (measure, estimates) in drawn(analysis, leading) {
            (curve(analysis.swept, &analysis.selection.label(measure), estimates))
        } }
        @if !texts.is_empty() { p {} dl { @for (name, text) in texts.iter().take(MOST_ROWS) { dt { (name) } dd { (text) } } } }
    }
}

pub fn differences(analysis: &Analysis, leading: &[Measure]) -> Option<Markup> {
    let rows = Some(tables::difference_rows(analysis, leading)).filter(|rows| rows.len() > 1)?;
    let drawn: Vec<_> = drawn(analysis, leading).filter(|_| analysis.replications > 1).cloned().collect();
    let zero = Estimate::new(&[0.0]);
    Some(html! {
        h2 { (tables::difference_title(analysis)) }
        @if analysis.replications > 1 { p.note { "A difference whose interval includes zero may be due to chance." } }
        (table(&rows))
        .figures { @for (measure, estimates) in analysis.differences(&drawn) {
            @let estimates = [&[(&analysis.points[0], &zero)], &estimates[..]].concat();
            (curve(analysis.swept, &analysis.selection.label(measure), &estimates))
        } }
    })
}

/// The first measures that differ between points.
fn drawn<'m, 'a>(analysis: &Analysis, leading: &'m [Measure<'a>]) -> impl Iterator<Item = &'m Measure<'a>> {
    let is_drawn = |(name, estimates): &&Measure| {
        (analysis.selection.is_chosen(name) || !is_detail(name))
            && estimates.iter().any(|(_, other)| other.mean != estimates[0].1.mean)
    };
    leading.iter().filter(is_drawn).take(MOST_CHARTS)
}

pub fn table(rows: &[Vec<String>]) -> Markup {
    html! {
        .scroll { table {
            thead { tr { @for cell in &rows[0] { th { (cell) } } } }
            tbody { @for row in rows.iter().skip(1).take(MOST_ROWS) { tr { @for cell in row { td { (cell) } } } } }
        } }
        @if rows.len() > MOST_ROWS + 1 { p.note { "These are the first " (MOST_ROWS) " rows. --json has them all." } }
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
    let names: Vec<_> =
        estimates.iter().map(|(point, _)| tables::flags(&swept[1..], &point.values[1..])).collect();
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

pub fn label(swept: &[String], point: &Point) -> String {
    tables::flags(swept, &point.values)
}
