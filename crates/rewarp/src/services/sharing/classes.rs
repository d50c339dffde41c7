//! One statistic, kept apart for each of several classes or for each LP.

use std::fmt::{self, Debug, Display};

use super::globals::{Accumulator, Globals};

/// Accumulators of one kind, by the number of their class or LP.
pub struct Accumulators<T>(Vec<Accumulator<T>>);

impl Globals {
    /// Declares an accumulator for each class, called `name.class`.
    ///
    /// ```
    /// # use rewarp::sharing::Globals;
    /// let mut globals = Globals::new();
    /// let waits = globals.by_class("wait", ["urgent", "routine"], Globals::quantiles);
    /// let routine = waits.at(1);
    /// ```
    pub fn by_class<T>(
        &mut self,
        name: &str,
        classes: impl IntoIterator<Item: Display>,
        mut declare: impl FnMut(&mut Self, &str) -> Accumulator<T>,
    ) -> Accumulators<T> {
        Accumulators(classes.into_iter().map(|class| declare(self, &format!("{name}.{class}"))).collect())
    }

    /// Declares an accumulator for each of the LPs `0..lps`, called `name[lp]`. Each takes some kilobytes on every worker.
    pub fn by_lp<T>(
        &mut self,
        name: &str,
        lps: usize,
        mut declare: impl FnMut(&mut Self, &str) -> Accumulator<T>,
    ) -> Accumulators<T> {
        Accumulators((0..lps).map(|lp| declare(self, &format!("{name}[{lp}]"))).collect())
    }
}

impl<T> Accumulators<T> {
    /// That of an LP, or of a class by its place in the declaration.
    ///
    /// # Panics
    /// If there is none with that number. In a handler that is a fault like any other.
    #[inline]
    #[track_caller]
    pub fn at(&self, index: usize) -> Accumulator<T> {
        assert!(
            index < self.0.len(),
            "a statistic for {} classes or LPs has no number {index}",
            self.0.len()
        );
        self.0[index]
    }

    /// All of them, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Accumulator<T>> {
        self.0.iter().copied()
    }
}

impl<T> Clone for Accumulators<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Debug for Accumulators<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Accumulators").field(&self.0).finish()
    }
}
