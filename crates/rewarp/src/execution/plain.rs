//! A model that uses no service: the kernel's LPs are its LPs, and messages are its events.

use super::{Call, Census, Handlers, Identity, Inspection, Lp, Rewind, Runtime};
use crate::kernel::{AnyEffects, Counts, Envelope, Executor, Outbox};
use crate::recovery::{Costs, Recovery};
use crate::sharing::Desk;
use crate::{LpId, Model, Synchronization, Time};

pub(crate) struct Plain<'m, M: Model, R>(pub Handlers<'m, M, R>);

#[inline(always)]
fn call<E>(Envelope { stamp, event, .. }: &Envelope<E>) -> Call<'_, E> {
    Call {
        stamp,
        sender: stamp.sender as LpId,
        event: event.as_ref().expect("anti-messages are not executed"),
    }
}

impl<M: Model, R: Recovery<M>> Executor for Plain<'_, M, R> {
    type Lp = Lp<M::State>;
    type Message = M::Event;
    type Event = M::Event;
    type Undo = Rewind<R::Undo>;

    const UNDOES: bool = R::UNDOES;
    const BATCHES: bool = M::BATCHES;
    const RETRACTS: bool = false;
    const BORROWS: bool = false;

    #[inline(always)]
    fn outbox(&mut self) -> &mut Outbox<M::Event> {
        &mut self.0.workspace.events
    }

    // As the handler's one caller, this gets it inlined, and its context stays in registers.
    #[inline(never)]
    fn execute(&mut self, lp: &mut Self::Lp, envelope: &Envelope<M::Event>) -> AnyEffects<M::Event> {
        self.0.handle(Identity::initial(envelope.to), lp, call(envelope), None)
    }

    #[inline(never)]
    fn execute_undoably(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Envelope<M::Event>,
    ) -> (AnyEffects<M::Event>, Option<Self::Undo>) {
        self.0.forward(Identity::initial(envelope.to), lp, call(envelope))
    }

    fn undo(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Envelope<M::Event>,
        undo: Self::Undo,
    ) -> Result<(), String> {
        self.0.reverse(lp, call(envelope).event, undo)
    }

    fn adapt(&mut self, costs: &Costs) -> u32 {
        self.0.recovery.adapt(costs)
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

    #[inline(always)]
    fn shares(&self) -> bool {
        self.0.model.globals().is_some()
    }

    #[inline(always)]
    fn desk(&mut self) -> &mut Desk {
        &mut self.0.workspace.desk
    }

    #[inline(always)]
    fn may_read(&self, envelope: &Envelope<M::Event>) -> bool {
        envelope.event.as_ref().is_some_and(|event| self.0.may_read(event))
    }

    fn retracted_at(_: &M::Event) -> Option<Time> {
        None
    }
}

impl<M: Model, R: Recovery<M>> Runtime<M> for Plain<'_, M, R> {
    fn init(&mut self, address: u32) -> (Option<Self::Lp>, AnyEffects<M::Event>) {
        self.0.init(address)
    }

    fn standing(&self, address: u32, lp: &Self::Lp) -> (bool, Option<Synchronization>) {
        Identity::initial(address).standing(self.0.model, &lp.state)
    }

    fn inspect<'x>(lp: &'x Self::Lp, envelope: &'x Envelope<M::Event>) -> Option<Inspection<'x, M>> {
        Some((envelope.to as LpId, lp, envelope.event.as_ref()?))
    }

    fn hash_sends(&self) -> u64 {
        self.0.workspace.hash_sends_since(0)
    }

    fn unpack(lp: Self::Lp, census: &mut Census<M::State>) -> Option<Lp<M::State>> {
        census.pending += lp.sent;
        Some(lp)
    }

    /// What was sent and not run is pending, so the messages need not be read. The root has the counts of
    /// all ranks, so only the sum over them all makes sense.
    fn close(
        &self,
        census: &mut Census<M::State>,
        counts: &Counts,
        _: impl Iterator<Item = Envelope<M::Event>>,
    ) {
        (census.committed, census.final_time) = (counts.committed, counts.final_time);
        census.pending = census.pending.wrapping_sub(counts.committed);
    }
}
