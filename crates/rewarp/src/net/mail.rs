//! What workers send each other. Only the partitions know the types of events and of the services' messages.

use std::any::Any;

use serde::{Deserialize, Serialize};
use smallbox::SmallBox;

use crate::base::codec;
use crate::base::codec::Portable;
use crate::gvt::{GvtReport, GvtResult, NullMessage};

/// All that one worker has for another. Mail may be merged, delayed and reordered, but not lost.
pub(crate) struct Mail {
    pub envelopes: Messages,
    pub for_services: Messages,
    /// They vouch for the envelopes, so the two are never parted.
    pub null_messages: Vec<NullMessage>,
    pub control: Vec<Control>,
}

#[derive(Serialize, Deserialize)]
#[expect(
    clippy::large_enum_variant,
    reason = "a box would cost each round an allocation that another thread frees"
)]
pub(crate) enum Control {
    Report(GvtReport),
    Result(GvtResult),
    /// Another worker is gone, so no round will end.
    Abort,
}

/// A vector of some type. It is inline, so that a mailbox's lock and its envelopes share a cache line.
pub(crate) struct Messages {
    items: SmallBox<dyn Items, [usize; 3]>,
    /// How many of them have each GVT colour.
    colours: [u32; 2],
}

trait Items: Any + Send {
    fn empty(&self) -> Messages;

    fn append(&mut self, other: &mut dyn Items);

    /// Moves the items into `bytes`.
    fn encode(&mut self, bytes: &mut Vec<u8>) -> Result<(), String>;

    fn decode(&mut self, bytes: &mut &[u8]) -> Result<(), String>;
}

impl<T: Portable + Send + 'static> Items for Vec<T> {
    fn empty(&self) -> Messages {
        Messages::of::<T>()
    }

    fn append(&mut self, other: &mut dyn Items) {
        Vec::append(self, downcast(other));
    }

    fn encode(&mut self, bytes: &mut Vec<u8>) -> Result<(), String> {
        self.drain(..).try_for_each(|item| codec::put(&item, bytes))
    }

    fn decode(&mut self, bytes: &mut &[u8]) -> Result<(), String> {
        codec::take(bytes).map(|item| self.push(item))
    }
}

#[inline(always)]
fn downcast<T: 'static>(items: &mut dyn Any) -> &mut Vec<T> {
    items.downcast_mut().expect("all workers run one model")
}

impl Messages {
    pub fn of<T: Portable + Send + 'static>() -> Self {
        Self { items: smallbox::smallbox!(Vec::<T>::new()), colours: [0; 2] }
    }

    pub fn empty(&self) -> Self {
        self.items.empty()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.colours == [0; 2]
    }

    #[inline]
    pub(super) fn len(&self) -> u32 {
        self.colours[0] + self.colours[1]
    }

    #[inline]
    pub fn colours(&self) -> [u32; 2] {
        self.colours
    }

    #[inline(always)]
    pub(super) fn extend<T: 'static>(&mut self, colour: usize, items: impl ExactSizeIterator<Item = T>) {
        self.colours[colour] += items.len() as u32;
        downcast::<T>(&mut *self.items).extend(items);
    }

    /// The items, for a caller that takes them all.
    #[inline]
    pub fn take<T: 'static>(&mut self) -> &mut Vec<T> {
        self.colours = [0; 2];
        downcast(&mut *self.items)
    }

    /// Moves all of `other` here, and leaves it its buffer.
    #[inline]
    pub fn append(&mut self, other: &mut Self) {
        if !other.is_empty() {
            let [first, second] = std::mem::take(&mut other.colours);
            self.colours = [self.colours[0] + first, self.colours[1] + second];
            self.items.append(&mut *other.items);
        }
    }

    /// Moves all of them into `bytes`.
    pub fn encode(&mut self, bytes: &mut Vec<u8>) -> Result<(), String> {
        codec::put(&std::mem::take(&mut self.colours), bytes).and(self.items.encode(bytes))
    }

    /// Fills these, which must be empty, from the front of `bytes`.
    pub fn decode(&mut self, bytes: &mut &[u8]) -> Result<(), String> {
        self.colours = codec::take(bytes)?;
        (0..self.len()).try_for_each(|_| self.items.decode(bytes))
    }
}

impl Mail {
    pub fn new(envelopes: Messages, for_services: Messages) -> Self {
        Self { envelopes, for_services, null_messages: Vec::new(), control: Vec::new() }
    }

    /// No mail, of the same types.
    pub fn empty(&self) -> Self {
        Self::new(self.envelopes.empty(), self.for_services.empty())
    }

    pub(super) fn abort(&self) -> Self {
        Self { control: vec![Control::Abort], ..self.empty() }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.envelopes.is_empty() && !self.is_urgent()
    }

    /// Whether it has more than envelopes, and so something that its receiver may be waiting for.
    #[inline]
    pub(super) fn is_urgent(&self) -> bool {
        !(self.for_services.is_empty() && self.null_messages.is_empty() && self.control.is_empty())
    }

    /// Moves all of `other` here, and leaves it its buffers.
    pub(super) fn append(&mut self, other: &mut Self) {
        self.envelopes.append(&mut other.envelopes);
        self.for_services.append(&mut other.for_services);
        self.null_messages.append(&mut other.null_messages);
        self.control.append(&mut other.control);
    }

    /// Takes all of it, and gives its bytes behind the number of the worker that it is for.
    pub(super) fn encode_for(&mut self, worker: usize) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::with_capacity(1024);
        let outcome = codec::put(&(worker, &self.null_messages, &self.control), &mut bytes);
        self.null_messages.clear();
        self.control.clear();
        outcome
            .and(self.envelopes.encode(&mut bytes))
            .and(self.for_services.encode(&mut bytes))
            .map(|()| bytes)
    }

    pub(super) fn decode(&mut self, bytes: &mut &[u8]) -> Result<(), String> {
        (self.null_messages, self.control) = codec::take(bytes)?;
        self.envelopes.decode(bytes).and_then(|()| self.for_services.decode(bytes))
    }
}
