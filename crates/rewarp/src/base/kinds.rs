//! The kinds of a model's events: the variants of its enum, or a C model's types.

use std::fmt::{self, Debug, Write};

use serde::de::{self, DeserializeOwned, Visitor};

/// How an event's `Debug` form starts, such as `Arrive` or `type 3`.
pub(crate) fn kind_of(event: &dyn Debug) -> String {
    struct Start(String);
    impl Write for Start {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            let end = text.find(['(', '{', '[', ',']);
            self.0 += &text[..end.unwrap_or(text.len())];
            end.map_or(Ok(()), |_| Err(fmt::Error))
        }
    }
    let mut start = Start(String::new());
    // The error only ends the formatting early.
    let _ = write!(start, "{event:?}");
    start.0.trim_end().into()
}

/// The names of an enum's variants, as serde has them. Any other type has none.
pub(crate) fn variants<T: DeserializeOwned>() -> &'static [&'static str] {
    let mut names: &[_] = &[];
    let _ = T::deserialize(Probe(&mut names));
    names
}

/// A deserializer that only notes what it is asked for.
struct Probe<'a>(&'a mut &'static [&'static str]);

impl<'de> de::Deserializer<'de> for Probe<'_> {
    type Error = de::value::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(de::Error::custom("it has no data"))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = variants;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}
