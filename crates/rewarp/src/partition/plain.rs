//! A model that uses no service with messages of its own: the kernel's LPs are its LPs, and messages are its events.

use super::executor::{CommonServices, ModelExecutor};
use super::handlers::{Handlers, Rewind};
use crate::base::{AnyEffects, Costs, Envelope, LpId, LpMap, Rng, Synchronization};
use crate::kernel::{Contents, Executor, Outbox};
use crate::model::recovery::Recovery;
use crate::model::{Call, Identity, Lp, Model, Workspace};
use crate::runtime::Summary;
use crate::services::batches::{RunsBatches, Span};
use crate::services::cross_state::{Borrows, CrossState, Lenders, Loans, NoLenders};

pub(super) struct Plain<'m, M: Model, R> {
    handlers: Handlers<'m, M, R>,
    span: Span<M::Event>,
    loans: Loans<Lp<M::State>>,
}

impl<'m, M: Model, R> Plain<'m, M, R> {
    pub fn new(handlers: Handlers<'m, M, R>) -> Self {
        Self { span: Span::new(handlers.workspace.rules.lookaheads.least), handlers, loans: Loans::new() }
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

impl<M: Model, R: Recovery<M>> Handlers<'_, M, R> {
    #[inline(never)]
    fn handle_among(
        &mut self,
        lp: &mut Lp<M::State>,
        envelope: &Envelope<M::Event>,
        mut lenders: &mut dyn Lenders<Lp<M::State>>,
    ) -> AnyEffects {
        let who = Identity::initial(envelope.to);
        // An event that misses a lender is run again.
        let may_repeat = who.choice(self.model, &lp.state) != Some(Synchronization::NeverSpeculate);
        self.handle(who, lp, call(envelope), may_repeat.then_some(&mut lenders))
    }
}

impl<M: Model, R: Recovery<M>> Executor for Plain<'_, M, R> {
    type Lp = Lp<M::State>;
    type Message = M::Event;
    type Undo = Rewind<R::Undo>;
    type Extension = (CrossState, CommonServices);

    const UNDOES: bool = R::UNDOES;

    #[inline(always)]
    fn outbox(&mut self) -> &mut Outbox<M::Event> {
        &mut self.handlers.workspace.events
    }

    // As the handler's one caller, this gets it inlined, and its context stays in registers.
    #[inline(never)]
    fn execute(&mut self, lp: &mut Self::Lp, envelope: &Envelope<M::Event>) -> AnyEffects {
        if M::BORROWS {
            return self.handlers.handle_among(lp, envelope, &mut NoLenders);
        }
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

    #[inline(always)]
    fn prefetch(&self, lp: u32) {
        self.handlers.model.prefetch(lp);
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
    const BATCHES: bool = M::BATCHES && !M::BORROWS;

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

impl<M: Model, R: Recovery<M>> Borrows for Plain<'_, M, R> {
    const BORROWS: bool = M::BORROWS;

    #[inline(always)]
    fn has_no_lookahead(&self) -> bool {
        self.handlers.workspace.rules.lookaheads.least == 0.0
    }

    #[inline(always)]
    fn loans(&self) -> &Loans<Self::Lp> {
        &self.loans
    }

    #[inline(always)]
    fn loans_mut(&mut self) -> &mut Loans<Self::Lp> {
        &mut self.loans
    }

    #[inline(always)]
    fn split(
        &mut self,
    ) -> (
        &mut Loans<Self::Lp>,
        impl FnOnce(&mut Self::Lp, &Envelope<M::Event>, &mut dyn Lenders<Self::Lp>) -> AnyEffects,
    ) {
        (&mut self.loans, |lp, envelope, lenders| self.handlers.handle_among(lp, envelope, lenders))
    }

    fn excerpt(lp: &Self::Lp, parts: &[u64]) -> Self::Lp {
        lp.excerpt::<M>(parts)
    }

    fn detach(lp: &mut Self::Lp) {
        M::detach(&mut lp.state);
    }

    fn absorb(lp: &mut Self::Lp, excerpt: Self::Lp) {
        M::absorb(&mut lp.state, excerpt.state);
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
    fn execute_among(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Envelope<M::Event>,
        lenders: &mut dyn Lenders<Self::Lp>,
    ) -> AnyEffects {
        if M::BORROWS {
            self.handlers.handle_among(lp, envelope, lenders)
        } else {
            self.execute(lp, envelope)
        }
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

    fn state_mut(lp: &mut Self::Lp) -> &mut M::State {
        &mut lp.state
    }

    fn reseed(lp: &mut Self::Lp, address: u32, seed: u64) {
        lp.rng = Rng::new(seed, address.into());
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
