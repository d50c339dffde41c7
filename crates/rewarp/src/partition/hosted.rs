//! Retraction, groups and created LPs, as µsik builds them: from kernel events and kernel LPs, which here are called hosts.
//!
//! To the kernel each is an ordinary message that changes an ordinary state. So all of them roll back, wait for the LBTS and
//! migrate with no code of their own for that.

use std::collections::HashSet;
use std::sync::Arc;

use super::executor::{CommonServices, ModelExecutor};
use super::handlers::Handlers;
use super::host::{CreatedLps, Host, created_lp};
use super::kernel_lp::{Body, Change, KernelLp, LpCounts, Undo, key};
use super::member::Member;
use super::others::OtherStates;
use crate::base::{AnyEffects, Costs, Envelope, LpId, LpMap, Rng, Stamp, Synchronization, Time};
use crate::kernel::{Contents, Executor, Outbox, Pending};
use crate::model::recovery::Recovery;
use crate::model::{Call, Identity, Lp, Message, Model, Workspace};
use crate::runtime::Summary;
use crate::services::batches::{RunsBatches, Span};
use crate::services::cross_state::{Borrows, CrossState, Lenders, Loans, NoLenders};
use crate::services::retraction::{Retraction, Retracts, Sweeper};

pub(super) struct Hosted<'m, M: Model, R> {
    handlers: Handlers<'m, M, R>,
    span: Span<Message<M::State, M::Event>>,
    sweeper: Sweeper,
    loans: Loans<KernelLp<M::State>>,
}

impl<'m, M: Model, R> Hosted<'m, M, R> {
    pub fn new(handlers: Handlers<'m, M, R>) -> Self {
        Self {
            span: Span::new(handlers.workspace.rules.lookaheads.least),
            handlers,
            sweeper: Sweeper::new(),
            loans: Loans::new(),
        }
    }
}

type Sent<M> = Envelope<Message<<M as Model>::State, <M as Model>::Event>>;

/// The receiver and the call, if a message is one of the model's events.
fn as_call<S, E>(envelope: &Envelope<Message<S, E>>) -> Option<(LpId, Call<'_, E>)> {
    let Some(Message::Event { to, sender, event }) = &envelope.event else { return None };
    Some((*to, Call { stamp: &envelope.stamp, sender: *sender, event }))
}

fn failing(effects: AnyEffects, lp: LpId, outcome: Result<(), String>) -> AnyEffects {
    let Err(cause) = outcome else { return effects };
    let mut effects = effects.unwrap_or_default();
    effects.lp = lp;
    effects.fail(cause);
    Some(effects)
}

