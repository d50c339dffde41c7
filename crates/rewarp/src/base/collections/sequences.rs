//! The vector and the queue. Both are one kind of tree, under the names that their counterparts use.

use std::cmp::Ordering;
use std::fmt::{self, Debug};
use std::ops::{Index, IndexMut};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{IntoIter, Iter, IterMut, begin_clone};

/// A [`Vec`] with cheap checkpoints.
pub struct Vector<T>(imbl::Vector<T>);

/// A [`VecDeque`](std::collections::VecDeque) with cheap checkpoints.
pub struct Queue<T>(imbl::Vector<T>);

impl<T: Clone> Vector<T> {
    /// Adds an item at the end.
    pub fn push(&mut self, item: T) {
        self.0.push_back(item);
    }

    /// Takes the last item.
    pub fn pop(&mut self) -> Option<T> {
        self.0.pop_back()
    }

    /// The first item.
    pub fn first(&self) -> Option<&T> {
        self.0.front()
    }

    /// The last item.
    pub fn last(&self) -> Option<&T> {
        self.0.back()
    }

    /// The first item, to change it.
    pub fn first_mut(&mut self) -> Option<&mut T> {
        self.0.front_mut()
    }

    /// The last item, to change it.
    pub fn last_mut(&mut self) -> Option<&mut T> {
        self.0.back_mut()
    }

    /// Takes an item out, and puts the last in its place. Panics if there is none at `index`.
    #[track_caller]
    pub fn swap_remove(&mut self, index: usize) -> T {
        let item = self[index].clone();
        if let Some(last) = self.pop().filter(|_| index < self.len()) {
            self[index] = last;
        }
        item
    }

    /// Lends the items as a `Vec`, to sort or reverse them, say. All count as written.
    pub fn with_vec<R>(&mut self, change: impl FnOnce(&mut Vec<T>) -> R) -> R {
        let mut items = std::mem::take(self).into_iter().collect();
        let result = change(&mut items);
        *self = items.into();
        result
    }

    /// Takes an item out, and closes the gap. Panics if there is none at `index`.
    pub fn remove(&mut self, index: usize) -> T {
        self.0.remove(index)
    }

    /// Cuts the vector to `len` items, or fills it up with `item`.
    pub fn resize(&mut self, len: usize, item: T) {
        self.truncate(len);
        self.extend(std::iter::repeat_n(item, len - self.len()));
    }
}

impl<T: Clone> Queue<T> {
    /// Adds an item at the back.
    pub fn push_back(&mut self, item: T) {
        self.0.push_back(item);
    }

    /// Adds an item at the front.
    pub fn push_front(&mut self, item: T) {
        self.0.push_front(item);
    }

    /// Takes the item at the back.
    pub fn pop_back(&mut self) -> Option<T> {
        self.0.pop_back()
    }

    /// Takes the item at the front.
    pub fn pop_front(&mut self) -> Option<T> {
        self.0.pop_front()
    }

    /// The item at the front.
    pub fn front(&self) -> Option<&T> {
        self.0.front()
    }

    /// The item at the back.
    pub fn back(&self) -> Option<&T> {
        self.0.back()
    }

    /// The item at the front, to change it.
    pub fn front_mut(&mut self) -> Option<&mut T> {
        self.0.front_mut()
    }

    /// The item at the back, to change it.
    pub fn back_mut(&mut self) -> Option<&mut T> {
        self.0.back_mut()
    }

    /// Takes out the item at `index`, if there is one, and closes the gap.
    pub fn remove(&mut self, index: usize) -> Option<T> {
        (index < self.len()).then(|| self.0.remove(index))
    }
}

