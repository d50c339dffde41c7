//! Shared variables and accumulators when the run is over.

use std::fmt::{self, Debug};
use std::ops::Range;
use std::sync::Arc;

use super::buffer::GlobalState;
use super::globals::{Accumulator, Globals, Shared};
use super::statistics::Statistic;
use super::value::{Value, content};
use crate::base::{Data, Time, hash};

/// What a model's [`Globals`] came to. The digest covers all of it.
#[derive(Clone)]
pub struct FinalGlobals {
    globals: Arc<Globals>,
    values: Vec<Value>,
    statistics: Vec<Statistic>,
    /// The accumulators' terms of the digest.
    hashed: u64,
}

impl FinalGlobals {
    /// The digest is part of the released interface. So it has a level only up to `hashed_until`, which is the last
    /// event if none is left, and has its last value in place of a missing mean.
    pub(crate) fn new(
        globals: Arc<Globals>,
        state: GlobalState,
        span: Range<Time>,
        hashed_until: Time,
    ) -> Self {
        let named =
            globals.accumulators.iter().zip(state.totals.statistics(&globals, span.start..hashed_until));
        let hashed = named.fold(0_u64, |sum, ((name, _), mut statistic)| {
            if let Statistic::Level(level) = &mut statistic
                && hashed_until <= span.start
            {
                level.mean = level.last;
            }
            sum.wrapping_add(hash(&(name, statistic)).unwrap_or(0))
        });
        let statistics = state.totals.statistics(&globals, span);
        Self { globals, values: state.values, statistics, hashed }
    }

    /// A shared variable's last value.
    #[track_caller]
    pub fn read<T: Data>(&self, variable: Shared<T>) -> &T {
        content(&self.values[self.globals.index(variable.0) as usize])
    }

    /// What was added to an accumulator.
    #[track_caller]
    pub fn statistic<T: 'static>(&self, accumulator: Accumulator<T>) -> &T {
        let statistic = &self.statistics[self.globals.index(accumulator.0) as usize];
        statistic.as_any().downcast_ref().expect("a handle has the type of its accumulator")
    }

    /// With their names.
    pub(crate) fn statistics(&self) -> impl Iterator<Item = (&str, &Statistic)> {
        self.globals.accumulators.iter().map(|(name, _)| name.as_str()).zip(&self.statistics)
    }

    /// The quantile accumulators, with their names.
    #[cfg(feature = "cli")]
    pub(crate) fn distributions(&self) -> impl Iterator<Item = (&str, &super::Quantiles)> {
        self.statistics().filter_map(|(name, statistic)| Some((name, statistic.as_any().downcast_ref()?)))
    }

    /// Their terms of the digest.
    pub(crate) fn digest(&self) -> Result<u64, String> {
        if !self.globals.is_digested {
            return Ok(0);
        }
        let term = |(variable, value): (u32, &Value)| {
            let name = || self.globals.variable_name(variable);
            let value = value.hash().map_err(|error| format!("the shared variable {:?}: {error}", name()))?;
            Ok(hash(&(variable, value)).unwrap_or(0))
        };
        let mut terms = (0..).zip(&self.values).map(term);
        terms.try_fold(self.hashed, |sum, term: Result<_, String>| Ok(sum.wrapping_add(term?)))
    }
}

impl Debug for FinalGlobals {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_map().entries(self.statistics()).finish_non_exhaustive()
    }
}
