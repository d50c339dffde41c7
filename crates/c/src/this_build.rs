//! What holds addresses of code or globals is of use only to the build of the program that wrote it.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::ffi::image::IMAGE;

/// It cannot be read by any other.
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
            false => Err(crate::launch::refuse(
                "it has globals, or pointers to them or to code, of another build of this program".into(),
            )),
        }
    }
}
