//! What a model declares, and the handles that name it.

use std::collections::BTreeSet;
use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::quantiles::Quantiles;
use super::statistics::{Histogram, Level, LevelWithMaximum, Summary};
use super::value::Value;
use crate::base::number::Number;
use crate::base::{Data, Error};

const MAX_BINS: usize = 1 << 20;

/// A model's shared variables and accumulators. Keep it in the model, beside the handles that it gives
/// out, and return it from [`Model::globals`](crate::Model::globals).
///
/// It holds only declarations, so every run starts afresh. Each needs a name of its own. A bad one
/// makes the run fail before it starts.
pub struct Globals {
    /// Tells its handles from those of others.
    owner: u32,
    /// In order of their first variables.
    arrays: Vec<Array>,
    pub(super) accumulators: Vec<(String, Kind)>,
    variables: usize,
    pub(super) is_digested: bool,
}

/// A single variable is an array of one.
#[derive(Clone)]
struct Array {
    name: String,
    first: usize,
    len: usize,
    initial: Value,
    bytes_each: usize,
}

/// Names one variable or accumulator of one [`Globals`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Key {
    owner: u32,
    index: u32,
}

/// A shared variable: see [`Context::read`](crate::Context::read).
pub struct Shared<T>(pub(crate) Key, PhantomData<fn() -> T>);

/// Shared variables by number. Accesses to different ones never conflict.
pub struct SharedArray<T>(Keys, PhantomData<fn() -> T>);

/// A statistic that events [add](crate::Context::add) to, and that comes to a `T`.
pub struct Accumulator<T>(pub(crate) Key, pub(crate) Order, PhantomData<fn() -> T>);

/// Whether an accumulator needs its values in event order.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    Any,
    OfEvents,
}

#[derive(Clone, Copy, Debug)]
struct Keys {
    first: Key,
    len: usize,
}

/// What an accumulator keeps.
#[derive(Clone)]
pub(super) enum Kind {
    Summary,
    Histogram {
        start: f64,
        end: f64,
        bins: usize,
    },
    Level,
    LevelWithMaximum,
    /// With the percentiles to report.
    Quantiles(Vec<f64>),
}

impl Globals {
    /// None so far.
    pub fn new() -> Self {
        static OWNERS: AtomicU32 = AtomicU32::new(0);
        Self {
            owner: OWNERS.fetch_add(1, Relaxed),
            arrays: Vec::new(),
            accumulators: Vec::new(),
            variables: 0,
            is_digested: true,
        }
    }

    /// Leaves them all out of the digest. It is for a front end, in which they stand for something else.
    #[doc(hidden)]
    pub fn undigested(self) -> Self {
        Self { is_digested: false, ..self }
    }

    /// Declares a shared variable.
    pub fn variable<T: Data>(&mut self, name: &str, initial: T) -> Shared<T> {
        self.array(name, 1, initial).at(0)
    }

    /// Declares `len` shared variables. To make them start out unlike, write them in
    /// [`Model::init`](crate::Model::init).
    pub fn array<T: Data>(&mut self, name: &str, len: usize, initial: T) -> SharedArray<T> {
        let (first, bytes_each) = (self.variables, size_of::<(Value, [usize; 2], T)>());
        self.variables = first.saturating_add(len);
        self.arrays.push(Array { name: name.into(), first, len, initial: Arc::new(initial), bytes_each });
        SharedArray(Keys { first: self.key(first), len }, PhantomData)
    }

    /// Declares an accumulator for the count, sum, minimum, maximum, mean and variance of its values.
    pub fn summary(&mut self, name: &str) -> Accumulator<Summary> {
        self.accumulator(name, Kind::Summary)
    }

    /// Declares an accumulator that counts its values in `bins` equal parts of `range`.
    pub fn histogram(&mut self, name: &str, range: Range<f64>, bins: usize) -> Accumulator<Histogram> {
        self.accumulator(name, Kind::Histogram { start: range.start, end: range.end, bins })
    }

    /// Declares an accumulator for the time-weighted mean of a level, such as the length of all queues.
    /// The level starts at 0, and each value that is added raises or lowers it from then on.
    pub fn level(&mut self, name: &str) -> Accumulator<Level> {
        self.accumulator(name, Kind::Level)
    }

    /// Like [`Self::level`], and also finds the level's maximum. That needs the changes in event order, so each costs
    /// about as much as printing does.
    pub fn level_with_maximum(&mut self, name: &str) -> Accumulator<LevelWithMaximum> {
        self.accumulator(name, Kind::LevelWithMaximum)
    }

    /// Declares an accumulator for the distribution of its values, which needs no range. The report has their summary, and
    /// `p50`, `p90`, `p99` and `p99.9` to within 0.4%.
    pub fn quantiles(&mut self, name: &str) -> Accumulator<Quantiles> {
        self.quantiles_at(name, &[50.0, 90.0, 99.0, 99.9])
    }

    /// Like [`Self::quantiles`], with these percentiles in the report. Each must be from 0 to 100.
    pub fn quantiles_at(&mut self, name: &str, percents: &[f64]) -> Accumulator<Quantiles> {
        self.accumulator(name, Kind::Quantiles(percents.into()))
    }

    fn accumulator<T>(&mut self, name: &str, kind: Kind) -> Accumulator<T> {
        let order = if matches!(kind, Kind::LevelWithMaximum) { Order::OfEvents } else { Order::Any };
        self.accumulators.push((name.into(), kind));
        Accumulator(self.key(self.accumulators.len() - 1), order, PhantomData)
    }

