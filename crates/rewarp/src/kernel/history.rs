//! One worker's uncommitted events, in the order that it ran them.
//!
//! Each entry links to its LP's previous one. So a rollback walks one chain, a commit pops the front,
//! and idle LPs are never scanned.

use std::collections::VecDeque;

use super::executor::Executor;
use super::saver::UndoRecord;
use crate::base::{Envelope, Stamp, memory};

/// An entry's number. Numbers are never reused, so a link to a collected entry just leads nowhere.
pub(crate) type Position = u64;

/// A position that never has an entry.
pub(super) const NOWHERE: Position = 0;

pub(super) struct Entry<X: Executor> {
    /// Holds no event once the entry is undone, nor for a [change from outside](super::LocalLps::record_change).
    pub envelope: Envelope<X::Message>,
    pub undo: UndoRecord<X>,
    pub previous: Position,
    /// The number of the event's first send. Its sends end where the next entry's begin.
    first_send: u64,
}

impl<X: Executor> Entry<X> {
    #[inline(always)]
    pub fn is_undone(&self) -> bool {
        self.envelope.event.is_none() && matches!(self.undo, UndoRecord::Nothing)
    }
}

pub(super) struct History<X: Executor> {
    entries: VecDeque<Entry<X>>,
    front: Position,
    /// The stamp and destination of each send.
    sends: VecDeque<(Stamp, u32)>,
    front_send: u64,
}

impl<X: Executor> History<X> {
    pub fn new() -> Self {
        // They stay cold as they grow.
        let (entries, sends) = memory::cold(|| (VecDeque::with_capacity(1), VecDeque::with_capacity(1)));
        Self { entries, front: NOWHERE + 1, sends, front_send: 0 }
    }

    /// Counts undone entries too, until they reach the front.
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn get(&self, position: Position) -> Option<&Entry<X>> {
        self.entries.get(self.offset(position)?)
    }

    pub fn get_mut(&mut self, position: Position) -> Option<&mut Entry<X>> {
        self.entries.get_mut(self.offset(position)?)
    }

    pub fn positions(&self) -> std::ops::Range<Position> {
        self.front..self.front + self.len() as u64
    }

    /// The entry at `position`, then its LP's earlier ones.
    pub fn chain(&self, position: Position) -> impl Iterator<Item = &Entry<X>> {
        std::iter::successors(self.get(position), |entry| self.get(entry.previous))
    }

    /// Whether the chain that ends at `latest` has an event at or after `stamp`.
    #[inline]
    pub fn has_reached(&self, latest: Position, stamp: &Stamp) -> bool {
        self.get(latest).is_some_and(|entry| !entry.envelope.stamp.precedes(stamp))
    }

    /// The checkpoint of the first such event, if it has one.
    pub fn checkpoint_at(&self, latest: Position, stamp: &Stamp) -> Option<&X::Lp> {
        let first = self.chain(latest).take_while(|entry| !entry.envelope.stamp.precedes(stamp)).last()?;
        if let UndoRecord::Checkpoint(lp) = &first.undo { Some(lp) } else { None }
    }

    /// Moves an event to the chain that ends at `latest`, and lends it back. `unrecorded` sends of
    /// earlier events are still to be recorded, ahead of its own.
    #[inline(always)]
    pub fn push(
        &mut self,
        envelope: &mut Envelope<X::Message>,
        latest: &mut Position,
        unrecorded: usize,
    ) -> &mut Entry<X> {
        let previous = std::mem::replace(latest, self.positions().end);
        let first_send = self.next_send() + unrecorded as u64;
        // In these steps the entry is built in its place. One that came by way of the stack would stall the processor.
        if self.entries.len() == self.entries.capacity() {
            self.entries.reserve(1);
        }
        let (empty, undo) = (Envelope { event: None, ..*envelope }, UndoRecord::Nothing);
        assert!(self.entries.len() != self.entries.capacity());
        let entry = self.entries.push_back_mut(Entry { envelope: empty, undo, previous, first_send });
        std::mem::swap(&mut entry.envelope.event, &mut envelope.event);
        entry
    }

    /// For an entry that is undone, has sent nothing, and was known to nobody. Its number is used again.
    pub fn drop_latest(&mut self) {
        self.entries.pop_back();
    }

    #[inline]
    pub fn record_sends(&mut self, sends: &[Envelope<X::Message>]) {
        self.sends.extend(sends.iter().map(|sent| (sent.stamp, sent.to)));
    }

    /// The stamp and destination of what an entry sent.
    pub fn sends(&self, position: Position) -> impl Iterator<Item = &(Stamp, u32)> {
        self.sends.range(self.send_offset(position)..self.send_offset(position + 1))
    }

    /// The anti-messages that cancel what an entry sent.
    pub fn anti_messages(&self, position: Position) -> impl Iterator<Item = Envelope<X::Message>> {
        self.sends(position).map(|&(stamp, to)| Envelope { stamp: stamp.anti(), to, event: None })
    }

    /// The entries at the front that are no later than `horizon`, by time alone.
    pub fn before(&self, horizon: &Stamp) -> impl Iterator<Item = &Entry<X>> {
        self.entries.iter().take_while(|entry| entry.envelope.stamp.time_bits <= horizon.time_bits)
    }

    /// Fossil collection. Drops entries from the front for as long as they are undone or come before
    /// `horizon`, and shows the latter to `commit`.
    #[inline]
    pub fn collect(&mut self, horizon: &Stamp, mut commit: impl FnMut(Position, &mut Entry<X>)) {
        let mut position = self.front;
        for entry in &mut self.entries {
            if !entry.is_undone() {
                if !entry.envelope.stamp.precedes(horizon) {
                    break;
                }
                commit(position, entry);
            }
            position += 1;
        }
        let sends = self.send_offset(position);
        self.sends.drain(..sends);
        self.front_send += sends as u64;
        self.entries.drain(..(position - self.front) as usize);
        self.front = position;
    }

    pub fn shrink(&mut self) {
        self.entries.shrink_to_fit();
        self.sends.shrink_to_fit();
    }

    #[inline]
    fn offset(&self, position: Position) -> Option<usize> {
        usize::try_from(position.checked_sub(self.front)?).ok()
    }

    #[inline]
    fn next_send(&self) -> u64 {
        self.front_send + self.sends.len() as u64
    }

    fn send_offset(&self, position: Position) -> usize {
        (self.get(position).map_or(self.next_send(), |entry| entry.first_send) - self.front_send) as usize
    }
}

/// The size of an entry, less any heap data.
pub(crate) const fn entry_bytes<X: Executor>() -> usize {
    size_of::<Entry<X>>()
}
