//! What both versions and the C half call: sending, the state, faults, and the sight of shared memory.

use std::ffi::{CStr, c_char, c_void};

use super::guard::{in_handler, serve};
use super::image::with_sight;
use super::memory::Probed;
use crate::event::Event;

#[unsafe(no_mangle)]
extern "C" fn rewarp_schedule(to: u64, time: f64, kind: u32, content: *const u8, size: u32) {
    let content = Probed::new(content, size as usize);
    in_handler("ScheduleNewEvent", |call| {
        let content = content.read(call)?;
        call.engine.send(to as usize, time, Event::Model { kind, content });
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_set_state(root: usize) {
    in_handler("SetState", |call| {
        call.state.root = root;
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_fault(cause: *const c_char) {
    // SAFETY: the C half passes a string of its own.
    let cause = unsafe { CStr::from_ptr(cause) };
    serve(|call| call.map_or(Ok(()), |_| Err(cause.to_string_lossy().into())));
}

fn is_watching() -> bool {
    with_sight(|sight| sight.own.get() != 0)
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn rewarp_see(start: *const c_void, bytes: usize, may_write: bool) {
    if is_watching() {
        // A probe may come between a call and the model's look at `errno`.
        // SAFETY: it is this thread's own variable.
        let errno = unsafe { &mut *libc::__errno_location() };
        let before = *errno;
        serve(|call| call.map_or(Ok(()), |call| call.see(start.addr(), bytes, may_write)));
        *errno = before;
    }
}

/// A string of globals is claimed cell by cell, so that it does not conflict with what follows it.
#[unsafe(no_mangle)]
pub(super) extern "C" fn rewarp_see_string(text: *const c_char, most: usize) -> usize {
    let is_global = is_watching()
        && serve(|call| Ok(call.is_some_and(|call| call.program.memory.segment(text.addr()).is_some())));
    let mut length = 0;
    loop {
        let step = if is_global { (4 - (text.addr() + length) % 4).min(most - length) } else { most };
        rewarp_see(text.wrapping_add(length).cast(), step.min(4), false);
        // SAFETY: the model has passed it as a string. If it is none, this faults as the model's own call would.
        let found = unsafe { libc::strnlen(text.wrapping_add(length), step) };
        length += found;
        if found < step || length == most {
            return length;
        }
    }
}
