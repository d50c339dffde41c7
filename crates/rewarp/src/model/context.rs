//! A handler's view of the simulation.

use std::fmt::{self, Write};

use super::{LpId, Model, Rng, Time};
use crate::kernel::{Envelope, Outbox, Stamp};

/// What [`Model::init`] and [`Model::handle`] use to read the clock, draw numbers, send events and
/// print. All of it rolls back with the event.
pub struct Context<'a, M: Model> {
    pub(crate) model: &'a M,
    pub(crate) id: u32,
    pub(crate) cause: &'a Stamp,
    pub(crate) rng: &'a mut Rng,
    pub(crate) sent: &'a mut u64,
    pub(crate) outbox: &'a mut Outbox<M::Event>,
}

impl<M: Model> Context<'_, M> {
    /// The LP that is running.
    #[inline]
    pub fn id(&self) -> LpId {
        self.id as LpId
    }

    /// The time of the current event; 0 during initialisation.
    #[inline]
    pub fn now(&self) -> Time {
        self.cause.time()
    }

    /// The LP that sent the current event; during initialisation, this LP.
    #[inline]
    pub fn sender(&self) -> LpId {
        self.cause.sender as LpId
    }

    /// How many LPs there are.
    #[inline]
    pub fn lps(&self) -> usize {
        self.outbox.rules.lps as usize
    }

    /// This LP's own random stream.
    #[inline]
    pub fn rng(&mut self) -> &mut Rng {
        self.rng
    }

    /// Draws one of all LPs, this one included, with equal chances.
    #[inline]
    pub fn random_lp(&mut self) -> LpId {
        self.rng.range(0..self.outbox.rules.lps) as LpId
    }

    /// Sends `event` to LP `to`, to run `delay` from now. The delay may be zero.
    ///
    /// An unknown LP, or a negative, infinite or NaN delay, fails the run if this event commits.
    ///
    /// Drawing borrows the context too, so draw first: `let delay = cx.rng().exponential(1.0);`.
    #[inline(always)]
    pub fn send(&mut self, to: LpId, delay: Time, event: M::Event) {
        let time = self.now() + delay;
        if delay < 0.0 {
            // Checked apart from the time, in which rounding may have hidden it.
            return self.outbox.refuse_delay(to, time, delay);
        }
        self.send_at(to, time, event);
    }

    /// Sends `event` to LP `to`, to run at `time`, which may be now.
    ///
    /// An unknown LP, or a past, infinite or NaN time, fails the run if this event commits.
    #[inline(always)]
    pub fn send_at(&mut self, to: LpId, time: Time, event: M::Event) {
        let ordinary = time > self.now() && time < Time::INFINITY && to < self.lps();
        let (time, generation) = if ordinary {
            (time, 0)
        } else if self.outbox.admits_zero_delay(self.cause, to, time) {
            (self.now(), self.cause.generation + 1)
        } else {
            return;
        };
        let stamp = Stamp {
            time_bits: time.to_bits(),
            generation,
            priority: self.model.priority(&event),
            sender: self.id,
            serial: *self.sent,
            tag: self.outbox.tag,
        };
        *self.sent += 1;
        self.outbox.post(Envelope { stamp, to: to as u32, event: Some(event) });
    }

    /// Ends the run right after this event. During initialisation, ends it before the first event.
    pub fn stop(&mut self) {
        self.outbox.effects().stop = true;
    }

    /// Makes `writeln!(cx, ...)` work. The text reaches the run's output once, in event order, when
    /// the event commits. `println!` would also print for events that are rolled back.
    pub fn write_fmt(&mut self, text: fmt::Arguments) {
        let effects = self.outbox.effects();
        if effects.failure.is_none() {
            append(&mut effects.output, text);
        }
    }
}

/// What [`Model::finish`] uses to learn about the end of the run, and to print.
pub struct FinishContext {
    pub(crate) id: LpId,
    pub(crate) now: Time,
    pub(crate) output: String,
}

impl FinishContext {
    /// The LP that is finishing.
    pub fn id(&self) -> LpId {
        self.id
    }

    /// The end time if the run reached it, and otherwise the time of the last event.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Makes `writeln!(cx, ...)` work. The text follows that of all events.
    pub fn write_fmt(&mut self, text: fmt::Arguments) {
        append(&mut self.output, text);
    }
}

fn append(output: &mut String, text: fmt::Arguments) {
    output.write_fmt(text).expect("a formatting trait returned an error");
}
