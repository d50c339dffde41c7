//! A handler's view of the simulation.

use std::fmt;
use std::io::Write;
use std::sync::Arc;

use super::Model;
use super::borrowing::Others;
use super::lp::Identity;
use super::painting::Map;
use super::rules::Target;
use super::warm_up::WarmUp;
use super::workspace::Workspace;
use crate::base::{LpId, Rng, Stamp, Time};
use crate::services::sharing::FinalGlobals;

/// What [`Model::init`] and [`Model::handle`] use to read the clock, draw numbers, send events and
/// print. All of it rolls back with the event.
pub struct Context<'a, M: Model> {
    pub(crate) model: &'a M,
    pub(crate) who: Identity,
    pub(crate) sender: LpId,
    pub(crate) cause: &'a Stamp,
    pub(crate) rng: &'a mut Rng,
    pub(crate) sent: &'a mut u64,
    pub(crate) workspace: &'a mut Workspace<M>,
    /// `None` where nothing may be borrowed.
    pub(crate) others: Option<&'a mut dyn Others<M::State>>,
}

impl<M: Model> Context<'_, M> {
    /// The LP that is running.
    #[inline]
    pub fn id(&self) -> LpId {
        self.who.id
    }

    /// The time of the current event; 0 during initialisation.
    #[inline]
    pub fn now(&self) -> Time {
        self.cause.time()
    }

    /// The LP that sent the current event; during initialisation, this LP.
    #[inline]
    pub fn sender(&self) -> LpId {
        self.sender
    }

    /// How many LPs the run started with.
    #[inline]
    pub fn lps(&self) -> usize {
        self.workspace.rules.lps as usize
    }

    /// This LP's own random stream.
    #[inline]
    pub fn rng(&mut self) -> &mut Rng {
        self.rng
    }

    /// Draws one of the LPs `0..lps`, this one included, with equal chances.
    #[inline]
    pub fn random_lp(&mut self) -> LpId {
        self.rng.range(0..self.workspace.rules.lps) as LpId
    }

    /// Sends `event` to LP `to`, to run `delay` from now. The delay may be zero.
    ///
    /// An unknown LP, a negative, infinite or NaN delay, or one below the
    /// [lookahead](Model::lookahead), fails the run if this event commits.
    ///
    /// Drawing borrows the context too, so draw first, or use [`send_after`](Self::send_after).
    #[inline(always)]
    pub fn send(&mut self, to: LpId, delay: Time, event: M::Event) {
        if let Some(time) = self.time_after(delay, to) {
            self.send_stamped(to, time, event);
        }
    }

    /// Like [`send`](Self::send), with a delay that is drawn: `cx.send_after(to, |rng| rng.exponential(1.0), event)`.
    #[inline(always)]
    pub fn send_after(&mut self, to: LpId, delay: impl FnOnce(&mut Rng) -> Time, event: M::Event) {
        let delay = delay(self.rng);
        self.send(to, delay, event);
    }

    /// Sends `event` to LP `to`, to run at `time`, which may be now.
    ///
    /// An unknown LP, or a past, infinite or NaN time, fails the run if this event commits.
    #[inline(always)]
    pub fn send_at(&mut self, to: LpId, time: Time, event: M::Event) {
        self.send_stamped(to, time, event);
    }

    /// Ends the run right after this event. During initialisation, ends it before the first event.
    pub fn stop(&mut self) {
        if self.model.calls_stop() == Some(false) {
            self.workspace.fail("it asked to stop, but `Model::calls_stop` says that none does".into());
        }
        self.workspace.effects().stop = true;
    }

    /// Fails the run if this event commits, as a panic would, but the handler goes on. The first cause stands.
    pub fn fail(&mut self, cause: impl fmt::Display) {
        self.workspace.fail(cause.to_string());
    }

    /// Hands a note to [`Model::perform`] when this event commits, for an action that cannot be undone.
    pub fn defer(&mut self, note: Vec<u8>) {
        let effects = self.workspace.effects();
        if effects.failure.is_none() {
            effects.notes.push(note);
        }
    }

    /// Makes `writeln!(cx, ...)` work. The text reaches the run's output once, in event order, when
    /// the event commits. `println!` would also print for events that are rolled back.
    pub fn write_fmt(&mut self, text: fmt::Arguments) {
        let effects = self.workspace.effects();
        if effects.failure.is_none() {
            append(&mut effects.output, text);
        }
    }

    /// The delay is checked apart from the time, in which rounding may have hidden its sign.
    #[inline(always)]
    pub(super) fn time_after(&mut self, delay: Time, to: LpId) -> Option<Time> {
        let time = self.now() + delay;
        if delay < 0.0 {
            self.workspace.refuse_delay(Target::Lp(to), time, delay);
            return None;
        }
        Some(time)
    }

    /// Sends an event and gives its stamp, unless the send is refused.
    #[inline(always)]
    pub(super) fn send_stamped(&mut self, to: LpId, time: Time, event: M::Event) -> Option<Stamp> {
        self.send_built(to, time, self.model.priority(&event), || event)
    }

    #[inline(always)]
    pub(super) fn send_built(
        &mut self,
        to: LpId,
        time: Time,
        priority: i32,
        event: impl FnOnce() -> M::Event,
    ) -> Option<Stamp> {
        let id = self.id();
        let moment = if self.is_ordinary(to, time) {
            (time, 0)
        } else {
            self.workspace.admit(id, self.cause, to, time)?
        };
        let stamp = self.stamp(moment, priority);
        self.workspace.post_event(stamp, id, to, event);
        Some(stamp)
    }

    /// Whether a send is plainly legal, and for a later time.
    #[inline(always)]
    pub(super) fn is_ordinary(&self, to: LpId, time: Time) -> bool {
        let (id, now) = (self.id(), self.now());
        time > now
            && time < Time::INFINITY
            && to < self.lps()
            && (time >= now + self.workspace.greatest_lookahead
                || to == id
                || self.workspace.keeps_lookahead(id, now, to, time))
    }

    /// The stamp of this LP's next send.
    #[inline(always)]
    pub(super) fn stamp(&mut self, (time, generation): (Time, u32), priority: i32) -> Stamp {
        let (sender, serial, tag) = (self.who.ordinal, *self.sent, self.workspace.tag());
        *self.sent += 1;
        Stamp { time_bits: time.to_bits(), generation, priority, sender, serial, tag }
    }
}

