//! The statistics that a model declares, and its main measures. Each statistic is one or more of the engine's accumulators.

use std::ops::Range;
use std::sync::Mutex;

use rewarp::sharing::{
    Accumulator, Accumulators, Globals, Histogram, Level, LevelWithMaximum, Quantiles, Summary,
};
use rewarp::{Context, Model};

use crate::system::{Outcome, lock};

/// By number. Several files may declare the same.
static DECLARED: Mutex<Vec<(String, Kind)>> = Mutex::new(Vec::new());

/// Each has the name of its statistic, and a list with commas.
static REFINEMENTS: Mutex<Vec<(String, Refinement, String)>> = Mutex::new(Vec::new());

/// Each has its line in the source, its pattern and its unit.
static MAIN_MEASURES: Mutex<Vec<(u32, &str, &str)>> = Mutex::new(Vec::new());

#[derive(Clone, PartialEq)]
pub enum Kind {
    Summary,
    Level,
    Histogram { range: Range<f64>, bins: usize },
    LevelWithMaximum,
    Quantiles,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Refinement {
    Percentiles,
    ByClass,
    ByLp,
}

#[derive(Clone)]
enum Handle {
    Summary(Parts<Summary>),
    Level(Parts<Level>),
    Histogram(Parts<Histogram>),
    LevelWithMaximum(Parts<LevelWithMaximum>),
    Quantiles(Parts<Quantiles>),
}

#[derive(Clone)]
enum Parts<T> {
    One(Accumulator<T>),
    ByClass(Accumulators<T>),
    ByLp(Accumulators<T>),
}

pub struct Statistics {
    /// By number, with their names.
    handles: Vec<(String, Handle)>,
    pub main_measures: Vec<(&'static str, &'static str)>,
}

/// Gives the statistic's number.
pub fn declare(name: String, kind: Kind) -> u32 {
    let mut declared = lock(&DECLARED);
    declared.push((name, kind));
    declared.len() as u32 - 1
}

pub fn refine(name: String, how: Refinement, list: String) {
    lock(&REFINEMENTS).push((name, how, list));
}

pub fn declare_main_measure(line: u32, pattern: String, unit: String) {
    lock(&MAIN_MEASURES).push((line, pattern.leak(), unit.leak()));
}

impl Statistics {
    /// They go in order of name, which does not depend on the order of linking.
    pub fn new(globals: &mut Globals, lps: usize) -> Outcome<Self> {
        let declared = lock(&DECLARED);
        let mut distinct = declared.clone();
        distinct.sort_by(|one, other| one.0.cmp(&other.0));
        distinct.dedup();
        if let Some([(name, _), _]) = distinct.array_windows().find(|[one, other]| one.0 == other.0) {
            return Err(declared_twice(name));
        }
        let handles = distinct.iter().map(|(name, kind)| Handle::new(name, kind, globals, lps));
        let handles = handles.collect::<Outcome<Vec<_>>>()?;
        let handle = |(name, _): &(String, Kind)| {
            (name.clone(), handles[distinct.partition_point(|other| other.0 < *name)].clone())
        };
        let mut main_measures = lock(&MAIN_MEASURES).clone();
        main_measures.sort_unstable();
        let main_measures = main_measures.into_iter().map(|(_, pattern, unit)| (pattern, unit)).collect();
        Ok(Self { handles: declared.iter().map(handle).collect(), main_measures })
    }

    pub fn is_empty(&self) -> bool {
        self.handles.is_empty()
    }

    pub fn add(
        &self,
        number: u32,
        class: Option<usize>,
        value: f64,
        cx: &mut Context<impl Model>,
    ) -> Outcome<()> {
        let (name, handle) = &self.handles[number as usize];
        let added = match handle {
            Handle::Summary(parts) => parts.add(class, value, cx),
            Handle::Level(parts) => parts.add(class, value, cx),
            Handle::Histogram(parts) => parts.add(class, value, cx),
            Handle::LevelWithMaximum(parts) => parts.add(class, value, cx),
            Handle::Quantiles(parts) => parts.add(class, value, cx),
        };
        added.ok_or_else(|| match class {
            Some(class) => format!("the statistic `{name}` has no class {class}"),
            None => format!("the statistic `{name}` has classes, so it needs rewarp_add_in_class"),
        })
    }
}

impl Handle {
    fn new(name: &str, kind: &Kind, globals: &mut Globals, lps: usize) -> Outcome<Self> {
        let percent = |text: &String| {
            text.parse().map_err(|_| format!("the percentiles of `{name}` must be numbers, not `{text}`"))
        };
        Ok(match (kind, list(name, Refinement::Percentiles)?) {
            (Kind::Quantiles, Some(texts)) => {
                let percents = texts.iter().map(percent).collect::<Outcome<Vec<f64>>>()?;
                Self::Quantiles(Parts::new(name, globals, lps, |all, name| {
                    all.quantiles_at(name, &percents)
                })?)
            }
            (_, Some(_)) => {
                return Err(format!("the statistic `{name}` needs REWARP_QUANTILES to have percentiles"));
            }
            (Kind::Quantiles, _) => Self::Quantiles(Parts::new(name, globals, lps, Globals::quantiles)?),
            (Kind::Summary, _) => Self::Summary(Parts::new(name, globals, lps, Globals::summary)?),
            (Kind::Level, _) => Self::Level(Parts::new(name, globals, lps, Globals::level)?),
            (Kind::LevelWithMaximum, _) => {
                Self::LevelWithMaximum(Parts::new(name, globals, lps, Globals::level_with_maximum)?)
            }
            (Kind::Histogram { range, bins }, _) => {
                Self::Histogram(Parts::new(name, globals, lps, |all, name| {
                    all.histogram(name, range.clone(), *bins)
                })?)
            }
        })
    }
}

impl<T> Parts<T> {
    fn new(
        name: &str,
        globals: &mut Globals,
        lps: usize,
        declare: impl Fn(&mut Globals, &str) -> Accumulator<T>,
    ) -> Outcome<Self> {
        match (list(name, Refinement::ByClass)?, list(name, Refinement::ByLp)?) {
            (None, None) => Ok(Self::One(declare(globals, name))),
            (Some(classes), None) => Ok(Self::ByClass(globals.by_class(name, classes, declare))),
            (None, Some(_)) => Ok(Self::ByLp(globals.by_lp(name, lps, declare))),
            (Some(_), Some(_)) => {
                Err(format!("the statistic `{name}` can be kept by class or by LP, but not both"))
            }
        }
    }

    /// `None` if the class does not fit the declaration.
    fn add(&self, class: Option<usize>, value: f64, cx: &mut Context<impl Model>) -> Option<()> {
        let accumulator = match (self, class) {
            (Self::One(accumulator), None) => *accumulator,
            (Self::ByLp(all), None) => all.at(cx.id()),
            (Self::ByClass(all), Some(class)) if class < all.iter().len() => all.at(class),
            _ => return None,
        };
        cx.add(accumulator, value);
        Some(())
    }
}

/// The items of a statistic's refinement, if it has that one.
fn list(name: &str, how: Refinement) -> Outcome<Option<Vec<String>>> {
    let all = lock(&REFINEMENTS);
    let mut lists = all.iter().filter(|other| other.0 == name && other.1 == how).map(|other| &other.2);
    let Some(first) = lists.next() else { return Ok(None) };
    if lists.any(|other| other != first) {
        return Err(declared_twice(name));
    }
    Ok(Some(first.split(',').map(|item| item.trim().into()).collect()))
}

fn declared_twice(name: &str) -> String {
    format!("the statistic `{name}` is declared in two different ways")
}
