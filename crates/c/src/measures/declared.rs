//! The statistics that a model declares. Each is one of the engine's accumulators.

use std::ops::Range;
use std::sync::Mutex;

use rewarp::sharing::{Accumulator, Globals, Histogram, Level, Summary};
use rewarp::{Context, Model};

use crate::system::{Outcome, lock};

/// By number. Several files may declare the same.
static DECLARED: Mutex<Vec<(String, Kind)>> = Mutex::new(Vec::new());

#[derive(Clone, PartialEq)]
pub enum Kind {
    Summary,
    Level,
    Histogram { range: Range<f64>, bins: usize },
}

#[derive(Clone, Copy)]
enum Handle {
    Summary(Accumulator<Summary>),
    Level(Accumulator<Level>),
    Histogram(Accumulator<Histogram>),
}

/// By number.
pub struct Statistics(Vec<Handle>);

/// Gives the statistic's number.
pub fn declare(name: String, kind: Kind) -> u32 {
    let mut declared = lock(&DECLARED);
    declared.push((name, kind));
    declared.len() as u32 - 1
}

impl Statistics {
    /// They go in order of name, which does not depend on the order of linking.
    pub fn new(globals: &mut Globals) -> Outcome<Self> {
        let declared = lock(&DECLARED);
        let mut distinct = declared.clone();
        distinct.sort_by(|one, other| one.0.cmp(&other.0));
        distinct.dedup();
        if let Some([(name, _), _]) = distinct.array_windows().find(|[one, other]| one.0 == other.0) {
            return Err(format!("the statistic `{name}` is declared in two different ways"));
        }
        let accumulator = |(name, kind): &(String, Kind)| match kind {
            Kind::Summary => Handle::Summary(globals.summary(name)),
            Kind::Level => Handle::Level(globals.level(name)),
            Kind::Histogram { range, bins } => {
                Handle::Histogram(globals.histogram(name, range.clone(), *bins))
            }
        };
        let handles: Vec<_> = distinct.iter().map(accumulator).collect();
        Ok(Self(
            declared
                .iter()
                .map(|(name, _)| handles[distinct.partition_point(|other| other.0 < *name)])
                .collect(),
        ))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&self, number: u32, value: f64, cx: &mut Context<impl Model>) {
        match self.0[number as usize] {
            Handle::Summary(accumulator) => cx.add(accumulator, value),
            Handle::Level(accumulator) => cx.add(accumulator, value),
            Handle::Histogram(accumulator) => cx.add(accumulator, value),
        }
    }
}
