//! What the interfaces and the C half call: sending, the state and faults.

use std::ffi::{CStr, c_char};

use rewarp::rand::Rng;

use super::probes::see;
use crate::handler::guard::{in_handler, with_call};
use crate::handler::{Event, INLINE};
use crate::system::Probed;

#[unsafe(no_mangle)]
extern "C" fn rewarp_schedule(to: u64, time: f64, kind: u32, content: *const u8, size: u32) {
    if size as usize > INLINE {
        return schedule_long(to, time, kind, Probed::new(content, size as usize));
    }
    let [first, second] = read_short(content, size as usize);
    in_handler("ScheduleNewEvent", |call| {
        call.engine.send_short(to as usize, time, kind, size as u8, first, second);
        Ok(())
    });
}

/// Reads the bytes in words, as a copy of any length through memory would stall the processor.
#[inline(always)]
fn read_short(content: *const u8, size: usize) -> [u64; 2] {
    let content = if size > 0 { see(content.cast_mut(), size, false) } else { return [0; 2] };
    // SAFETY: the model has passed so many bytes. If the pointer is bad, this faults as its own code would.
    unsafe {
        let byte = |place: usize| u64::from(content.wrapping_add(place).read_volatile()) << (8 * place);
        let half = |place: usize| u64::from(content.add(place).cast::<u32>().read_unaligned()) << (8 * place);
        let word = |place: usize| content.add(place).cast::<u64>().read_unaligned();
        match (size, byte(0)) {
            (..4, first) => [first | byte(size / 2) | byte(size - 1), 0],
            (4..8, _) => [half(0) | half(size - 4), 0],
            _ => [word(0), word(size - 8).unbounded_shr(8 * (INLINE - size) as u32)],
        }
    }
}

#[inline(never)]
fn schedule_long(to: u64, time: f64, kind: u32, content: Probed) {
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
    // SAFETY: the C half passes a string of its own, or one of the model's that it has probed.
    let cause = unsafe { CStr::from_ptr(cause) };
    with_call(|call| call.map_or(Ok(()), |_| Err(cause.to_string_lossy().into())));
}

/// Gives a draw from the running LP's stream, if there is one.
#[unsafe(no_mangle)]
extern "C" fn rewarp_draw_bits(bits: &mut u64) -> bool {
    with_call(|call| match call {
        Some(call) if let Some(why) = call.program.interface.refuses_draws => Err(why.into()),
        call => Ok(call.map(|call| *bits = call.rng.next_u64()).is_some()),
    })
}