macro_rules! sequence {
    ($name:ident) => {
        impl<T: Clone> $name<T> {
            /// An empty one.
            pub fn new() -> Self {
                Self(imbl::Vector::new())
            }

            /// How many items there are.
            pub fn len(&self) -> usize {
                self.0.len()
            }

            /// Whether there are none.
            pub fn is_empty(&self) -> bool {
                self.0.is_empty()
            }

            /// The item at `index`, if there is one.
            pub fn get(&self, index: usize) -> Option<&T> {
                self.0.get(index)
            }

            /// The same, to change it. It counts as written.
            pub fn get_mut(&mut self, index: usize) -> Option<&mut T> {
                self.0.get_mut(index)
            }

            /// Puts an item at `index`, and moves later ones up. Panics if that is past the end.
            pub fn insert(&mut self, index: usize, item: T) {
                self.0.insert(index, item);
            }

            /// Swaps two items. Panics if either is missing.
            pub fn swap(&mut self, first: usize, second: usize) {
                let item = self[first].clone();
                self[first] = std::mem::replace(&mut self[second], item);
            }

            /// Drops all but the first `len` items.
            pub fn truncate(&mut self, len: usize) {
                if len < self.len() {
                    self.0.truncate(len);
                }
            }

            /// Takes out the items from `at` on. Panics if that is past the end.
            pub fn split_off(&mut self, at: usize) -> Self {
                Self(self.0.split_off(at))
            }

            /// Moves all of `other` to the end.
            pub fn append(&mut self, other: &mut Self) {
                self.0.append(std::mem::take(&mut other.0));
            }

            /// Whether an item equals this one.
            pub fn contains(&self, item: &T) -> bool
            where
                T: PartialEq,
            {
                self.iter().any(|other| other == item)
            }

            /// Where the items stop being `is_before`, given that those that are all come first.
            pub fn partition_point(&self, mut is_before: impl FnMut(&T) -> bool) -> usize {
                let side = |item: &T| if is_before(item) { Ordering::Less } else { Ordering::Greater };
                self.0.binary_search_by(side).unwrap_or_else(|index| index)
            }

            /// Drops all items.
            pub fn clear(&mut self) {
                self.0.clear();
            }

            /// Drops the items that `keep` refuses. All count as written.
            pub fn retain(&mut self, mut keep: impl FnMut(&T) -> bool) {
                self.0 = self.iter().filter(|item| keep(item)).cloned().collect();
            }

            /// The items, in order.
            pub fn iter(&self) -> Iter<'_, T> {
                Iter(self.0.iter())
            }

            /// The same, to change them. They count as written.
            pub fn iter_mut(&mut self) -> IterMut<'_, T> {
                IterMut(self.0.iter_mut())
            }
        }

        impl<T: Clone> Clone for $name<T> {
            fn clone(&self) -> Self {
                let mut clone = Self(self.0.clone());
                if !begin_clone() {
                    clone.0.leaves_mut().for_each(drop);
                }
                clone
            }
        }

        impl<T: Clone> Default for $name<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T: Clone + Debug> Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.debug_list().entries(self.iter()).finish()
            }
        }

        impl<T: Clone + PartialEq> PartialEq for $name<T> {
            fn eq(&self, other: &Self) -> bool {
                self.len() == other.len() && self.iter().eq(other.iter())
            }
        }

        impl<T: Clone + Eq> Eq for $name<T> {}

        impl<T: Clone> Index<usize> for $name<T> {
            type Output = T;

            #[track_caller]
            fn index(&self, index: usize) -> &T {
                let Some(item) = self.get(index) else { out_of_bounds(index, self.len()) };
                item
            }
        }

        impl<T: Clone> IndexMut<usize> for $name<T> {
            #[track_caller]
            fn index_mut(&mut self, index: usize) -> &mut T {
                let len = self.len();
                let Some(item) = self.get_mut(index) else { out_of_bounds(index, len) };
                item
            }
        }

        impl<T: Clone> FromIterator<T> for $name<T> {
            fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
                Self(items.into_iter().collect())
            }
        }

        impl<T: Clone> From<Vec<T>> for $name<T> {
            fn from(items: Vec<T>) -> Self {
                items.into_iter().collect()
            }
        }

        impl<T: Clone, const N: usize> From<[T; N]> for $name<T> {
            fn from(items: [T; N]) -> Self {
                items.into_iter().collect()
            }
        }

        impl<T: Clone> IntoIterator for $name<T> {
            type Item = T;
            type IntoIter = IntoIter<T>;

            fn into_iter(self) -> Self::IntoIter {
                IntoIter(Vec::from_iter(self.0).into_iter())
            }
        }

        impl<'a, T: Clone> IntoIterator for &'a mut $name<T> {
            type Item = &'a mut T;
            type IntoIter = IterMut<'a, T>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter_mut()
            }
        }

        impl<T: Clone> Extend<T> for $name<T> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
                self.0.extend(items);
            }
        }

        impl<'a, T: Clone> IntoIterator for &'a $name<T> {
            type Item = &'a T;
            type IntoIter = Iter<'a, T>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        impl<T: Clone + Serialize> Serialize for $name<T> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_seq(self.iter())
            }
        }

        impl<'de, T: Clone + Deserialize<'de>> Deserialize<'de> for $name<T> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Vec::deserialize(deserializer).map(Self::from)
            }
        }
    };
}

sequence!(Vector);
sequence!(Queue);

#[track_caller]
fn out_of_bounds(index: usize, len: usize) -> ! {
    panic!("index out of bounds: the len is {len} but the index is {index}")
}