impl<M: Model> fmt::Debug for Context<'_, M> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Context").field("id", &self.id()).field("now", &self.now()).finish_non_exhaustive()
    }
}

/// What [`Model::finish`] uses to learn about the end of the run, and to print.
pub struct FinishContext {
    pub(crate) id: LpId,
    pub(crate) now: Time,
    pub(crate) is_sample: bool,
    pub(crate) output: Vec<u8>,
    pub(crate) failure: Option<(LpId, String)>,
    pub(crate) globals: FinalGlobals,
    pub(crate) warm_up: Arc<WarmUp>,
    /// `None` if nobody will look at them.
    pub(crate) maps: Option<Vec<Map>>,
}

impl FinishContext {
    /// The LP that is finishing.
    pub fn id(&self) -> LpId {
        self.id
    }

    /// The time of the sample, or else the end time, even if events ran out before it. In a run that was stopped, or
    /// has no end time, it is the time of the last event.
    pub fn now(&self) -> Time {
        self.now
    }

    /// What the model's shared variables and accumulators came to.
    pub fn globals(&self) -> &FinalGlobals {
        &self.globals
    }

    /// Makes `writeln!(cx, ...)` work. The text follows that of all events. That of a sample is dropped.
    pub fn write_fmt(&mut self, text: fmt::Arguments) {
        append(&mut self.output, text);
    }
}

impl fmt::Debug for FinishContext {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("FinishContext").field("id", &self.id).field("now", &self.now).finish_non_exhaustive()
    }
}

pub(super) fn append(output: &mut Vec<u8>, text: fmt::Arguments) {
    output.write_fmt(text).expect("a formatting trait returned an error");
}