impl<M: Model, R: Recovery<M>> Handlers<'_, M, R> {
    /// Runs the first of `envelopes`. If that is an event for an LP that exists, `handle` runs it and
    /// maybe more, and says how many.
    #[inline(always)]
    fn run_message(
        &mut self,
        lp: &mut KernelLp<M::State>,
        envelopes: &[Sent<M>],
        handle: impl FnOnce(&mut Handlers<M, R>, &mut Member<M::State>, Call<M::Event>) -> (usize, AnyEffects),
    ) -> AnyEffects {
        let Some((id, call)) = as_call(&envelopes[0]) else { return self.run_service(lp, &envelopes[0]) };
        if M::RETRACTS && lp.counts.retracted == Some(key(call.stamp)) {
            return None;
        }
        let Some(member) = lp.body.member_mut(id) else {
            lp.counts.dropped += 1;
            return None;
        };
        let earlier_sends = member.enter(&mut self.workspace);
        let (count, effects) = handle(self, member, call);
        let last = &envelopes[count - 1].stamp;
        member.leave(&mut self.workspace, earlier_sends, last);
        (lp.counts.ran, lp.counts.final_time) = (lp.counts.ran + count as u64, last.time());
        match (member.relations.is_removed, &mut lp.body) {
            (true, Body::Host(host)) => failing(effects, id, host.evict::<M>(id)),
            _ => effects,
        }
    }

    #[inline(never)]
    fn execute_among(
        &mut self,
        lp: &mut KernelLp<M::State>,
        envelope: &Sent<M>,
        lenders: &mut dyn Lenders<KernelLp<M::State>>,
    ) -> AnyEffects {
        let Some((id, _)) = as_call(envelope) else { return self.run_service(lp, envelope) };
        let same_host = if M::SPAWNS { lp.body.take_all_but(id) } else { CreatedLps::new() };
        let mut others = OtherStates { address: envelope.to, same_host, lenders };
        let effects = self.run_message(lp, std::slice::from_ref(envelope), |handlers, member, call| {
            // An event that misses a lender is run again.
            let may_repeat =
                member.who.choice(handlers.model, &member.lp.state) != Some(Synchronization::NeverSpeculate);
            (1, handlers.handle(member.who, &mut member.lp, call, may_repeat.then_some(&mut others)))
        });
        if M::SPAWNS {
            lp.body.put_back(others.same_host);
        }
        effects
    }

    /// Runs a message of the services' own.
    fn run_service(&mut self, lp: &mut KernelLp<M::State>, envelope: &Sent<M>) -> AnyEffects {
        match (envelope.event.as_ref().expect("anti-messages are not executed"), &mut lp.body) {
            (Message::Retraction { .. }, _) => lp.counts.retracted = Some(key(&envelope.stamp)),
            (&Message::Spawn { id, ref state }, Body::Host(host)) => {
                return failing(None, id, host.admit(id, state, &self.workspace.rules));
            }
            (&Message::Join { group, member }, Body::Host(host)) => host.join(group, member),
            (&Message::Leave { group, member }, Body::Host(host)) => host.leave(group, member),
            (&Message::Post { group, sender, ref event }, Body::Host(host)) => {
                host.reflect(&envelope.stamp, 0.0, group, sender, event, &mut self.workspace);
            }
            (Message::EarlyPost(post), Body::Host(host)) => {
                host.reflect(
                    &envelope.stamp,
                    post.time,
                    post.group,
                    post.sender,
                    &post.event,
                    &mut self.workspace,
                );
            }
            _ => unreachable!("only hosts hold groups and created LPs"),
        }
        None
    }
}

impl<M: Model, R: Recovery<M>> Executor for Hosted<'_, M, R> {
    type Lp = KernelLp<M::State>;
    type Message = Message<M::State, M::Event>;

    type Undo = Undo<M::State, R::Undo>;
    type Extension = (CrossState, (Retraction, CommonServices));

    const UNDOES: bool = R::UNDOES;

    #[inline(always)]
    fn outbox(&mut self) -> &mut Outbox<Self::Message> {
        &mut self.handlers.workspace.messages
    }

    #[inline(never)]
    fn execute(&mut self, lp: &mut Self::Lp, envelope: &Sent<M>) -> AnyEffects {
        if M::BORROWS {
            // An event that is run again may still borrow the other LPs of its host.
            return self.handlers.execute_among(lp, envelope, &mut NoLenders);
        }
        self.handlers.run_message(lp, std::slice::from_ref(envelope), |handlers, member, call| {
            (1, handlers.handle(member.who, &mut member.lp, call, None))
        })
    }

    #[inline(never)]
    fn execute_undoably(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Sent<M>,
    ) -> (AnyEffects, Option<Self::Undo>) {
        let counts = lp.counts;
        if let Body::Host(host) = &lp.body {
            let change = Change::Host(host.clone());
            return (self.execute(lp, envelope), Some(Undo { counts, change }));
        }
        let mut change = Some(Change::Nothing);
        let effects =
            self.handlers.run_message(lp, std::slice::from_ref(envelope), |handlers, member, call| {
                let (effects, rewind) = handlers.forward(member.who, &mut member.lp, call);
                change = rewind.map(|rewind| {
                    Change::Event(rewind, M::SPAWNS.then(|| Box::new(member.relations.clone())))
                });
                (1, effects)
            });
        (effects, change.map(|change| Undo { counts, change }))
    }

    fn undo(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Sent<M>,
        Undo { counts, change }: Self::Undo,
    ) -> Result<(), String> {
        lp.counts = counts;
        match (change, &mut lp.body, as_call(envelope)) {
            (Change::Host(host), body, _) => *body = Body::Host(host),
            (Change::Event(rewind, relations), Body::Initial(member), Some((_, call))) => {
                relations.into_iter().for_each(|relations| member.relations = *relations);
                return self.handlers.reverse(&mut member.lp, call.event, rewind);
            }
            _ => {}
        }
        Ok(())
    }

    #[inline(always)]
    fn prefetch(&self, lp: u32) {
        self.handlers.model.prefetch(lp);
    }

    fn adapt(&mut self, costs: &Costs) -> u32 {
        self.handlers.recovery.adapt(costs)
    }

    #[inline]
    fn synchronization(&self, lp: &Self::Lp, envelope: &Sent<M>) -> Option<Synchronization> {
        let member = lp.body.member(as_call(envelope)?.0)?;
        member.who.choice(self.handlers.model, &member.lp.state)
    }

    fn discard(&mut self, earlier: usize) {
        self.handlers.workspace.discard(earlier);
    }
}

