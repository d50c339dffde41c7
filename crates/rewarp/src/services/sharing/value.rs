//! The value of a shared variable, whatever its type.

use std::any::Any;
use std::sync::Arc;

use crate::base::{Data, codec, hash};

/// A version and all that have read it hold the same value, maybe by proxy, and its address names the version.
pub(crate) type Value = Arc<dyn Content>;

pub(crate) trait Content: Any + Send + Sync {
    /// What it stands for, if it is a [proxy](super::proxies).
    fn original(&self) -> Option<&Value> {
        None
    }

    fn duplicate(&self) -> Value;

    fn hash(&self) -> Result<u64, String>;

    fn encode(&self, bytes: &mut Vec<u8>) -> Result<(), String>;

    /// Another value of the same type.
    fn decode(&self, bytes: &[u8]) -> Result<Value, String>;
}

impl<T: Data> Content for T {
    fn duplicate(&self) -> Value {
        Arc::new(self.clone())
    }

    fn hash(&self) -> Result<u64, String> {
        hash(self).map_err(|error| error.to_string())
    }

    fn encode(&self, bytes: &mut Vec<u8>) -> Result<(), String> {
        codec::put(self, bytes)
    }

    fn decode(&self, bytes: &[u8]) -> Result<Value, String> {
        Ok(Arc::new(codec::decode::<T>(bytes)?))
    }
}

const WRONG_TYPE: &str = "it read another shared variable than it did before";

pub(crate) fn content<T: Data>(value: &Value) -> &T {
    let own = (value.as_ref() as &dyn Any).downcast_ref();
    own.or_else(|| (value.original()?.as_ref() as &dyn Any).downcast_ref()).expect(WRONG_TYPE)
}

/// `None` if others hold the value too.
pub(crate) fn content_mut<T: Data>(value: &mut Value) -> Option<&mut T> {
    Some((Arc::get_mut(value)? as &mut dyn Any).downcast_mut().expect(WRONG_TYPE))
}

pub(super) fn encode_variable(variable: u32, value: &Value) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    value.encode(&mut bytes).map(|()| bytes).map_err(|why| format!("shared variable {variable}: {why}"))
}

/// `alike` has the variable's type.
pub(super) fn decode_variable(variable: u32, alike: &Value, bytes: &[u8]) -> Result<Value, String> {
    alike.decode(bytes).map_err(|why| format!("shared variable {variable}: {why}"))
}
