//! A model that uses no service with messages of its own: the kernel's LPs are its LPs, and messages are its events.

use super::executor::{CommonServices, ModelExecutor};
use super::handlers::{Handlers, Rewind};
use crate::base::{AnyEffects, Costs, Envelope, LpId, LpMap, Synchronization};
use crate::kernel::{Contents, Executor, Outbox};
use crate::model::recovery::Recovery;
use crate::model::{Call, Identity, Lp, Model, Workspace};
use crate::runtime::Summary;
use crate::services::batches::{RunsBatches, Span};

pub(super) struct Plain<'m, M: Model, R> {
    handlers: Handlers<'m, M, R>,
    span: Span<M::Event>,
}

impl<'m, M: Model, R> Plain<'m, M, R> {
    pub fn new(handlers: Handlers<'m, M, R>) -> Self {
        Self { span: Span::new(handlers.workspace.rules.lookaheads.least), handlers }
    }
}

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
    type Undo = Rewind<R::Undo>;
    type Extension = CommonServices;

    const UNDOES: bool = R::UNDOES;

    #[inline(always)]
    fn outbox(&mut self) -> &mut Outbox<M::Event> {
        &mut self.handlers.workspace.events
    }

    // As the handler's one caller, this gets it inlined, and its context stays in registers.
    #[inline(never)]
    fn execute(&mut self, lp: &mut Self::Lp, envelope: &Envelope<M::Event>) -> AnyEffects {
        self.handlers.handle(Identity::initial(envelope.to), lp, call(envelope), None)
    }

    #[inline(never)]
    fn execute_undoably(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Envelope<M::Event>,
    ) -> (AnyEffects, Option<Self::Undo>) {
        self.handlers.forward(Identity::initial(envelope.to), lp, call(envelope))
    }

    fn undo(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Envelope<M::Event>,
        undo: Self::Undo,
    ) -> Result<(), String> {
        self.handlers.reverse(lp, call(envelope).event, undo)
    }

    fn adapt(&mut self, costs: &Costs) -> u32 {
        self.handlers.recovery.adapt(costs)
    }

    #[inline(always)]
    fn synchronization(&self, lp: &Self::Lp, envelope: &Envelope<M::Event>) -> Option<Synchronization> {
        Identity::initial(envelope.to).choice(self.handlers.model, &lp.state)
    }

    fn discard(&mut self, earlier: usize) {
        self.handlers.workspace.discard(earlier);
    }
}

impl<M: Model, R: Recovery<M>> RunsBatches for Plain<'_, M, R> {
    const BATCHES: bool = M::BATCHES;

    fn span(&mut self) -> &mut Span<M::Event> {
        &mut self.span
    }

    fn execute_batch(
        &mut self,
        lp: &mut Self::Lp,
        envelopes: &[Envelope<M::Event>],
        starts: &mut Vec<usize>,
    ) -> AnyEffects {
        self.handlers.handle_batch(
            Identity::initial(envelopes[0].to),
            lp,
            |number| envelopes.get(number).map(call),
            starts,
        )
    }
}

impl<M: Model, R: Recovery<M>> ModelExecutor for Plain<'_, M, R> {
    type Model = M;

    #[inline(always)]
    fn model(&self) -> &M {
        self.handlers.model
    }

    #[inline(always)]
    fn workspace(&self) -> &Workspace<M> {
        &self.handlers.workspace
    }

    #[inline(always)]
    fn workspace_mut(&mut self) -> &mut Workspace<M> {
        &mut self.handlers.workspace
    }

    fn init(&mut self, address: u32) -> (Option<Self::Lp>, AnyEffects) {
        self.handlers.init(address)
    }

    #[inline(always)]
    fn event(envelope: &Envelope<M::Event>) -> Option<(LpId, &M::Event)> {
        Some((envelope.to as LpId, envelope.event.as_ref()?))
    }

    fn member(lp: &Self::Lp, _: LpId) -> Option<&Self::Lp> {
        Some(lp)
    }

    fn state(lp: &Self::Lp) -> &M::State {
        &lp.state
    }

    fn into_state(lp: Self::Lp) -> M::State {
        lp.state
    }

    fn summary(&self, Contents { slots, pending }: &Contents<Self::Lp, M::Event>, map: &LpMap) -> Summary {
        let mut summary =
            Summary { pending: (pending.queue.len() - 2 * pending.antis) as u64, ..Summary::default() };
        for (index, slot) in slots.iter().enumerate() {
            let id = map.address(index) as LpId;
            summary.add_digest(id, slot.lp.digest::<M>(id));
        }
        summary
    }
}