impl<M: Model, R: Recovery<M>> RunsBatches for Hosted<'_, M, R> {
    const BATCHES: bool = M::BATCHES && !M::BORROWS;

    fn span(&mut self) -> &mut Span<Self::Message> {
        &mut self.span
    }

    fn execute_batch(
        &mut self,
        lp: &mut Self::Lp,
        envelopes: &[Sent<M>],
        starts: &mut Vec<usize>,
    ) -> AnyEffects {
        let earlier_sends = self.handlers.workspace.sends();
        let effects = self.handlers.run_message(lp, envelopes, |handlers, member, _| {
            let who = member.who;
            let offer = |number| {
                as_call(envelopes.get(number)?).filter(|(to, _)| *to == who.id).map(|(_, call)| call)
            };
            let effects = handlers.handle_batch(who, &mut member.lp, offer, starts);
            (starts.len(), effects)
        });
        if starts.is_empty() {
            starts.push(earlier_sends);
        }
        effects
    }
}

impl<M: Model, R: Recovery<M>> Retracts for Hosted<'_, M, R> {
    const RETRACTS: bool = M::RETRACTS;

    fn sweeper(&mut self) -> &mut Sweeper {
        &mut self.sweeper
    }

    fn retracted_at(message: &Self::Message) -> Option<Time> {
        if let Message::Retraction { at } = message { Some(*at) } else { None }
    }
}

impl<M: Model, R: Recovery<M>> Borrows for Hosted<'_, M, R> {
    const BORROWS: bool = M::BORROWS;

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
    ) -> (&mut Loans<Self::Lp>, impl FnOnce(&mut Self::Lp, &Sent<M>, &mut dyn Lenders<Self::Lp>) -> AnyEffects)
    {
        (&mut self.loans, |lp, envelope, lenders| self.handlers.execute_among(lp, envelope, lenders))
    }

    fn excerpt(lp: &Self::Lp, parts: &[u64]) -> Self::Lp {
        let Body::Initial(member) = &lp.body else { return lp.clone() };
        let Member { lp: whole, who, relations } = &**member;
        let part = whole.excerpt::<M>(parts);
        KernelLp {
            body: Body::Initial(Box::new(Member { lp: part, who: *who, relations: relations.clone() })),
            counts: lp.counts,
        }
    }

    fn detach(lp: &mut Self::Lp) {
        if let Body::Initial(member) = &mut lp.body {
            M::detach(&mut member.lp.state);
        }
    }

    fn absorb(lp: &mut Self::Lp, excerpt: Self::Lp) {
        match (&mut lp.body, excerpt.body) {
            (Body::Initial(member), Body::Initial(excerpt)) => {
                M::absorb(&mut member.lp.state, excerpt.lp.state)
            }
            (body, whole) => *body = whole,
        }
    }
}

