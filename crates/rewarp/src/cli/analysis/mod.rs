//! Output analysis: the measures of one run or many, their estimates and series, and tables of them.

mod estimate;
pub mod intervals;
mod selection;
mod series;
pub mod tables;
pub mod tails;

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use serde_json::Value;

use super::driver::Outcome;
pub use estimate::Estimate;
pub use selection::{Selection, accumulator, is_detail};
pub use series::{Reading, Series, Timeline};

/// The numbers in a run's results and statistics, by their paths.
pub type Measures = Vec<(String, f64)>;

/// With none chosen, a table for people has so many measures at most.
const MOST_LEADING: usize = 50;

/// A measure, and its estimate at each point that has one.
pub type Measure<'a> = (&'a str, Vec<(&'a Point, &'a Estimate)>);

pub struct Analysis<'a> {
    pub selection: Selection<'a>,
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
    /// Of each run's measures less those of the first point's run with the same seed. The first point has none.
    pub differences: Vec<(String, Estimate)>,
    /// The mean [tail](tails) of each quantile accumulator.
    pub tails: Vec<(String, Vec<f64>)>,
    /// The series of the first of these runs.
    pub series: Series,
}

impl Point {
    pub fn new(values: Vec<String>, runs: &[Measures], series: Series) -> Self {
        let estimates = estimates(runs.iter().flatten().map(|(name, value)| (name.as_str(), *value)));
        Self { values, estimates, differences: Vec::new(), tails: Vec::new(), series }
    }
}

fn estimates<'a>(values: impl Iterator<Item = (&'a str, f64)>) -> Vec<(String, Estimate)> {
    grouped(values).into_iter().map(|(name, values)| (name.into(), Estimate::new(&values))).collect()
}

/// Estimates the first run of a pair less the second, for each measure from the pairs in which both have it.
pub fn differences<'a>(pairs: impl Iterator<Item = (&'a Measures, &'a Measures)>) -> Vec<(String, Estimate)> {
    estimates(pairs.flat_map(|(own, base)| {
        let base: HashMap<_, _> = base.iter().map(|(name, value)| (name, value)).collect();
        let all = own.iter().filter_map(move |(name, value)| Some((name.as_str(), value - *base.get(name)?)));
        all.filter(|(_, difference)| difference.is_finite())
    }))
}

impl<'a> Analysis<'a> {
    pub fn of_run(
        selection: Selection<'a>,
        outcome: &'a Outcome,
        series: Series,
        timeline: &'a Timeline,
        overview: Vec<(&'static str, String)>,
    ) -> Self {
        let mut point = Point::new(Vec::new(), &[measures(&outcome.results, &outcome.statistics)], series);
        point.tails = tails::mean([&tails::json(&outcome.globals)].into_iter());
        let (points, first) = (vec![point], Some((outcome, timeline)));
        Self { selection, swept: &[], replications: 1, points, overview, first }
    }

    pub fn is_of_one_run(&self) -> bool {
        self.replications * self.points.len() == 1
    }

    /// The measures that are kept, with the likeliest to matter first.
    pub fn by_measure(&self) -> Vec<Measure<'_>> {
        self.selection.ordered(self.points.iter().flat_map(|point| {
            point.estimates.iter().map(move |(name, estimate)| (name.as_str(), (point, estimate)))
        }))
    }

    /// Parts the measures that people are shown first from the rest: the chosen ones, or else the first that are no details.
    pub fn leading_and_rest(&self) -> (Vec<Measure<'_>>, Vec<Measure<'_>>) {
        let mut leading = self.by_measure();
        let first = |leads: &dyn Fn(&str) -> bool| {
            Some(leading.iter().take_while(|(name, _)| leads(name)).count()).filter(|&count| count > 0)
        };
        let count = first(&|name| self.selection.is_chosen(name))
            .unwrap_or_else(|| first(&|name| !is_detail(name)).unwrap_or(leading.len()).min(MOST_LEADING));
        let rest = leading.split_off(count);
        (leading, rest)
    }

    /// The differences from the first point in some measures.
    pub fn differences(&self, measures: &[Measure]) -> Vec<Measure<'_>> {
        let all = self.points.iter().flat_map(|point| {
            point.differences.iter().map(move |(name, estimate)| (name.as_str(), (point, estimate)))
        });
        let wanted: HashSet<_> = measures.iter().map(|(name, _)| *name).collect();
        self.selection.ordered(all.filter(|(name, _)| wanted.contains(name)))
    }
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
    let all = figures(results, statistics);
    all.filter_map(|(path, leaf)| Some((path, leaf.as_f64().or(leaf.as_bool().map(f64::from))?))).collect()
}

/// The names of a run's measures, the missing ones included.
pub fn names<'v>(results: &'v Value, statistics: &'v Value) -> impl Iterator<Item = String> {
    figures(results, statistics).filter(|(_, leaf)| !leaf.is_string()).map(|(path, _)| path)
}

fn figures<'v>(results: &'v Value, statistics: &'v Value) -> impl Iterator<Item = (String, &'v Value)> {
    // The accumulator of a class or an LP has a path for a name.
    let is_taken = |name: &String| {
        let ends = name.match_indices(['.', '[']).map(|(end, _)| end);
        results.get(name).is_some()
            || ends
                .take(1)
                .any(|end| results.get(&name[..end]).is_some_and(|own| own.is_object() || own.is_array()))
    };
    let clashes = statistics.as_object().is_some_and(|all| all.keys().any(is_taken));
    let results = leaves(if results.is_object() { "" } else { "results" }, results);
    results.into_iter().chain(leaves(if clashes { "statistics" } else { "" }, statistics))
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