    /// It is not `Clone`: two copies could give one key to different things.
    pub(crate) fn duplicate(&self) -> Self {
        Self { arrays: self.arrays.clone(), accumulators: self.accumulators.clone(), ..*self }
    }

    /// An index that does not fit is never used, as the run is refused.
    fn key(&self, index: usize) -> Key {
        Key { owner: self.owner, index: index as u32 }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn index(&self, key: Key) -> u32 {
        assert!(key.owner == self.owner, "the handle is not of the `Globals` that `Model::globals` returns");
        key.index
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let refuse = |why| Err(Error::Invalid(why));
        if self.variables > u32::MAX as usize {
            return refuse(format!("a model must have at most {} shared variables", u32::MAX));
        }
        let arrays = self.arrays.iter().map(|array| &array.name);
        let (mut names, mut seen) =
            (arrays.chain(self.accumulators.iter().map(|(name, _)| name)), BTreeSet::new());
        if let Some(name) = names.find(|&name| !seen.insert(name)) {
            return refuse(format!("the model has two globals called {name:?}"));
        }
        for (name, kind) in &self.accumulators {
            if let Kind::Quantiles(percents) = kind
                && let Some(&percent) = percents.iter().find(|percent| !(0.0..=100.0).contains(*percent))
            {
                let percent = Number(percent);
                return refuse(format!("the percentiles of {name:?} must be from 0 to 100, not {percent}"));
            }
            let &Kind::Histogram { start, end, bins } = kind else { continue };
            if !(start < end && (end - start).is_finite() && (1..=MAX_BINS).contains(&bins)) {
                let (start, end) = (Number(start), Number(end));
                return refuse(format!(
                    "the histogram {name:?} must have a finite, rising range and from 1 to {MAX_BINS} bins, \
                     not {start}..{end} and {bins}"
                ));
            }
        }
        Ok(())
    }

    /// A line for each declaration. Snapshots keep these, so their form must not change.
    pub(crate) fn outline(&self) -> Vec<String> {
        let accumulator = |(name, kind): &(String, Kind)| match kind {
            Kind::Summary => format!("{name}: summary"),
            Kind::Histogram { start, end, bins } => format!("{name}: {bins} bins from {start:e} to {end:e}"),
            Kind::Level => format!("{name}: level"),
            Kind::LevelWithMaximum => format!("{name}: level with maximum"),
            Kind::Quantiles(_) => format!("{name}: quantiles"),
        };
        let arrays = self.arrays.iter().map(|array| format!("{}[{}]", array.name, array.len));
        arrays.chain(self.accumulators.iter().map(accumulator)).collect()
    }

    pub(crate) fn variables(&self) -> usize {
        self.variables
    }

    /// What the variables need at the least.
    pub(crate) fn bytes(&self) -> u64 {
        self.arrays
            .iter()
            .map(|array| (array.len as u64).saturating_mul(array.bytes_each as u64))
            .fold(0, u64::saturating_add)
    }

    pub(crate) fn initial_values(&self) -> impl Iterator<Item = Value> {
        self.arrays.iter().flat_map(|array| (0..array.len).map(|_| array.initial.duplicate()))
    }

    /// The name of a variable's array.
    pub(crate) fn variable_name(&self, variable: u32) -> &str {
        &self.array_of(variable).name
    }

    fn array_of(&self, variable: u32) -> &Array {
        &self.arrays[self.arrays.partition_point(|array| array.first <= variable as usize) - 1]
    }

    /// With its index, if it is one of several.
    #[cfg(feature = "cli")]
    pub(crate) fn element_name(&self, variable: u32) -> String {
        match self.array_of(variable) {
            Array { name, len: 1, .. } => name.clone(),
            Array { name, first, .. } => format!("{name}[{}]", variable as usize - first),
        }
    }

    pub(crate) fn is_level(&self, accumulator: u32) -> bool {
        matches!(self.accumulators[accumulator as usize].1, Kind::Level | Kind::LevelWithMaximum)
    }

    pub(crate) fn has_accumulators(&self) -> bool {
        !self.accumulators.is_empty()
    }

    pub(crate) fn accumulator_name(&self, accumulator: u32) -> &str {
        &self.accumulators[accumulator as usize].0
    }
}

impl Default for Globals {
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for Globals {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let arrays = self.arrays.iter().map(|array| &array.name);
        f.debug_set().entries(arrays).entries(self.accumulators.iter().map(|(name, _)| name)).finish()
    }
}

impl<T> SharedArray<T> {
    /// One of its variables.
    ///
    /// # Panics
    /// If there is none with that number. In a handler that is a fault like any other.
    #[inline]
    #[track_caller]
    pub fn at(self, index: usize) -> Shared<T> {
        let Keys { first, len } = self.0;
        assert!(index < len, "a shared array of {len} has no element {index}");
        Shared(Key { index: first.index.wrapping_add(index as u32), ..first }, PhantomData)
    }

    /// How many variables it has.
    pub fn len(self) -> usize {
        self.0.len
    }

    /// Whether it has none.
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// Its variables, in order.
    pub fn iter(self) -> impl Iterator<Item = Shared<T>> {
        (0..self.len()).map(move |index| self.at(index))
    }
}

/// A derive would ask the same of `T`.
macro_rules! handles {
    ($($handle:ident),*) => {$(
        impl<T> Clone for $handle<T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T> Copy for $handle<T> {}

        impl<T> Debug for $handle<T> {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.debug_tuple(stringify!($handle)).field(&self.0).finish()
            }
        }
    )*};
}

handles!(Shared, SharedArray, Accumulator);
