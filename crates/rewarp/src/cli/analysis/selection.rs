//! Which measures are shown, and in what order.

use super::grouped;
use crate::cli::arguments::Study;

/// The figures of an accumulator that seldom answer a question.
const DETAILS: [&str; 10] =
    [".count", ".sum", ".minimum", ".maximum", ".variance", ".last", ".start", ".end", ".below", ".above"];

#[derive(Clone, Copy, Default)]
pub struct Selection<'a> {
    /// The patterns of `--measures`.
    asked: &'a [String],
    /// The model's patterns, with their units.
    main: &'a [(&'a str, &'a str)],
}

impl<'a> Selection<'a> {
    pub fn new(study: &'a Study) -> Self {
        Self { asked: &study.flags.measures.patterns, main: study.cases[0].model.0.describe().main_measures }
    }

    /// Refuses a pattern that matches none of `names`. Measures are known only after a run, so the selection then
    /// falls back on the default, and the run is not lost.
    pub fn check(&mut self, names: impl Iterator<Item = String>) -> Result<(), String> {
        const MOST_LISTED: usize = 30;
        if self.asked.is_empty() {
            return Ok(());
        }
        let mut names: Vec<_> = names.collect::<std::collections::BTreeSet<_>>().into_iter().collect();
        let Some(pattern) = self.asked.iter().find(|pattern| !names.iter().any(|name| covers(pattern, name)))
        else {
            return Ok(());
        };
        self.asked = &[];
        names.sort_by_key(|name| rank(name));
        let more = if names.len() > MOST_LISTED { ", ..." } else { "" };
        names.truncate(MOST_LISTED);
        Err(format!("--measures {pattern} matches no measure; the model has [{}{more}]", names.join(", ")))
    }

    pub fn is_asked(&self) -> bool {
        !self.asked.is_empty()
    }

    /// Whether the user or the model has chosen any.
    pub fn has_choice(&self) -> bool {
        self.is_asked() || !self.main.is_empty()
    }

    /// Whether files have a measure. Only the user can leave one out of those.
    pub fn keeps(&self, name: &str) -> bool {
        !self.is_asked() || self.place(name).is_some()
    }

    pub fn is_chosen(&self, name: &str) -> bool {
        self.place(name).is_some()
    }

    /// That of the first pattern that chooses a measure.
    fn place(&self, name: &str) -> Option<usize> {
        match self.asked {
            [] => self.main.iter().position(|(pattern, _)| covers(pattern, name)),
            asked => asked.iter().position(|pattern| covers(pattern, name)),
        }
    }

    /// Groups the items of the measures that are kept, with the chosen ones first, and then the likeliest to matter.
    pub fn ordered<'n, T>(&self, items: impl Iterator<Item = (&'n str, T)>) -> Vec<(&'n str, Vec<T>)> {
        let mut measures = grouped(items);
        measures.retain(|(name, _)| self.keeps(name));
        measures.sort_by_cached_key(|(name, _)| (self.place(name).unwrap_or(usize::MAX), rank(name)));
        measures
    }

    /// The unit of a measure, or of the values of an accumulator with a main measure.
    pub fn unit(&self, name: &str) -> Option<&'a str> {
        let has_other_unit =
            |name: &str| name.ends_with(".count") || name.ends_with(".variance") || is_bin(name);
        let fits = |pattern: &str| {
            glob(pattern, name)
                || (!has_other_unit(name)
                    && (covers(pattern, name)
                        || accumulator(pattern)
                            .filter(|_| !has_other_unit(pattern))
                            .is_some_and(|stem| glob(stem, accumulator(name).unwrap_or(name)))))
        };
        self.main.iter().find(|(pattern, unit)| !unit.is_empty() && fits(pattern)).map(|(_, unit)| *unit)
    }

    /// A measure's name with its unit.
    pub fn label(&self, name: &str) -> String {
        self.unit(name).map_or_else(|| name.into(), |unit| format!("{name} ({unit})"))
    }
}

/// The accumulator of which a measure is the mean, a percentile or an extreme.
pub fn accumulator(measure: &str) -> Option<&str> {
    let percentile = measure.rsplit_once(".p").filter(|(_, percent)| percent.parse::<f64>().is_ok());
    let figure = [".mean", ".minimum", ".maximum"].iter().find_map(|figure| measure.strip_suffix(figure));
    figure.or(percentile.map(|(name, _)| name))
}

fn is_bin(measure: &str) -> bool {
    measure.contains(".bins[")
}

pub fn is_detail(measure: &str) -> bool {
    is_bin(measure) || DETAILS.iter().any(|detail| measure.ends_with(detail))
}

/// An accumulator's mean and p99 come first, then what is nearest the top of the results, and details last.
fn rank(measure: &str) -> (bool, bool, usize) {
    let depth = 1 + measure.matches('.').count() + 2 * measure.matches('[').count();
    let is_headline = measure.ends_with(".mean") || measure.ends_with(".p99");
    (is_bin(measure), is_detail(measure), if is_headline { depth - 2 } else { depth })
}

/// Whether a pattern matches a measure, or something that it is a part of. The digits of `p99.9` are no part of `p99`.
fn covers(pattern: &str, measure: &str) -> bool {
    let is_in_percentile = |end: usize| accumulator(measure).is_some_and(|name| end > name.len());
    let ends = measure.match_indices(['.', '[']).map(|(end, _)| end).filter(|&end| !is_in_percentile(end));
    ends.chain([measure.len()]).any(|end| glob(pattern, &measure[..end]))
}

/// Whether `text` is `pattern`, with any text in place of each `*`.
fn glob(pattern: &str, text: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = text.strip_prefix(first).and_then(|text| text.strip_suffix(last));
    between
        .and_then(|text| middle.split('*').try_fold(text, |text, piece| Some(text.split_once(piece)?.1)))
        .is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_covers_whole_names_and_what_is_under_them() {
        let names = ["wait.p99", "wait.p99.9", "wait.urgent.p99", "wait[2].mean", "waiting"];
        let covered = |pattern| names.map(|name| u8::from(covers(pattern, name)));
        assert_eq!(covered("wait"), [1, 1, 1, 1, 0]);
        assert_eq!(covered("wait.p99"), [1, 0, 0, 0, 0]);
        assert_eq!(covered("*.p99"), [1, 0, 1, 0, 0]);
        assert_eq!(covered("w*[*].mean"), [0, 0, 0, 1, 0]);
        assert_eq!((covered("*"), covered("wai")), ([1; 5], [0; 5]));
    }

    #[test]
    fn a_unit_spreads_only_to_figures_that_have_it() {
        let selection = Selection { asked: &[], main: &[("wait.p99", "ms"), ("size.count", "jobs")] };
        let units = ["wait", "wait.mean", "wait.p99.9", "wait.count", "size.count", "size.mean"];
        let units = units.map(|name| selection.unit(name).unwrap_or("-"));
        assert_eq!(units, ["ms", "ms", "ms", "-", "jobs", "-"]);
    }
}
