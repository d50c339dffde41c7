//! Events for other ranks that wait at their sender, where cancelling them takes no anti-message.

use std::collections::BTreeMap;

use crate::kernel::{Envelope, Stamp};

pub(super) struct Holdback<M>(BTreeMap<Stamp, Envelope<M>>);

impl<M> Holdback<M> {
    pub fn new() -> Self {
        Self(BTreeMap::new())
    }

    /// Keeps an event. Gives an anti-message back, unless its event is here.
    pub fn hold(&mut self, envelope: Envelope<M>) -> Option<Envelope<M>> {
        if envelope.is_anti() {
            return self.0.remove(&envelope.stamp.cancelled()).is_none().then_some(envelope);
        }
        self.0.insert(envelope.stamp, envelope)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// To GVT and to the bound, what is held is in transit.
    #[inline]
    pub fn earliest(&self) -> Stamp {
        self.0.first_key_value().map_or(Stamp::NEVER, |(stamp, _)| *stamp)
    }

    pub fn release(&mut self, stamp: &Stamp) -> Option<Envelope<M>> {
        self.0.remove(stamp)
    }

    pub fn release_all(&mut self) -> impl Iterator<Item = Envelope<M>> + use<M> {
        std::mem::take(&mut self.0).into_values()
    }
}
