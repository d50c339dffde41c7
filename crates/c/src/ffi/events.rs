//! What both versions and the C half call: sending, the state, faults, and access to shared memory.

use std::ffi::{CStr, c_char, c_void};

use rewarp::rand::Rng;

use crate::handler::guard::{in_handler, with_call};
use crate::handler::{Event, SHORT};
use crate::system::{Probed, with_probe_cache};

#[unsafe(no_mangle)]
extern "C" fn rewarp_schedule(to: u64, time: f64, kind: u32, content: *const u8, size: u32) {
    let content = Probed::new(content, size as usize);
    in_handler("ScheduleNewEvent", |call| {
        let content = call.read(content)?;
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
    with_call(|call| call.map_or(Ok(()), |_| Err(cause.to_string_lossy().into())));
}

/// Gives a draw from the running LP's stream, if there is one.
#[unsafe(no_mangle)]
extern "C" fn rewarp_draw_bits(bits: &mut u64) -> bool {
    with_call(|call| Ok(call.map(|call| *bits = call.engine.rng().next_u64()).is_some()))
}

fn is_watching() -> bool {
    with_probe_cache(|cache| cache.own.get() != 0)
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn rewarp_see(start: *const c_void, bytes: usize, may_write: bool) {
    if is_watching() || bytes > SHORT {
        // A probe may come between a call and the model's look at `errno`.
        // SAFETY: it is this thread's own variable.
        let errno = unsafe { &mut *libc::__errno_location() };
        let before = *errno;
        with_call(|call| call.map_or(Ok(()), |call| call.prepare(start.addr(), bytes, may_write)));
        *errno = before;
    }
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_see_at_most(start: *const c_void, bytes: usize) {
    let room = with_call(|call| Ok(call.and_then(|call| call.program.memory.room_after(start.addr()))));
    rewarp_see(start, bytes.min(room.unwrap_or(0)), true);
}

/// A string of globals is locked cell by cell, so that it does not conflict with what follows it. One in
/// a heap may go on in a page that has not been lent.
#[unsafe(no_mangle)]
pub(super) extern "C" fn rewarp_see_string(text: *const c_char, most: usize) -> usize {
    let is_global = is_watching()
        && with_call(|call| {
            Ok(call.is_some_and(|call| call.program.memory.globals.segment(text.addr()).is_some()))
        });
    let (unit, mut length) = (if is_global { 4 } else { 1024 }, 0);
    loop {
        let step = (unit - (text.addr() + length) % unit).min(most - length);
        rewarp_see(text.wrapping_add(length).cast(), step.min(1), false);
        // SAFETY: the model has passed it as a string. If it is none, this faults as the model's own call would.
        let found = unsafe { libc::strnlen(text.wrapping_add(length), step) };
        length += found;
        if found < step || length == most {
            return length;
        }
    }
}

/// Stores a result where the model has asked for it, if it has. It must be called outside `with_call`.
pub(super) fn store_result<T>(to: *mut T, value: T) {
    if !to.is_null() {
        rewarp_see(to.cast(), size_of::<T>(), true);
        // SAFETY: the model has given the pointer for this. If it is bad, this faults as its own code would.
        unsafe { to.write_unaligned(value) };
    }
}

/// Stores a list of results. The list leaks if the event is abandoned meanwhile.
pub(super) fn store_results<T: Copy>(to: *mut T, values: Vec<T>) {
    let values = std::mem::ManuallyDrop::new(values);
    values.iter().enumerate().for_each(|(place, &value)| store_result(to.wrapping_add(place), value));
    std::mem::ManuallyDrop::into_inner(values);
}
