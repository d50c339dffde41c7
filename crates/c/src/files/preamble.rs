//! What a model prints outside its handlers, but during a run: as it reads its flags, or as an event commits. The run must show
//! that once, and in its place.

use std::io::{self, Write};
use std::sync::Mutex;

use crate::system::lock;

static PREAMBLE: Mutex<Option<Vec<u8>>> = Mutex::new(None);

pub fn gather<T, E>(act: impl FnOnce() -> Result<T, E>) -> Result<(T, Vec<u8>), E> {
    *lock(&PREAMBLE) = Some(Vec::new());
    let result = act().inspect_err(|_| release())?;
    Ok((result, lock(&PREAMBLE).take().unwrap_or_default()))
}

/// Adds to the preamble, and says whether one is being gathered.
pub fn add(bytes: &[u8]) -> bool {
    lock(&PREAMBLE).as_mut().map(|preamble| preamble.extend(bytes)).is_some()
}

/// Prints the preamble at once, when there will be no run.
pub fn release() {
    let _ = io::stdout()
        .write_all(&lock(&PREAMBLE).take().unwrap_or_default())
        .and_then(|()| io::stdout().flush());
}
