//! Where a handler leaves its sends and effects, and the checks that a send must pass.

use std::fmt;

use serde::Serialize;

use super::Model;
use super::lp::Identity;
use super::message::Message;
use super::rules::{Rules, Target, uses_services};
use crate::base::number::Number;
use crate::base::{AnyEffects, Effects, Envelope, LpId, Stamp, Time, Traffic, Update, hash, shortened};
use crate::kernel::Outbox;
use crate::services::event_logs::EventLog;
use crate::services::profile::RollbacksPerLp;
use crate::services::sharing::Sharing;

/// A time, and a generation within it.
type Moment = (Time, u32);

pub(crate) struct Workspace<M: Model> {
    /// The sends of a model that uses no service.
    pub events: Outbox<M::Event>,
    /// Those of a model that does.
    pub messages: Outbox<Message<M::State, M::Event>>,
    pub sharing: Sharing,
    pub updates: EventLog<Update>,
    pub rollbacks: Option<RollbacksPerLp>,
    pub traffic: Option<Traffic>,
    effects: AnyEffects,
    /// While an epoch of a run with records lasts, those gather here. Otherwise they go with the effects.
    pub rows: Option<EventLog<u8>>,
    pub rules: Rules,
    /// A send with at least this delay needs no closer look.
    pub greatest_lookahead: Time,
    /// How many LPs the running LP has created.
    pub children: u32,
    /// Whether the running LP has removed itself.
    pub is_removed: bool,
    /// The LPs that the running event has borrowed mutably, in order, and whether each was done before.
    pub borrowed: Vec<(LpId, bool)>,
    /// Those of them that it is visiting.
    pub visited: Vec<LpId>,
    /// For a check: the sum of the hashes of what it has left of them.
    pub borrowed_hash: u64,
}

impl<M: Model> Workspace<M> {
    pub fn new(rules: Rules) -> Self {
        Self {
            events: Outbox::new(),
            messages: Outbox::new(),
            sharing: Sharing::default(),
            updates: EventLog::default(),
            rollbacks: None,
            traffic: None,
            effects: None,
            rows: None,
            greatest_lookahead: rules.lookaheads.greatest,
            rules,
            children: 0,
            is_removed: false,
            borrowed: Vec::new(),
            visited: Vec::new(),
            borrowed_hash: 0,
        }
    }

    /// Gets ready for the handler of an event.
    #[inline(always)]
    pub fn expect(&mut self, model: &M, event: &M::Event) {
        if model.globals().is_some() {
            self.sharing.buffer.may_not_read = !model.reads_shared(event);
        }
    }

    #[inline(always)]
    pub fn post_event(&mut self, stamp: Stamp, sender: LpId, to: LpId, event: impl FnOnce() -> M::Event) {
        if uses_services::<M>() {
            return self.post_message(stamp, self.rules.address(to), || Message::Event {
                to,
                sender,
                event: event(),
            });
        }
        if self.events.is_full() {
            self.require_room(size_of_val(self.events.since(0)));
        }
        self.events.post(stamp, to as u32, event);
    }

    #[inline(always)]
    pub fn post_message(
        &mut self,
        stamp: Stamp,
        to: u32,
        message: impl FnOnce() -> Message<M::State, M::Event>,
    ) {
        if self.messages.is_full() {
            self.require_room(size_of_val(self.messages.since(0)));
        }
        self.messages.post(stamp, to, message);
    }

    /// Memory is otherwise checked only between events. Each send needs room here and in the queue.
    #[cold]
    fn require_room(&mut self, bytes: usize) {
        if 2 * bytes as u64 > self.rules.memory_limit {
            self.fail("it sent more events than fit in the memory limit".into());
            std::panic::resume_unwind(Box::new(()));
        }
    }

    #[inline(always)]
    pub fn tag(&self) -> u32 {
        if uses_services::<M>() { self.messages.tag } else { self.events.tag }
    }

    /// A tag that no earlier message has, so that two retractions of one event differ.
    pub fn fresh_tag(&mut self) -> u32 {
        self.messages.renew_tag();
        self.messages.tag
    }

    /// How many sends are waiting.
    #[inline(always)]
    pub fn sends(&self) -> usize {
        if uses_services::<M>() { self.messages.len() } else { self.events.len() }
    }

