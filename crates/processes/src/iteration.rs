//! What a `for` loop that waits can run over. Its place is saved with the process's variables.

use std::collections::VecDeque;
use std::ops::{Range, RangeFrom, RangeInclusive};

use serde::{Deserialize, Serialize};

#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "a loop that waits cannot run over a `{Self}`",
    note = "it can run over a range, an array or a `Vec`; collect the items first, or loop over their indexes"
)]
pub trait IntoSavedIterator {
    type Iterator;

    fn into_saved(self) -> Self::Iterator;
}

impl<T> IntoSavedIterator for Range<T> {
    type Iterator = Self;

    fn into_saved(self) -> Self {
        self
    }
}

impl<T> IntoSavedIterator for RangeFrom<T> {
    type Iterator = Self;

    fn into_saved(self) -> Self {
        self
    }
}

/// Serde does not save whether an inclusive range has given its last item, so the loop would never end.
#[derive(Serialize, Deserialize)]
pub struct Inclusive<T>(Option<RangeInclusive<T>>);

impl<T> IntoSavedIterator for RangeInclusive<T> {
    type Iterator = Inclusive<T>;

    fn into_saved(self) -> Inclusive<T> {
        Inclusive(Some(self))
    }
}

impl<T: PartialOrd> Iterator for Inclusive<T>
where
    RangeInclusive<T>: Iterator<Item = T>,
{
    type Item = T;

    fn next(&mut self) -> Option<T> {
        let item = self.0.as_mut()?.next();
        self.0.take_if(|rest| RangeInclusive::is_empty(rest));
        item
    }
}

#[derive(Serialize, Deserialize)]
pub struct Items<T>(VecDeque<T>);

impl<T> IntoSavedIterator for Vec<T> {
    type Iterator = Items<T>;

    fn into_saved(self) -> Items<T> {
        Items(self.into())
    }
}

impl<T, const N: usize> IntoSavedIterator for [T; N] {
    type Iterator = Items<T>;

    fn into_saved(self) -> Items<T> {
        Items(self.into())
    }
}

impl<T> Iterator for Items<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.pop_front()
    }
}
