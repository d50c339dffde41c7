//! Events, and their order.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::random::scramble;
use super::types::Time;

/// The bits of the number by which a front end orders the events of one time.
pub const ORDER_BITS: u32 = 127;

/// Generations lie below this. A stamp with one that does not has an order of the model's own.
pub(crate) const GENERATIONS: u32 = 1 << 31;

/// An event's place in the order. The fields compare from first to last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Stamp {
    /// Times are not negative, so their bits order as they do.
    pub time_bits: u64,
    pub generation: u32,
    pub priority: i32,
    pub sender: u32,
    /// How many events the sender had sent before this one.
    pub serial: u64,
    /// Tells a cancelled send from its replacement, which may agree in all of the above and carry
    /// another payload. Odd for an event. Its anti-message has the even number below, and so sorts
    /// just before it. The top bit is set, so that a service can clear it to make a message
    /// sort before both. The model's events never differ in this alone, so it is no part of the answer.
    pub tag: u32,
}

impl Stamp {
    /// Before every event: one for time 0 is at least of generation 1.
    pub const FIRST: Self = Self { time_bits: 0, generation: 0, priority: 0, sender: 0, serial: 0, tag: 0 };

    /// After every event.
    pub const NEVER: Self = Self { time_bits: Time::INFINITY.to_bits(), ..Self::FIRST };

    /// The least tag of an event.
    pub const FIRST_TAG: u32 = 1 << 31 | 1;

    /// The least stamp of a time.
    pub fn at(time: Time) -> Self {
        Self { time_bits: time.to_bits(), priority: i32::MIN, ..Self::FIRST }
    }

    /// A stamp whose place among those of its time is a number that the model has chosen. That fills the fields from
    /// the generation on, and the sender comes last.
    #[inline(always)]
    pub fn in_order(time: Time, order: u128, sender: u32, tag: u32) -> Self {
        Self {
            time_bits: time.to_bits(),
            generation: (order >> 96) as u32 | GENERATIONS,
            priority: (order >> 64) as i32 ^ i32::MIN,
            sender: (order >> 32) as u32,
            serial: (order as u64) << 32 | u64::from(sender),
            tag,
        }
    }

    /// The stamp of an injected event, which comes before all sent events of its time. No LP's count of sends reaches its
    /// serial number, and the time's hash in that tells it from the LP's other injected events.
    pub fn injected(time: Time, address: u32, tag: u32) -> Self {
        let serial = 1 << 63 | scramble(time.abs().to_bits()) << 32;
        Self { generation: u32::from(time == 0.0), sender: address, serial, tag, ..Self::at(time.abs()) }
    }

    pub fn is_injected(&self) -> bool {
        self.generation < GENERATIONS && self.serial >> 63 == 1
    }

    /// The order and the sender of a stamp from [`Self::in_order`].
    #[inline(always)]
    pub fn own_order(&self) -> Option<(u128, u32)> {
        let high = u64::from(self.generation.checked_sub(GENERATIONS)?) << 32
            | u64::from((self.priority ^ i32::MIN) as u32);
        let low = u64::from(self.sender) << 32 | self.serial >> 32;
        Some((u128::from(high) << 64 | u128::from(low), self.serial as u32))
    }

    /// The ordinal of the LP that has sent the event, whatever the order.
    pub fn origin(&self) -> u32 {
        self.own_order().map_or(self.sender, |(_, sender)| sender)
    }

    /// The least stamp that an event from here on can give to what it sends with this lookahead.
    pub fn after(&self, lookahead: Time) -> Self {
        match self.time() + lookahead {
            Time::INFINITY => Self::NEVER,
            time if time > self.time() => Self::at(time),
            _ if self.generation >= GENERATIONS => self.successor(),
            time => Self { generation: self.generation + 1, ..Self::at(time) },
        }
    }

    #[inline]
    pub fn time(&self) -> Time {
        Time::from_bits(self.time_bits)
    }

    /// The stamp of this event's anti-message.
    pub fn anti(self) -> Self {
        Self { tag: self.tag & !1, ..self }
    }

    /// The stamp of the event that this anti-message cancels.
    pub fn cancelled(self) -> Self {
        Self { tag: self.tag | 1, ..self }
    }

    /// The least stamp that is later than this event's.
    pub fn successor(self) -> Self {
        Self { serial: self.serial + 1, tag: 0, ..self }
    }

    /// Like `min`, with the common case inline. It costs nothing where one is a constant [`Self::NEVER`].
    #[inline(always)]
    pub fn earlier(self, other: Self) -> Self {
        if other.time_bits == Self::NEVER.time_bits
            || (self.time_bits != Self::NEVER.time_bits && self.precedes(&other))
        {
            self
        } else {
            other
        }
    }

    /// `self < other`, with the common case inline.
    #[inline]
    pub fn precedes(&self, other: &Self) -> bool {
        if self.time_bits == other.time_bits { self < other } else { self.time_bits < other.time_bits }
    }
}

/// An event on its way to an LP. Envelopes compare by stamp.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Envelope<E> {
    pub stamp: Stamp,
    pub to: u32,
    /// `None` in an anti-message, and in storage whose event has been taken.
    pub event: Option<E>,
}

impl<E> Envelope<E> {
    #[inline]
    pub fn take(&mut self) -> Self {
        Self { stamp: self.stamp, to: self.to, event: self.event.take() }
    }

    /// Like `*self = other.take()`, which may go through the stack in pieces, and stall as it is read back whole.
    #[inline(always)]
    pub fn take_from(&mut self, other: &mut Self) {
        (self.stamp, self.to) = (other.stamp, other.to);
        self.event = other.event.take();
    }

    #[inline]
    pub fn is_anti(&self) -> bool {
        self.event.is_none()
    }

    /// Whether `self` is the anti-message of `other`.
    pub fn cancels(&self, other: &Self) -> bool {
        self.is_anti() && !other.is_anti() && self.stamp == other.stamp.anti()
    }
}

impl<E> Ord for Envelope<E> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.stamp.cmp(&other.stamp)
    }
}

impl<E> PartialOrd for Envelope<E> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<E> PartialEq for Envelope<E> {
    fn eq(&self, other: &Self) -> bool {
        self.stamp == other.stamp
    }
}

impl<E> Eq for Envelope<E> {}

/// Sorts in code that is compiled once, whatever the caller's types.
#[inline(never)]
pub(crate) fn sorted(mut stamps: Vec<Stamp>) -> Vec<Stamp> {
    stamps.sort_unstable();
    stamps
}
