//! What `probes.c` calls, and how the other functions here reach the model's memory.

use std::ffi::{c_char, c_void};

use crate::handler::guard::with_call;
use crate::heap::Place;
use crate::sharing;
use crate::system::probes::{Access, probes};

unsafe extern "C" {
    safe fn rewarp_see(start: *const c_void, bytes: usize, is_write: bool) -> *mut c_void;
    pub(super) fn rewarp_see_string(text: &mut *const c_char, most: usize) -> usize;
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

#[unsafe(no_mangle)]
extern "C" fn rewarp_see_at_most(start: *const c_void, bytes: usize) -> *mut c_void {
    let room = with_call(|call| Ok(call.and_then(|call| call.program.memory.room_after(start.addr()))));
    rewarp_see(start, bytes.min(room.unwrap_or(0)), true)
}

/// Where the running event must use memory whose bounds need no check. It must be called outside `with_call`.
#[inline(always)]
pub(super) fn see<T>(start: *mut T, bytes: usize, is_write: bool) -> *mut T {
    let probes = probes();
    let (window, heaps) = (probes.windows[usize::from(is_write)].get()[0], probes.heaps.get());
    let needs_nothing = !probes.is_watching.get()
        || start.addr().wrapping_sub(window.start) < window.length.saturating_sub(bytes)
        || start.addr() >= heaps.start + heaps.length;
    if needs_nothing { start } else { rewarp_see(start.cast(), bytes, is_write).cast() }
}

/// Stores a result where the model has asked for it, if it has. It must be called outside `with_call`.
pub(super) fn store_result<T>(to: *mut T, value: T) {
    if !to.is_null() {
        // SAFETY: the model has given the pointer for this. If it is bad, this faults as its own code would.
        unsafe { see(to, size_of::<T>(), true).write_unaligned(value) };
    }
}

/// Stores a list of results. The list leaks if the event is abandoned meanwhile.
pub(super) fn store_results<T: Copy>(to: *mut T, values: Vec<T>) {
    let values = std::mem::ManuallyDrop::new(values);
    values.iter().enumerate().for_each(|(place, &value)| store_result(to.wrapping_add(place), value));
    std::mem::ManuallyDrop::into_inner(values);
}
