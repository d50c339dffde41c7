//! The sampled series, cumulative and by interval, and the warm-up that they suggest.

use maud::{Markup, html};

use super::chart::{Chart, Line, MOST_LINES};
use super::results::{MOST_CHARTS, label};
use crate::Time;
use crate::base::number::Figure;
use crate::cli::analysis::intervals::{Course, Interval, Samples, Truncation, mser};
use crate::cli::analysis::{Analysis, Point, accumulator, is_detail};
use crate::cli::arguments::{Case, Study};

/// The warm-up is judged by so many measures.
const MOST_JUDGED: usize = 3;

pub struct Courses<'a> {
    analysis: &'a Analysis<'a>,
    /// Of each point that is plotted.
    samples: Vec<Samples<'a>>,
    /// Those that change, in the order of the page.
    measures: Vec<&'a str>,
}

impl<'a> Courses<'a> {
    pub fn new(study: &Study, analysis: &'a Analysis) -> Self {
        let points = &analysis.points[..analysis.points.len().min(MOST_LINES)];
        // A run may have thinned its samples, so a time is kept only if all runs that reached it have it.
        let is_common = |time: Time| {
            points.iter().map(|point| &point.series.items).all(|items| {
                items.last().is_none_or(|last| last.0 < time) || items.iter().any(|item| item.0 == time)
            })
        };
        let samples = |(point, case): (&'a Point, &Case)| {
            let items = &point.series.items;
            let kept =
                items.iter().enumerate().filter(|(nth, item)| nth + 1 == items.len() || is_common(item.0));
            Samples::new(kept.map(|(_, item)| item), case.settings.warm_up.unwrap_or(0.0))
        };
        let samples: Vec<_> = points.iter().zip(&study.cases).map(samples).collect();
        let sampled = points.iter().flat_map(|point| &point.series.items).flat_map(|(_, measures)| measures);
        let changes = |name: &&str| {
            let mut values =
                samples.iter().flat_map(|samples| samples.cumulative(name)).map(|(_, value)| value);
            values.next().is_some_and(|first| values.any(|value| value != first))
        };
        let selection = analysis.selection;
        let names =
            selection.ordered(sampled.map(|(name, _)| (name.as_str(), ()))).into_iter().map(|(name, _)| name);
        let is_shown =
            |name: &&str| if selection.has_choice() { selection.is_chosen(name) } else { !is_detail(name) };
        let measures = names.filter(is_shown).filter(changes).collect();
        Self { analysis, samples, measures }
    }

    pub fn draw(&self, study: &Study) -> Markup {
        let Self { analysis, samples, measures } = self;
        let has_samples = analysis.points.iter().any(|point| !point.series.items.is_empty());
        html! {
            p.note {
                @if !study.cases[0].model.has_measures() { "The model has no results or accumulators to sample." }
                @else if !has_samples { "Nothing was sampled. A run with no end time needs --sample-every." }
                @else if measures.is_empty() { "No result changed from one sample to the next." }
                @else {
                    "The results that a run would give if it ended at each time"
                    @if analysis.replications > 1 { ", for the first seed" }
                    ". Means and counts are also shown for each interval between samples."
                    @if measures.len() > MOST_CHARTS || samples.len() < analysis.points.len() { " These are the first; --samples writes all." }
                }
            }
            .figures { @for measure in measures.iter().take(MOST_CHARTS) { (self.charts(measure)) } }
        }
    }

    fn charts(&self, measure: &str) -> Markup {
        let chart = |title: &str, dots: &dyn Fn(&Samples) -> Vec<(f64, f64)>| {
            let lines = self.analysis.points.iter().zip(&self.samples).map(|(point, samples)| {
                Line::new(label(self.analysis.swept, point), dots(samples).into_iter())
            });
            Chart { has_time_zero: true, ..Chart::new(title, "virtual time", lines.collect()) }.draw()
        };
        let steps = |samples: &Samples| {
            let intervals = samples.intervals(measure).into_iter().flat_map(|(_, intervals)| intervals);
            intervals.flat_map(|Interval { start, end, value }| [(start, value), (end, value)]).collect()
        };
        let title = self.analysis.selection.label(measure);
        html! {
            (chart(&title, &|samples| samples.cumulative(measure).collect()))
            @match self.course(measure) {
                Some(Course::Mean) => (chart(&format!("{title} in each interval"), &steps)),
                Some(Course::Rate) => (chart(&format!("{title} per unit of time"), &steps)),
                None => {}
            }
        }
    }

    /// How a measure is taken apart, if it can be at every point.
    fn course(&self, measure: &str) -> Option<Course> {
        let courses: Option<Vec<_>> = self.samples.iter().map(|samples| samples.intervals(measure)).collect();
        courses?.into_iter().find(|(_, intervals)| !intervals.is_empty()).map(|(course, _)| course)
    }

    /// Judges by the first means, or by rates if there are none. A percentile is judged by its accumulator's mean.
    pub fn warm_up(&self) -> Option<String> {
        let mean = |name: &&str| accumulator(name).map_or(name.to_string(), |name| format!("{name}.mean"));
        let mut names: Vec<_> = self.measures.iter().take(MOST_CHARTS).map(mean).collect();
        names.dedup();
        let has_means = names.iter().any(|name| self.course(name) == Some(Course::Mean));
        names.retain(|name| self.course(name) == Some(if has_means { Course::Mean } else { Course::Rate }));
        let cuts = names.iter().take(MOST_JUDGED).flat_map(|name| {
            self.samples.iter().filter_map(move |samples| Some((name, mser(&samples.intervals(name)?.1)?)))
        });
        let length = |cut: &Truncation| match *cut {
            Truncation::None => -1.0,
            Truncation::Until(time) => time,
            Truncation::Unsettled => Time::INFINITY,
        };
        let (name, cut) = cuts.min_by(|one, other| length(&other.1).total_cmp(&length(&one.1)))?;
        let rule = "The marginal standard error rule (MSER)";
        Some(match cut {
            Truncation::None => format!("{rule} finds no more of the start to leave out of {name}."),
            Truncation::Until(time) => {
                format!("{rule} suggests --warm-up {} for a steady state, going by {name}.", Figure(time, 6))
            }
            Truncation::Unsettled => format!(
                "{rule} finds that {name} has not settled in the first half of the run. A steady state, if there is one, \
                 needs a later --end."
            ),
        })
    }
}
