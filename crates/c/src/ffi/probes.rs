//! What `probes.c` calls, and how the other functions here reach the model's memory.

use std::ffi::{CStr, c_char, c_void};

use crate::handler::guard::with_call;
use crate::heap::Place;
use crate::sharing;
use crate::system::probes::{Access, probes};

unsafe extern "C" {
    safe fn rewarp_see(start: *const c_void, bytes: usize, is_write: bool) -> *mut c_void;
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_reach(address: usize, bytes: usize, access: Access) -> usize {
    with_call(|call| call.map_or(Ok(address), |call| call.reach(address, bytes, access)))
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_take_additions() {
    with_call(|call| {
        call.and_then(|call| call.engine.shared()).into_iter().for_each(sharing::take_additions);
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_save_heap() {
    with_call(|call| {
        call.into_iter().for_each(|call| call.change_heap(Place::save_all));
        Ok(())
    });
}

/// With no address, the code has effects whatever it is given.
#[unsafe(no_mangle)]
extern "C" fn rewarp_hand_over(code: usize, address: usize) {
    with_call(|call| call.map_or(Ok(()), |call| call.hand_over(code, (address != 0).then_some(address))));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_require_serial(deed: *const c_char) {
    // SAFETY: the C half passes a string of its own.
    let deed = unsafe { CStr::from_ptr(deed) };
    with_call(|call| call.map_or(Ok(()), |call| call.require_serial(&deed.to_string_lossy())));
}

/// Whether a handler is running that has all memory to itself, as far as it can tell.
#[unsafe(no_mangle)]
extern "C" fn rewarp_is_atomic() -> bool {
    with_call(|call| Ok(call.is_some_and(|call| call.program.may_share)))
}

/// Whether the heaps and the globals hold a final state, or are from before any run.
#[unsafe(no_mangle)]
extern "C" fn rewarp_is_memory_whole() -> bool {
    crate::launch::is_memory_whole()
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_see_at_most(start: *const c_void, bytes: usize, is_write: bool) -> *mut c_void {
    let room = with_call(|call| Ok(call.and_then(|call| call.program.memory.room_after(start.addr()))));
    rewarp_see(start, bytes.min(room.unwrap_or(0)), is_write)
}

/// Where the running event must use memory whose bounds need no check. It must be called outside `with_call`.
#[inline(always)]
pub fn see<T>(start: *mut T, bytes: usize, is_write: bool) -> *mut T {
    let probes = probes();
    let (window, heaps) = (probes.windows[usize::from(is_write)].get()[0], probes.heaps.get());
    let needs_nothing = !probes.is_watching.get()
        || start.addr().wrapping_sub(window.start) < window.length.saturating_sub(bytes)
        || start.addr() >= heaps.start + heaps.length;
    if needs_nothing { start } else { rewarp_see(start.cast(), bytes, is_write).cast() }
}

/// Stores a result where the model has asked for it, if it has. It must be called outside `with_call`.
pub fn store_result<T>(to: *mut T, value: T) {
    if !to.is_null() {
        // SAFETY: the model has given the pointer for this. If it is bad, this faults as its own code would.
        unsafe { see(to, size_of::<T>(), true).write_unaligned(value) };
    }
}

/// Stores a list of results. The list leaks if the event is abandoned meanwhile.
pub fn store_results<T: Copy>(to: *mut T, values: Vec<T>) {
    let values = std::mem::ManuallyDrop::new(values);
    values.iter().enumerate().for_each(|(place, &value)| store_result(to.wrapping_add(place), value));
    std::mem::ManuallyDrop::into_inner(values);
}
