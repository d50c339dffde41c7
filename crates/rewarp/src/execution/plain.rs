//! A model that uses no service: the kernel's LPs are its LPs, and messages are its events.

use super::{Call, Census, Handlers, Identity, Lp, Runtime};
use crate::kernel::{AnyEffects, Counts, Envelope, Executor, Outbox};
use crate::{LpId, Model, Synchronization, Time};

/// A state of at most this size, with no heap data, is cheaper to copy than to keep count of.
const CHEAP_COPY_BYTES: usize = 128;

pub(crate) struct Plain<'m, M: Model>(Handlers<'m, M>);

#[inline(always)]
fn call<E>(Envelope { stamp, event, .. }: &Envelope<E>) -> Call<'_, E> {
    Call {
        stamp,
        sender: stamp.sender as LpId,
        event: event.as_ref().expect("anti-messages are not executed"),
    }
}

impl<M: Model> Executor for Plain<'_, M> {
    type Lp = Lp<M::State>;
    type Message = M::Event;
    type Event = M::Event;

    const IS_CHEAP_TO_COPY: bool =
        !std::mem::needs_drop::<M::State>() && size_of::<M::State>() <= CHEAP_COPY_BYTES;
    const BATCHES: bool = M::BATCHES;
    const RETRACTS: bool = false;

    #[inline(always)]
    fn outbox(&mut self) -> &mut Outbox<M::Event> {
        &mut self.0.workspace.events
    }

    // As the handler's one caller, this gets it inlined, and its context stays in registers.
    #[inline(never)]
    fn execute(&mut self, lp: &mut Self::Lp, envelope: &Envelope<M::Event>) -> AnyEffects<M::Event> {
        self.0.handle(Identity::initial(envelope.to), lp, call(envelope))
    }

    fn execute_batch(
        &mut self,
        lp: &mut Self::Lp,
        envelopes: &[Envelope<M::Event>],
        starts: &mut Vec<usize>,
    ) -> AnyEffects<M::Event> {
        self.0.handle_batch(
            Identity::initial(envelopes[0].to),
            lp,
            |number| envelopes.get(number).map(call),
            starts,
        )
    }

    #[inline(always)]
    fn synchronization(&self, lp: &Self::Lp, envelope: &Envelope<M::Event>) -> Option<Synchronization> {
        Identity::initial(envelope.to).choice(self.0.model, &lp.state)
    }

    fn retracted_at(_: &M::Event) -> Option<Time> {
        None
    }
}

impl<'m, M: Model> Runtime<'m, M> for Plain<'m, M> {
    fn new(handlers: Handlers<'m, M>) -> Self {
        Self(handlers)
    }

    fn init(&mut self, address: u32) -> (Option<Self::Lp>, AnyEffects<M::Event>) {
        self.0.init(address)
    }

    fn standing(&self, address: u32, lp: &Self::Lp) -> (bool, Option<Synchronization>) {
        Identity::initial(address).standing(self.0.model, &lp.state)
    }

    fn unpack(lp: Self::Lp, census: &mut Census<M::State>) -> Option<Lp<M::State>> {
        census.pending += lp.sent;
        Some(lp)
    }

    /// What was sent and not run is pending, so the messages need not be read.
    fn close(
        &self,
        census: &mut Census<M::State>,
        counts: &Counts,
        _: impl Iterator<Item = Envelope<M::Event>>,
    ) {
        (census.committed, census.final_time) = (counts.committed, counts.final_time);
        census.pending -= counts.committed;
    }
}
