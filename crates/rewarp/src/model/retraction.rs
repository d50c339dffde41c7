//! Withdrawing an event before its time, and timers.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Model;
use super::context::Context;
use super::message::Message;
use crate::base::{LpId, Stamp, Time};
use crate::services::retraction::retraction_of;

/// Names an event so that its sender can [retract](Context::retract) it. Keep it in the sender's
/// state, where it rolls back with the rest. Dropping it leaves the event to run.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct EventHandle {
    to: LpId,
    time_bits: u64,
    generation: u32,
    priority: i32,
    sender: u32,
    serial: u64,
}

impl fmt::Debug for EventHandle {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("EventHandle")
            .field("to", &self.to)
            .field("time", &self.time())
            .field("serial", &self.serial)
            .finish()
    }
}

impl EventHandle {
    /// The time for which the event was sent.
    pub fn time(&self) -> Time {
        Time::from_bits(self.time_bits)
    }

    fn stamp(&self) -> Stamp {
        let Self { time_bits, generation, priority, sender, serial, .. } = *self;
        Stamp { time_bits, generation, priority, sender, serial, tag: 0 }
    }

    /// Whether the event still lies ahead. At another LP, one of this very generation may have run.
    fn is_ahead<M: Model>(&self, cx: &Context<M>) -> bool {
        if self.to == cx.id() { self.stamp() > *cx.cause } else { self.stamp() >= cx.cause.after(0.0) }
    }
}

/// Retraction. These need [`Model::RETRACTS`].
impl<M: Model> Context<'_, M> {
    /// Like [`send`](Self::send), and gives a handle with which this LP can withdraw the event.
    pub fn send_retractable(&mut self, to: LpId, delay: Time, event: M::Event) -> EventHandle {
        self.workspace.require(M::RETRACTS, "sent a retractable event", "RETRACTS");
        let stamp = self.time_after(delay, to).and_then(|time| self.send_stamped(to, time, event));
        // A send that was refused has failed the event, so its handle is never seen.
        let Stamp { time_bits, generation, priority, sender, serial, .. } = stamp.unwrap_or(Stamp::FIRST);
        EventHandle { to, time_bits, generation, priority, sender, serial }
    }

    /// Withdraws an event, which then never runs. Returns false, and does nothing, if its time has come.
    ///
    /// It fails the run if another LP sent the event, or if less than the
    /// [lookahead](Model::lookahead) to its receiver is left. Retracting twice does no harm.
    pub fn retract(&mut self, handle: EventHandle) -> bool {
        if !self.workspace.require(M::RETRACTS, "retracted an event", "RETRACTS") {
            return false;
        }
        if handle.sender != self.who.ordinal {
            self.workspace.fail("it retracted an event that another LP had sent".into());
            return false;
        }
        let (id, now) = (self.id(), self.now());
        let is_in_time =
            handle.is_ahead(self) && self.workspace.admits_retraction(id, now, handle.to, handle.time());
        if is_in_time {
            let stamp = retraction_of(handle.stamp(), self.workspace.fresh_tag());
            self.workspace.post_message(stamp, self.workspace.rules.address(handle.to), || {
                Message::Retraction { at: now }
            });
        }
        is_in_time
    }
}

/// An event that an LP sends itself, and may put off or cancel. Keep it in the state. It needs
/// [`Model::RETRACTS`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timer(Option<EventHandle>);

impl Timer {
    /// Makes `event` run on this LP after `delay`. If the timer is running, this resets it: its earlier
    /// event never runs.
    pub fn set<M: Model>(&mut self, delay: Time, event: M::Event, cx: &mut Context<M>) {
        self.cancel(cx);
        self.0 = Some(cx.send_retractable(cx.id(), delay, event));
    }

    /// Stops the timer, and says whether it was running.
    pub fn cancel<M: Model>(&mut self, cx: &mut Context<M>) -> bool {
        self.0.take().is_some_and(|handle| cx.retract(handle))
    }

    /// When the timer will go off; `None` if it is not running.
    pub fn due<M: Model>(&self, cx: &Context<M>) -> Option<Time> {
        self.0.as_ref().filter(|handle| handle.is_ahead(cx)).map(EventHandle::time)
    }
}
