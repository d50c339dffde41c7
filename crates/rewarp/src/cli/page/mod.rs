//! The page of `--report`: one HTML file, with no script and nothing to fetch. `maud` escapes all text.

mod advice;
mod chart;
mod distributions;
mod engine;
mod map;
mod results;
mod series;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::analysis::{Analysis, tables};
use super::arguments::Study;
use crate::base::number::Number;

pub use chart::{Chart, Line, MOST_LINES};
pub use results::table;

const STYLE: &str = include_str!("style.css");

pub fn render(study: &Study, analysis: &Analysis) -> String {
    let maps = analysis.first.map_or(&[][..], |(outcome, _)| &outcome.profile.maps);
    let first_only = html! { @if !analysis.is_of_one_run() { p.note { "Of the first run." } } };
    let ((leading, rest), courses) = (analysis.leading_and_rest(), series::Courses::new(study, analysis));
    let distributions = distributions::all(analysis);
    let body = html! {
        section #results { h2 { "Results" } (results::estimates(analysis, &leading)) }
        @if let Some(differences) = results::differences(analysis, &leading) { section #differences { (differences) } }
        @if !distributions.is_empty() {
            section #distributions { h2 { "Distributions" } .figures { @for figures in distributions { (figures) } } }
        }
        section #advice { h2 { "Advice" } ul { @for advice in advice::all(study, analysis, &courses) { li { (advice) } } } }
        section #series { h2 { "Over virtual time" } (courses.draw(study)) }
        @if !rest.is_empty() {
            section #others { h2 { "Other measures" } (results::table(&tables::estimate_rows(analysis, &rest))) }
        }
        .pair {
            section #parameters { h2 { "Parameters" } (facts(parameters(study))) }
            section #overview { h2 { "Overview" } (facts(analysis.overview.clone())) }
        }
        @if !maps.is_empty() {
            section #maps { h2 { "At the end" } (first_only) .figures { @for map in maps { (map::draw(map)) } } }
        }
        @if let Some((outcome, timeline)) = analysis.first {
            section #engine { h2 { "The engine" } (first_only) (engine::profile(study, outcome, timeline)) }
        }
    };
    frame(study, body)
}

/// A whole page, under a header that says what was run.
pub fn frame(study: &Study, body: Markup) -> String {
    let words: Vec<_> = study.invocation.arguments.iter().map(|word| word.to_string_lossy()).collect();
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (study.title) " · Rewarp" }
                style { (PreEscaped(STYLE)) }
            }
            body {
                header {
                    h1 { (study.title) }
                    @if let Some(about) = study.command.get_about() { p { (about) } }
                    pre { (words.join(" ")) }
                }
                (body)
            }
        }
    }
    .into_string()
}

/// All that decides the answer.
fn parameters<'a>(study: &'a Study) -> Vec<(&'a str, String)> {
    let settings = &study.cases[0].settings;
    let flags = settings.parameters.iter().skip(1).filter(|flag| !flag.values.is_empty());
    let mut rows: Vec<_> =
        flags.map(|flag| (flag.name.trim_matches(['-', '<', '>']), flag.shown())).collect();
    rows.extend([("seed", settings.seed.to_string()), ("end", Number(settings.end).to_string())]);
    rows.extend(settings.warm_up.map(|time| ("warm-up", Number(time).to_string())));
    let start = if settings.is_branch { "branch" } else { "resume" };
    rows.extend(settings.resume.as_ref().map(|snapshot| (start, snapshot.to_string())));
    for (column, name) in study.invocation.swept.iter().enumerate() {
        let values = super::analysis::grouped(
            study.invocation.points.iter().map(|point| (&*point.values[column], ())),
        );
        let values = values.iter().map(|(value, _)| *value).collect::<Vec<_>>().join(", ");
        rows.iter_mut().filter(|(other, _)| other == name).for_each(|(_, value)| value.clone_from(&values));
    }
    rows
}

pub fn facts(rows: Vec<(&str, String)>) -> Markup {
    html! { dl { @for (name, value) in rows { dt { (name) } dd { (value) } } } }
}
