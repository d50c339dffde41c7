//! Turns a model's panic into a value, silently: the event may yet be rolled back.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static IN_MODEL: Cell<bool> = const { Cell::new(false) };
    static LOCATION: Cell<Option<String>> = const { Cell::new(None) };
}

/// Runs model code. If it panics, says where and why.
#[inline(always)]
pub(crate) fn catch<T>(code: impl FnOnce() -> T) -> Result<T, String> {
    let outer = IN_MODEL.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(code));
    IN_MODEL.set(outer);
    result.map_err(describe)
}

#[cold]
fn describe(payload: Box<dyn Any + Send>) -> String {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let message = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
    match LOCATION.take() {
        Some(location) => format!("it panicked at {location}: {message}"),
        None => format!("it panicked: {message}"),
    }
}

/// Wraps the process's panic hook, once, so that it skips panics inside [`catch`].
pub(crate) fn silence_panics() {
    static HOOK: Once = Once::new();
    // Where a panic aborts, its message is all that the user gets.
    if cfg!(panic = "unwind") {
        HOOK.call_once(|| {
            let others = panic::take_hook();
            panic::set_hook(Box::new(move |info| match IN_MODEL.get() {
                true => LOCATION.set(info.location().map(ToString::to_string)),
                false => others(info),
            }));
        });
    }
}