    /// The earliest stamp of all but the first `earlier` sends.
    pub fn earliest_since(&self, earlier: usize) -> Stamp {
        fn earliest<E>(sends: &[Envelope<E>]) -> Stamp {
            sends.iter().map(|sent| sent.stamp).min().unwrap_or(Stamp::NEVER)
        }
        if uses_services::<M>() {
            earliest(self.messages.since(earlier))
        } else {
            earliest(self.events.since(earlier))
        }
    }

    /// The sum of the hashes of all but the first `earlier` sends, and of what was done to globals and other LPs.
    pub fn hash_sends_since(&self, earlier: usize) -> u64 {
        fn sum(sends: &[Envelope<impl Serialize>]) -> u64 {
            let hashes = sends.iter().map(|Envelope { stamp, to, event }| {
                hash(&(stamp.time_bits, stamp.generation, stamp.priority, stamp.serial, to, event))
                    .unwrap_or(0)
            });
            hashes.fold(0, u64::wrapping_add)
        }
        let sends = if uses_services::<M>() {
            sum(self.messages.since(earlier))
        } else {
            sum(self.events.since(earlier))
        };
        sends.wrapping_add(self.sharing.buffer.hash()).wrapping_add(self.borrowed_hash)
    }

    /// For a check: the first few events among all but the first `earlier` sends, in words.
    pub fn describe_sends_since(&self, earlier: usize) -> Vec<String> {
        const SHOWN: usize = 16;
        let describe = |stamp: &Stamp, target: Target, event: &dyn fmt::Debug| {
            format!(
                "{} to {target} for time {}",
                shortened(format_args!("{event:?}"), 200),
                Number(stamp.time())
            )
        };
        if !uses_services::<M>() {
            let sends = self.events.since(earlier).iter().take(SHOWN);
            return sends
                .filter_map(|sent| {
                    Some(describe(&sent.stamp, Target::Lp(sent.to as LpId), sent.event.as_ref()?))
                })
                .collect();
        }
        let sends = self.messages.since(earlier).iter().filter_map(|sent| match sent.event.as_ref()? {
            Message::Event { to, event, .. } => Some(describe(&sent.stamp, Target::Lp(*to), event)),
            Message::Post { group, event, .. } => Some(describe(&sent.stamp, Target::Group(*group), event)),
            Message::EarlyPost(post) => {
                Some(describe(&Stamp::at(post.time), Target::Group(post.group), &post.event))
            }
            _ => None,
        });
        sends.take(SHOWN).collect()
    }

    /// Drops the sends of an event that panicked. None can ever run, and they may be what fills memory.
    pub fn discard_after(&mut self, kept: usize) {
        self.events.discard_after(kept);
        self.messages.discard_after(kept);
    }

    /// Drops what the latest events have done outside their LPs, but for `earlier` sends.
    pub fn discard(&mut self, earlier: usize) {
        self.discard_after(earlier);
        self.sharing.buffer.discard();
        self.updates.discard();
        self.rows.iter_mut().for_each(EventLog::discard);
    }

    pub fn effects(&mut self) -> &mut Effects {
        self.effects.get_or_insert_default()
    }

    pub fn take_effects(&mut self) -> AnyEffects {
        self.effects.take()
    }

    pub fn has_effects(&self) -> bool {
        self.effects.is_some()
    }

    /// Whether the event did more than change its state and send.
    #[inline(always)]
    pub fn needs_attention(&self) -> bool {
        self.effects.is_some() || self.rules.records_events || (M::SPAWNS && self.is_removed)
    }

    #[cold]
    pub fn fail(&mut self, cause: String) {
        self.effects().fail(cause);
    }

    /// Fails the event if it used a service that the model has not asked for.
    #[inline]
    pub fn require(&mut self, is_declared: bool, action: &str, constant: &str) -> bool {
        if !is_declared {
            self.fail(format!("it {action}, so the model needs `const {constant}: bool = true;`"));
        }
        is_declared
    }

