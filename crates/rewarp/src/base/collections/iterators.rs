//! What `for` loops get. They hide the tree that is behind the collections, so that it can change.

use std::fmt::{self, Debug};

use imbl::shared_ptr::DefaultSharedPtr;

macro_rules! iterator {
    ($doc:literal, $name:ident<$($life:lifetime,)? $($kind:ident),*>, $inner:ty, $item:ty, $($bounds:tt)*) => {
        #[doc = $doc]
        pub struct $name<$($life,)? $($kind),*>(pub(super) $inner);

        impl<$($life,)? $($kind),*> Iterator for $name<$($life,)? $($kind),*> where $($bounds)* {
            type Item = $item;

            fn next(&mut self) -> Option<$item> {
                self.0.next()
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                self.0.size_hint()
            }
        }

        impl<$($life,)? $($kind),*> DoubleEndedIterator for $name<$($life,)? $($kind),*> where $($bounds)* {
            fn next_back(&mut self) -> Option<$item> {
                self.0.next_back()
            }
        }

        impl<$($life,)? $($kind),*> ExactSizeIterator for $name<$($life,)? $($kind),*> where $($bounds)* {}

        impl<$($life,)? $($kind),*> Debug for $name<$($life,)? $($kind),*> {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

iterator!("The items of a vector or queue.", Iter<'a, T>, imbl::vector::Iter<'a, T, DefaultSharedPtr>, &'a T, T: Clone);
iterator!(
    "The items of a vector or queue, to change them.",
    IterMut<'a, T>, imbl::vector::IterMut<'a, T, DefaultSharedPtr>, &'a mut T, T: Clone
);
iterator!(
    "The entries of a map.",
    Entries<'a, K, V>, imbl::ordmap::Iter<'a, K, V, DefaultSharedPtr>, (&'a K, &'a V), K: Ord
);
iterator!("What a collection held.", IntoIter<T>, std::vec::IntoIter<T>, T, T: Sized);
