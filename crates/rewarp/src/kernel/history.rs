//! One worker's uncommitted events, in the order that it ran them.
//!
//! Each entry links to its LP's previous one. So a rollback walks one chain, a commit pops the front,
//! and idle LPs are never scanned.

use std::collections::VecDeque;
use std::iter::repeat_with;
use std::ops::Range;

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

/// So many sends fill as much of the window as one event, since each may have to be cancelled.
const SENDS_PER_EVENT: usize = 4;

pub(super) struct History<X: Executor> {
    /// A ring whose length is a power of two. An entry is written in its place: one that came by way of the stack,
    /// as a `VecDeque` has it, would stall the processor.
    entries: Vec<Entry<X>>,
    positions: Range<Position>,
    /// The stamp and destination of each send.
    sends: VecDeque<(Stamp, u32)>,
    front_send: u64,
}

impl<X: Executor> History<X> {
    pub fn new() -> Self {
        // It stays cold as it grows.
        let sends = memory::cold(|| VecDeque::with_capacity(1));
        Self { entries: Vec::new(), positions: NOWHERE + 1..NOWHERE + 1, sends, front_send: 0 }
    }

    /// Counts undone entries too, until they reach the front.
    #[inline]
    pub fn len(&self) -> usize {
        (self.positions.end - self.positions.start) as usize
    }

    /// How much of the window it fills.
    #[inline]
    pub fn weight(&self) -> usize {
        self.len().max(self.sends.len() / SENDS_PER_EVENT)
    }

    #[inline]
    pub fn get(&self, position: Position) -> Option<&Entry<X>> {
        self.positions.contains(&position).then(|| &self.entries[self.place(position)])
    }

    pub fn get_mut(&mut self, position: Position) -> Option<&mut Entry<X>> {
        let place = self.place(position);
        self.positions.contains(&position).then(|| &mut self.entries[place])
    }

    pub fn positions(&self) -> Range<Position> {
        self.positions.clone()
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
        if self.len() == self.entries.len() {
            self.resize(self.len() + 1);
        }
        let (position, first_send) = (self.positions.end, self.next_send() + unrecorded as u64);
        let place = self.place(position);
        self.positions.end += 1;
        let entry = &mut self.entries[place];
        (entry.previous, entry.first_send) = (std::mem::replace(latest, position), first_send);
        entry.envelope.take_from(envelope);
        entry
    }

    /// For an entry that is undone, has sent nothing, and was known to nobody. Its number is used again.
    pub fn drop_latest(&mut self) {
        self.positions.end -= 1;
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
        let entries = self.positions().map(|position| &self.entries[self.place(position)]);
        entries.take_while(|entry| entry.envelope.stamp.time_bits <= horizon.time_bits)
    }

    /// Fossil collection. Drops entries from the front for as long as they are undone or come before
    /// `horizon`, and shows the latter to `commit`.
    #[inline]
    pub fn collect(&mut self, horizon: &Stamp, mut commit: impl FnMut(Position, &mut Entry<X>)) {
        let (Range { mut start, end }, mask) = (self.positions(), self.entries.len().wrapping_sub(1));
        while start < end {
            let entry = &mut self.entries[start as usize & mask];
            if !entry.is_undone() {
                if !entry.envelope.stamp.precedes(horizon) {
                    break;
                }
                commit(start, entry);
                (entry.envelope.event, entry.undo) = (None, UndoRecord::Nothing);
            }
            start += 1;
        }
        let sends = self.send_offset(start);
        self.sends.drain(..sends);
        self.front_send += sends as u64;
        self.positions.start = start;
    }

    pub fn shrink(&mut self) {
        self.resize(self.len());
        self.sends.shrink_to_fit();
    }

    #[cold]
    fn resize(&mut self, room: usize) {
        let (envelope, previous) = (|| Envelope { stamp: Stamp::FIRST, to: 0, event: None }, NOWHERE);
        let blank = || Entry { envelope: envelope(), undo: UndoRecord::Nothing, previous, first_send: 0 };
        let mut ring: Vec<_> = memory::cold(|| repeat_with(blank).take(room.next_power_of_two()).collect());
        for position in self.positions() {
            let (old, new) = (self.place(position), position as usize % ring.len());
            std::mem::swap(&mut self.entries[old], &mut ring[new]);
        }
        self.entries = ring;
    }

    #[inline(always)]
    fn place(&self, position: Position) -> usize {
        position as usize & self.entries.len().wrapping_sub(1)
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
