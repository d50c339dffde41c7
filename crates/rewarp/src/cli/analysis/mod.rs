//! Output analysis: the measures of one run or many, their estimates and series, and tables of them.

mod estimate;
mod series;
pub mod tables;

use std::collections::HashMap;
use std::hash::Hash;

use serde_json::Value;

use super::driver::Outcome;
pub use estimate::Estimate;
pub use series::{Reading, Series, Timeline};

/// The numbers in a run's results and statistics, by their paths.
pub type Measures = Vec<(String, f64)>;

pub struct Analysis<'a> {
    pub swept: &'a [String],
    pub replications: usize,
    pub points: Vec<Point>,
    /// How the runs went, row by row.
    pub overview: Vec<(&'static str, String)>,
    /// The first run, whose profile the page shows.
    pub first: Option<(&'a Outcome, &'a Timeline)>,
}

/// The runs with one value of each swept flag.
pub struct Point {
    pub values: Vec<String>,
    pub estimates: Vec<(String, Estimate)>,
    /// The series of the first of these runs.
    pub series: Series,
}

impl Point {
    pub fn new(values: Vec<String>, runs: &[Measures], series: Series) -> Self {
        let measures = grouped(runs.iter().flatten().map(|(name, value)| (name.as_str(), *value)));
        let estimates =
            measures.into_iter().map(|(name, values)| (name.into(), Estimate::new(&values))).collect();
        Self { values, estimates, series }
    }
}

impl Analysis<'_> {
    pub fn is_of_one_run(&self) -> bool {
        self.replications * self.points.len() == 1
    }

    /// Measures nearest the top of the results come first, as the likeliest to matter.
    pub fn by_measure(&self) -> Vec<(&str, Vec<(&Point, &Estimate)>)> {
        let estimates = self.points.iter().flat_map(|point| {
            point.estimates.iter().map(move |(name, estimate)| (name.as_str(), (point, estimate)))
        });
        let mut measures = grouped(estimates);
        measures.sort_by_key(|(name, _)| depth(name));
        measures
    }
}

pub fn depth(measure: &str) -> usize {
    measure.matches('.').count() + 2 * measure.matches('[').count()
}

/// Groups items by name, in the order in which the names first appear.
pub fn grouped<K: Copy + Eq + Hash, T>(items: impl Iterator<Item = (K, T)>) -> Vec<(K, Vec<T>)> {
    let (mut groups, mut places) = (Vec::new(), HashMap::new());
    for (name, item) in items {
        let place = *places.entry(name).or_insert_with(|| {
            groups.push((name, Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(item);
    }
    groups
}

/// Lists a run's numbers. A boolean counts as 0 or 1, so that its mean is a probability.
pub fn measures(results: &Value, statistics: &Value) -> Measures {
    let clashes =
        statistics.as_object().is_some_and(|all| all.keys().any(|name| results.get(name).is_some()));
    let results = leaves(if results.is_object() { "" } else { "results" }, results);
    let all = results.into_iter().chain(leaves(if clashes { "statistics" } else { "" }, statistics));
    all.filter_map(|(path, leaf)| Some((path, leaf.as_f64().or(leaf.as_bool().map(f64::from))?))).collect()
}

/// The scalars in a JSON value, each with its path.
pub fn leaves<'v>(path: &str, value: &'v Value) -> Vec<(String, &'v Value)> {
    let dot = if path.is_empty() { "" } else { "." };
    match value {
        Value::Object(fields) => {
            fields.iter().flat_map(|(name, field)| leaves(&format!("{path}{dot}{name}"), field)).collect()
        }
        Value::Array(items) => {
            (0..).zip(items).flat_map(|(index, item)| leaves(&format!("{path}[{index}]"), item)).collect()
        }
        leaf => vec![(path.into(), leaf)],
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::measures;

    #[test]
    fn every_number_gets_a_name_of_its_own() {
        let results = json!({"a": {"mean": 1}, "b": [2.5, null, true], "text": "3"});
        let named = |statistics| {
            measures(&results, &statistics)
                .iter()
                .map(|(name, value)| format!("{name}={value} "))
                .collect::<String>()
        };
        assert_eq!(named(json!({"c": {"mean": 4}})), "a.mean=1 b[0]=2.5 b[2]=1 c.mean=4 ");
        assert_eq!(named(json!({"a": {"mean": 4}})), "a.mean=1 b[0]=2.5 b[2]=1 statistics.a.mean=4 ");
        assert_eq!(measures(&json!(7), &json!({})), [("results".into(), 7.0)]);
    }
}
