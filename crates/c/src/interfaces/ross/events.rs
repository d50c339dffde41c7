//! Sends what a handler has drafted, each event with its place in [the order](super::order).

use std::slice;

use super::KIND_PRE_RUN;
use super::order::{self, Layout, Lineage};
use crate::handler::guard::{self, in_handler};
use crate::handler::{Call, Event, Phase};
use crate::system::Outcome;

const TOO_DEEP: &str = "it made an event with no delay at the end of too long a chain of them; add a delay";

/// `struct rewarp_draft`.
#[repr(C)]
struct Draft {
    time: f64,
    priority: f64,
    tie_breaker: f64,
    first_tie_breaker: f64,
    to: u32,
    has_delay: u8,
    is_sent: u8,
}

/// A draft, the room for its message, and the size of that.
type Drafted<'a> = (&'a Draft, &'a [u8], usize);

#[inline(always)]
fn send(call: &mut Call, (draft, room, size): Drafted, (order, layout): (u128, Layout)) {
    call.engine.send_in_order(draft.to as usize, draft.time, order, Event::new(layout, room, size));
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_send(
    first: *const u8,
    count: usize,
    stride: usize,
    offset: usize,
    bytes: usize,
    kind: u32,
) {
    // SAFETY: so many drafts lie in the call's scratch memory, each aligned and with its message. Any bytes are a `Draft`.
    let drafts = (0..count).map(|nth| unsafe {
        let start = first.add(nth * stride);
        (&*start.cast::<Draft>(), slice::from_raw_parts(start.add(offset), stride - offset), bytes)
    });
    in_handler("tw_event_send", |call| {
        let mut children = Vec::new();
        for sent @ (draft, ..) in drafts.filter(|(draft, ..)| draft.is_sent != 0) {
            let root = order::of_root(draft.priority, draft.tie_breaker);
            if kind >= KIND_PRE_RUN && draft.first_tie_breaker >= 0.0 {
                let place = order::of_pair(draft.priority, draft.first_tie_breaker, draft.tie_breaker);
                send(call, sent, place.ok_or(TOO_DEEP)?);
            // A delay that is lost to rounding starts a new list. If that sorts before its sender, it can only be a first child.
            } else if draft.time > call.now
                || kind >= KIND_PRE_RUN
                || (draft.has_delay != 0 && root > call.engine.order())
            {
                send(call, sent, (root, 0));
            } else {
                children.push(sent);
            }
        }
        if children.is_empty() { Ok(()) } else { send_children(call, children, kind) }
    });
}

#[inline(never)]
fn send_children(call: &mut Call, mut children: Vec<Drafted>, layout: Layout) -> Outcome {
    children.sort_by_key(|(draft, ..)| (draft.has_delay == 0, draft.tie_breaker.to_bits()));
    let lineage = Lineage::new(call.engine.order(), layout);
    for (nth, &child) in children.iter().enumerate() {
        send(call, child, lineage.child(child.0.priority, nth, children.len()).ok_or(TOO_DEEP)?);
    }
    Ok(())
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_send_pre_run() {
    in_handler("pre_run", |call| {
        call.engine.send_in_order(
            call.lp() as usize,
            0.0,
            order::of_pre_run(call.lp()),
            Event::new(KIND_PRE_RUN, &[], 0),
        );
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_now(other: &f64) -> f64 {
    match guard::moment() {
        Some((Phase::Event, now)) => now,
        _ => *other,
    }
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_is_in_handler() -> bool {
    guard::moment().is_some()
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_stop() {
    in_handler("stop", |call| {
        call.engine.stop();
        Ok(())
    });
}