impl<M: Model, R: Recovery<M>> ModelExecutor for Hosted<'_, M, R> {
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
        let holding = |body| KernelLp { body, counts: LpCounts::default() };
        if address >= self.handlers.workspace.rules.lps {
            return (Some(holding(Body::Host(Box::new(Host::new(address))))), None);
        }
        let earlier_sends = self.handlers.workspace.sends();
        let (lp, effects) = self.handlers.init(address);
        let Some(lp) = lp else { return (None, effects) };
        let mut member = Member::new(Identity::initial(address), lp);
        member.leave(&mut self.handlers.workspace, earlier_sends, &Stamp::FIRST);
        (Some(holding(Body::Initial(Box::new(member)))), effects)
    }

    #[inline(always)]
    fn execute_among(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Sent<M>,
        lenders: &mut dyn Lenders<Self::Lp>,
    ) -> AnyEffects {
        if M::BORROWS {
            self.handlers.execute_among(lp, envelope, lenders)
        } else {
            self.execute(lp, envelope)
        }
    }

    #[inline(always)]
    fn sweep(&mut self, pending: &mut Pending<Self::Message>, time: Time) {
        if M::RETRACTS && self.sweeper.is_due(pending.queue.len()) {
            self.sweeper = Sweeper::sweep::<Self>(pending, Time::INFINITY, time);
        }
    }

    #[inline(always)]
    fn event(envelope: &Sent<M>) -> Option<(LpId, &M::Event)> {
        as_call(envelope).map(|(id, call)| (id, call.event))
    }

    fn member(lp: &Self::Lp, id: LpId) -> Option<&Lp<M::State>> {
        Some(&lp.body.member(id)?.lp)
    }

    fn state(lp: &Self::Lp) -> &M::State {
        let Body::Initial(member) = &lp.body else { unreachable!("the initial LPs come before the hosts") };
        &member.lp.state
    }

    fn state_mut(lp: &mut Self::Lp) -> &mut M::State {
        let Body::Initial(member) = &mut lp.body else {
            unreachable!("the initial LPs come before the hosts")
        };
        &mut member.lp.state
    }

    fn reseed(lp: &mut Self::Lp, _: u32, seed: u64) {
        let reseed = |member: &mut Member<M::State>| member.lp.rng = Rng::new(seed, member.who.id as u64);
        match &mut lp.body {
            Body::Initial(member) => reseed(member),
            Body::Host(host) => host.created.values_mut().map(Arc::make_mut).for_each(reseed),
            Body::Away => unreachable!("no handler is running"),
        }
    }

    fn into_state(lp: Self::Lp) -> M::State {
        let Body::Initial(member) = lp.body else { unreachable!("the initial LPs come before the hosts") };
        member.lp.state
    }

    fn summary(&self, Contents { slots, pending }: &Contents<Self::Lp, Self::Message>, _: &LpMap) -> Summary {
        let (mut summary, mut ran, mut events, mut retracted) =
            (Summary::default(), (0, 0.0), Vec::new(), Vec::new());
        let add_created = |summary: &mut Summary, id, lp: &Lp<M::State>| {
            summary.add_digest(id, lp.digest::<M>(id));
            summary.spawned.push((id, Box::new(Some(lp.state.clone()))));
        };
        for KernelLp { body, counts } in slots.iter().map(|slot| &slot.lp) {
            (ran, summary.dropped) =
                ((ran.0 + counts.ran, counts.final_time.max(ran.1)), summary.dropped + counts.dropped);
            retracted.extend(counts.retracted);
            match body {
                Body::Initial(member) => {
                    summary.add_digest(member.who.id, member.lp.digest::<M>(member.who.id))
                }
                Body::Host(host) if M::SPAWNS => {
                    summary.add_digest(0, Ok(host.removed_digest));
                    host.created.iter().for_each(|(&id, member)| add_created(&mut summary, id, &member.lp));
                }
                _ => {}
            }
        }
        for Envelope { stamp, event, .. } in pending.events() {
            match event {
                Some(Message::Event { .. } | Message::Post { .. } | Message::EarlyPost(_)) => {
                    events.push(key(stamp))
                }
                Some(Message::Retraction { .. }) => retracted.push(key(stamp)),
                // The model has been given the id, so the LP exists.
                Some(Message::Spawn { id, state }) if M::SPAWNS => {
                    add_created(
                        &mut summary,
                        *id,
                        &created_lp(*id, M::State::clone(state), &self.handlers.workspace.rules),
                    );
                }
                _ => {}
            }
        }
        Summary { ran: Some(ran), pending: count_unretracted(&events, retracted), ..summary }
    }
}

fn count_unretracted(events: &[(u32, u64)], retracted: Vec<(u32, u64)>) -> u64 {
    let retracted: HashSet<_> = retracted.into_iter().collect();
    events.iter().filter(|event| !retracted.contains(event)).count() as u64
}
