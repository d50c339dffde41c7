//! What holds addresses of code or globals is of use only to the build of the program that wrote it.

use std::sync::Mutex;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{IMAGE, lock};

/// A marker that only the build which serialized it can deserialize.
#[derive(Clone, Copy, Debug)]
pub struct ThisBuild;

impl Serialize for ThisBuild {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        IMAGE.signature.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for ThisBuild {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match usize::deserialize(deserializer)? == IMAGE.signature {
            true => Ok(Self),
            false => Err(refuse(
                "it has globals, or pointers to them or to code, of another build of this program".into(),
            )),
        }
    }
}

/// Why a value could not be deserialized. It is kept here because the codec drops an error's text.
pub static REFUSAL: Mutex<Option<String>> = Mutex::new(None);

pub fn refuse<E: serde::de::Error>(why: String) -> E {
    E::custom(lock(&REFUSAL).insert(why))
}
