//! Sends what a handler has drafted, each event with its place in [the order](super::order).

use std::slice;

use super::KIND_PRE_RUN;
use super::order::{self, Layout, Lineage};
use crate::handler::guard::{self, in_handler};
use crate::handler::{Call, Phase};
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

/// A call's drafts, which lie in its scratch memory: the start of `struct outbox`.
#[repr(C)]
struct Outbox {
    first: *const u8,
    count: usize,
    /// The bytes from one draft to the next, from a draft to its message, and of a message.
    stride: usize,
    offset: usize,
    bytes: usize,
}

/// A draft, and the room for its message.
type Drafted<'a> = (&'a Draft, &'a [u8]);

impl Outbox {
    #[inline(always)]
    fn sent(&self) -> impl Iterator<Item = Drafted<'_>> {
        // SAFETY: so many drafts lie there, each aligned and with its message. Any bytes are a `Draft`.
        let drafts = (0..self.count).map(|nth| unsafe {
            let start = self.first.add(nth * self.stride);
            (
                &*start.cast::<Draft>(),
                slice::from_raw_parts(start.add(self.offset), self.stride - self.offset),
            )
        });
        drafts.filter(|(draft, _)| draft.is_sent != 0)
    }

    #[inline(always)]
    fn send(&self, call: &mut Call, (draft, room): Drafted, (order, layout): (u128, Layout)) {
        call.engine.send_in_order(draft.to as usize, draft.time, order, layout, room, self.bytes);
    }

    /// For a call that is no event, so that what it sends has no parent.
    #[inline(never)]
    fn send_first_events(&self, call: &mut Call) -> Outcome {
        for sent @ (draft, _) in self.sent() {
            let place = match draft.first_tie_breaker {
                first @ 0.0.. => order::of_pair(draft.priority, first, draft.tie_breaker),
                _ => Some((order::of_root(draft.priority, draft.tie_breaker), 0)),
            };
            self.send(call, sent, place.ok_or(TOO_DEEP)?);
        }
        Ok(())
    }

    /// Sends the drafts that have the time of their event, whose place has this layout.
    #[inline(never)]
    fn send_simultaneous(&self, call: &mut Call, layout: Layout) -> Outcome {
        let (now, parent, mut children) = (call.now, call.engine.order(), Vec::new());
        for sent @ (draft, _) in self.sent().filter(|(draft, _)| draft.time <= now) {
            // A delay that is lost to rounding starts a new list. If that sorts before its sender, it can only be a first child.
            match (draft.has_delay != 0).then(|| order::of_root(draft.priority, draft.tie_breaker)) {
                Some(root) if root > parent => self.send(call, sent, (root, 0)),
                _ => children.push(sent),
            }
        }
        children.sort_by_key(|(draft, _)| (draft.has_delay == 0, draft.tie_breaker.to_bits()));
        let lineage = Lineage::new(parent, layout);
        for (nth, &child) in children.iter().enumerate() {
            self.send(call, child, lineage.child(child.0.priority, nth, children.len()).ok_or(TOO_DEEP)?);
        }
        Ok(())
    }
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_send(outbox: &Outbox, kind: u32) {
    in_handler("tw_event_send", |call| {
        if kind >= KIND_PRE_RUN {
            return outbox.send_first_events(call);
        }
        let mut has_simultaneous = false;
        for sent @ (draft, _) in outbox.sent() {
            if draft.time > call.now {
                outbox.send(call, sent, (order::of_root(draft.priority, draft.tie_breaker), 0));
            } else {
                has_simultaneous = true;
            }
        }
        if has_simultaneous { outbox.send_simultaneous(call, kind) } else { Ok(()) }
    });
}

#[unsafe(no_mangle)]
extern "C" fn rewarp_ross_send_pre_run() {
    in_handler("pre_run", |call| {
        call.engine.send_in_order(
            call.lp() as usize,
            0.0,
            order::of_pre_run(call.lp()),
            KIND_PRE_RUN,
            &[],
            0,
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
