//! The value of a shared variable, whatever its type.

use std::any::Any;
use std::sync::Arc;

use crate::Data;
use crate::services::hash;

/// A version and all that have read it hold the same value, and its address names the version.
pub(crate) type Value = Arc<dyn Content>;

pub(crate) trait Content: Any + Send + Sync {
    fn duplicate(&self) -> Value;

    fn hash(&self) -> Result<u64, String>;
}

impl<T: Data> Content for T {
    fn duplicate(&self) -> Value {
        Arc::new(self.clone())
    }

    fn hash(&self) -> Result<u64, String> {
        hash(self).map_err(|error| error.to_string())
    }
}

const WRONG_TYPE: &str = "it read another shared variable than it did before";

pub(crate) fn content<T: Data>(value: &Value) -> &T {
    (value.as_ref() as &dyn Any).downcast_ref().expect(WRONG_TYPE)
}

/// `None` if others hold the value too.
pub(crate) fn content_mut<T: Data>(value: &mut Value) -> Option<&mut T> {
    Some((Arc::get_mut(value)? as &mut dyn Any).downcast_mut().expect(WRONG_TYPE))
}
