//! Hashes a value through its `Serialize` form.
//!
//! Hashing a serialized buffer would not do: a `HashMap` or `HashSet` lists its items in an order
//! that differs from run to run. Here the items of maps and hash sets are hashed apart and summed.

use serde::ser::{self, Serialize};

use super::random::scramble;

type Error = serde::de::value::Error;

pub(crate) fn hash(value: &(impl Serialize + ?Sized)) -> Result<u64, Error> {
    let mut hasher = Hasher(0);
    value.serialize(&mut hasher)?;
    Ok(hasher.0)
}

struct Hasher(u64);

/// Ends a value of no fixed length, so that `[[1], []]` and `[[], [1]]` differ.
const END: u64 = 0x5bd1_e995_7f4a_7c15;

impl Hasher {
    #[inline]
    fn absorb(&mut self, word: u64) -> Result<(), Error> {
        self.0 = scramble(self.0 ^ word);
        Ok(())
    }

    fn tagged(&mut self, tag: u32) -> Result<&mut Self, Error> {
        self.absorb(tag.into())?;
        Ok(self)
    }
}

macro_rules! words {
    ($($method:ident: $kind:ty),*) => {$(
        fn $method(self, value: $kind) -> Result<(), Error> {
            self.absorb(value as u64)
        }
    )*};
}

impl<'a> ser::Serializer for &'a mut Hasher {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;
    type SerializeMap = Entries<'a>;

    words!(serialize_bool: bool, serialize_char: char);
    words!(serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64);
    words!(serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64);

    fn serialize_i128(self, value: i128) -> Result<(), Error> {
        self.serialize_u128(value as u128)
    }

    fn serialize_u128(self, value: u128) -> Result<(), Error> {
        (value as u64, (value >> 64) as u64).serialize(self)
    }

    fn serialize_f32(self, value: f32) -> Result<(), Error> {
        self.serialize_f64(value.into())
    }

    fn serialize_f64(self, value: f64) -> Result<(), Error> {
        // Rust leaves the sign and payload of a NaN open.
        self.absorb(if value.is_nan() { u64::MAX } else { value.to_bits() })
    }

    fn serialize_str(self, text: &str) -> Result<(), Error> {
        self.serialize_bytes(text.as_bytes())
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Result<(), Error> {
        for chunk in bytes.chunks(8) {
            self.absorb(chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)))?;
        }
        self.absorb(END ^ bytes.len() as u64)
    }

    fn serialize_none(self) -> Result<(), Error> {
        self.absorb(0)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<(), Error> {
        value.serialize(self.tagged(1)?)
    }

    fn serialize_unit(self) -> Result<(), Error> {
        self.absorb(0)
    }

    fn serialize_unit_struct(self, _: &str) -> Result<(), Error> {
        self.absorb(0)
    }

    fn serialize_unit_variant(self, _: &str, variant: u32, _: &str) -> Result<(), Error> {
        self.absorb(variant.into())
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Result<(), Error> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T>(self, _: &str, variant: u32, _: &str, value: &T) -> Result<(), Error>
    where
        T: Serialize + ?Sized,
    {
        value.serialize(self.tagged(variant)?)
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Self, Error> {
        Ok(self)
    }

    fn serialize_tuple(self, _: usize) -> Result<Self, Error> {
        Ok(self)
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Result<Self, Error> {
        Ok(self)
    }

    fn serialize_tuple_variant(self, _: &str, variant: u32, _: &str, _: usize) -> Result<Self, Error> {
        self.tagged(variant)
    }

    fn serialize_struct(self, _: &str, _: usize) -> Result<Self, Error> {
        Ok(self)
    }

    fn serialize_struct_variant(self, _: &str, variant: u32, _: &str, _: usize) -> Result<Self, Error> {
        self.tagged(variant)
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Entries<'a>, Error> {
        Ok(Entries { outer: self, key: 0, sum: 0 })
    }

    fn collect_seq<I: IntoIterator<Item: Serialize>>(self, items: I) -> Result<(), Error> {
        // Serde shows a set as a sequence, and only its type's name tells it from a list.
        let path = std::any::type_name::<I>().split('<').next();
        if path.is_some_and(|path| path.ends_with("HashSet")) {
            return self.collect_map(items.into_iter().map(|item| (item, ())));
        }
        items.into_iter().try_for_each(|item| item.serialize(&mut *self))?;
        self.absorb(END)
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

macro_rules! compounds {
    ($($kind:ident::$method:ident($($name:ty)?)),*) => {$(
        impl ser::$kind for &mut Hasher {
            type Ok = ();
            type Error = Error;

            fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? value: &T) -> Result<(), Error> {
                value.serialize(&mut **self)
            }

            fn end(self) -> Result<(), Error> {
                self.absorb(END)
            }
        }
    )*};
}

compounds!(
    SerializeSeq::serialize_element(),
    SerializeTuple::serialize_element(),
    SerializeTupleStruct::serialize_field(),
    SerializeTupleVariant::serialize_field(),
    SerializeStruct::serialize_field(&'static str),
    SerializeStructVariant::serialize_field(&'static str)
);

/// A map being hashed.
struct Entries<'a> {
    outer: &'a mut Hasher,
    key: u64,
    sum: u64,
}

impl ser::SerializeMap for Entries<'_> {
    type Ok = ();
    type Error = Error;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<(), Error> {
        self.key = hash(key)?;
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Error> {
        self.sum = self.sum.wrapping_add(hash(&(self.key, value))?);
        Ok(())
    }

    fn end(self) -> Result<(), Error> {
        self.outer.absorb(self.sum)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{HashMap, HashSet};

    use super::hash;

    #[test]
    fn hash_maps_and_sets_hash_alike_in_any_order() {
        let state =
            |n: u32| ((0..n).map(|i| (i, i * i)).collect::<HashMap<_, _>>(), (0..n).collect::<HashSet<_>>());
        assert_eq!(hash(&state(100)), hash(&state(100)));
        assert_ne!(hash(&state(100).0), hash(&state(101).0));
        assert_ne!(hash(&state(100).1), hash(&state(101).1));
        assert_ne!(hash(&HashMap::from([(1, 2), (3, 4)])), hash(&HashMap::from([(1, 4), (3, 2)])));
    }

    #[test]
    fn order_and_nesting_count_elsewhere() {
        assert_ne!(hash(&vec![1, 2]), hash(&vec![2, 1]));
        assert_ne!(hash(&vec![vec![1], vec![]]), hash(&vec![vec![], vec![1]]));
        let (one, two) = (HashSet::from([1]), HashSet::from([2]));
        assert_ne!(hash(&vec![&one, &two]), hash(&vec![&two, &one]));
        assert_ne!(hash(&("ab", "c")), hash(&("a", "bc")));
        assert_ne!(hash(&Some(0)), hash(&None::<u8>));
        assert_ne!(hash(&0.0), hash(&-0.0));
    }
}
