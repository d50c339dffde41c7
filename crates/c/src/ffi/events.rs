//! What both versions and the C half call: sending, the state, faults, and the sight of shared memory.

use std::ffi::{CStr, c_char, c_void};

use rewarp::rand::Rng;

use super::guard::{in_handler, serve};
use super::image::with_sight;
use super::memory::Probed;
use crate::call::SHORT;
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

/// Gives a draw from the running LP's stream, if there is one.
#[unsafe(no_mangle)]
extern "C" fn rewarp_draw_bits(bits: &mut u64) -> bool {
    serve(|call| Ok(call.map(|call| *bits = call.engine.rng().next_u64()).is_some()))
}

fn is_watching() -> bool {
    with_sight(|sight| sight.own.get() != 0)
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn rewarp_see(start: *const c_void, bytes: usize, may_write: bool) {
    if is_watching() || bytes > SHORT {
        // A probe may come between a call and the model's look at `errno`.
        // SAFETY: it is this thread's own variable.
        let errno = unsafe { &mut *libc::__errno_location() };
        let before = *errno;
        serve(|call| call.map_or(Ok(()), |call| call.see(start.addr(), bytes, may_write)));
        *errno = before;
    }
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_see_at_most(start: *const c_void, bytes: usize) {
    let room = serve(|call| Ok(call.and_then(|call| call.program.room_after(start.addr()))));
    rewarp_see(start, bytes.min(room.unwrap_or(0)), true);
}

/// A string of globals is claimed cell by cell, so that it does not conflict with what follows it. One in
/// a heap may go on in a page that has not been leased.
#[unsafe(no_mangle)]
pub(super) extern "C" fn rewarp_see_string(text: *const c_char, most: usize) -> usize {
    let is_global = is_watching()
        && serve(|call| Ok(call.is_some_and(|call| call.program.memory.segment(text.addr()).is_some())));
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