    /// The id of the running LP's next child. Its ordinal is unique and its count rises, so the id is new.
    pub fn next_child(&mut self, parent: Identity) -> Option<LpId> {
        if self.rules.lookaheads.of_spawned() == Time::INFINITY {
            self.fail(
                "it created an LP, which none could reach, since every lookahead has only links; \
                 give its creator `Lookahead::new(..).link(..)`"
                    .into(),
            );
            return None;
        }
        self.children = self.children.saturating_add(1);
        let id = LpId::try_from(u64::from(self.children) << 32 | u64::from(parent.ordinal)).ok();
        let id = id.filter(|_| self.children < u32::MAX);
        if id.is_none() {
            self.fail("it created more LPs than there are ids for".into());
        }
        id
    }

    pub fn may_exist(&self, lp: LpId) -> bool {
        lp < self.rules.lps as LpId || (M::SPAWNS && lp as u64 > u32::MAX.into())
    }

    pub fn known_lps(&self) -> String {
        let created = if M::SPAWNS { " and those that were created" } else { "" };
        format!("the LPs are 0 to {}{created}", self.rules.lps - 1)
    }

    /// The moment of a send that is not plainly in order. Fails the event if it is not legal.
    pub fn admit(&mut self, from: LpId, cause: &Stamp, to: LpId, time: Time) -> Option<Moment> {
        let target = Target::Lp(to);
        if !self.may_exist(to) {
            self.refuse(target, time, format_args!("{}", self.known_lps()));
            return None;
        }
        let moment = self.admit_time(cause, target, time)?;
        match self.broken_lookahead(from, cause.time(), to, time) {
            None => return Some(moment),
            Some(Time::INFINITY) => self.refuse(
                target,
                time,
                format_args!("its lookahead has no link to that LP; add one in `Model::lookahead`"),
            ),
            Some(lookahead) => {
                let (earliest, lookahead) = (Number(cause.time() + lookahead), Number(lookahead));
                self.refuse(
                    target,
                    time,
                    format_args!(
                        "its lookahead of {lookahead} allows no time before {earliest}; \
                     lengthen the delay, or declare less in `Model::lookahead`"
                    ),
                );
            }
        }
        None
    }

    /// The moment of a send for `time`. Fails the event if that is not legal.
    pub fn admit_time(&mut self, cause: &Stamp, target: Target, time: Time) -> Option<Moment> {
        let limit = self.rules.generation_limit;
        if !time.is_finite() {
            self.refuse(target, time, format_args!("a time must be finite"));
        } else if time > cause.time() {
            return Some((time, 0));
        } else if time < cause.time() {
            self.refuse(target, time, format_args!("that is in the past"));
        } else if cause.generation >= limit {
            let reason = format_args!(
                "time has stood still for {limit} generations of zero-delay events; \
                 add a delay, or raise the generation limit (--generation-limit)"
            );
            self.refuse(target, time, reason);
        } else {
            return Some((cause.time(), cause.generation + 1));
        }
        None
    }

    /// Whether a retraction keeps the lookahead. Fails the event if not.
    pub fn admits_retraction(&mut self, from: LpId, now: Time, to: LpId, time: Time) -> bool {
        let Some(lookahead) = self.broken_lookahead(from, now, to, time) else { return true };
        let (time, lookahead) = (Number(time), Number(lookahead));
        self.fail(format!(
            "it retracted an event for LP {to} at time {time}, \
             but must do so at least its lookahead of {lookahead} before"
        ));
        false
    }

    #[inline(never)]
    pub fn keeps_lookahead(&self, from: LpId, now: Time, to: LpId, time: Time) -> bool {
        self.broken_lookahead(from, now, to, time).is_none()
    }

    /// Sums are compared, as they are for the LBTS, so that rounding treats both alike.
    fn broken_lookahead(&self, from: LpId, now: Time, to: LpId, time: Time) -> Option<Time> {
        let lookahead = (from != to).then(|| self.rules.lookaheads.between(from, to))?;
        (time < now + lookahead).then_some(lookahead)
    }

    #[cold]
    pub fn refuse_delay(&mut self, target: Target, time: Time, delay: Time) {
        self.refuse(target, time, format_args!("the delay {} is negative", Number(delay)));
    }

    #[cold]
    fn refuse(&mut self, target: Target, time: Time, reason: fmt::Arguments) {
        self.fail(format!("it sent an event to {target} for time {}, but {reason}", Number(time)));
    }
}
