//! Retraction, groups and created LPs, as µsik builds them: from kernel events and kernel processes.
//!
//! To the kernel each is an ordinary message that changes an ordinary state. So all of them roll
//! back, wait for the bound and migrate with no code of their own for that.

mod host;
mod member;
mod message;
mod others;
mod process;

use std::sync::Arc;

use super::{Call, Census, Handlers, Identity, Inspection, Lp, Runtime};
use crate::kernel::{AnyEffects, Counts, Effects, Envelope, Executor, Neighbours, Nobody, Outbox, Stamp};
use crate::recovery::{Costs, Recovery};
use crate::sharing::Desk;
use crate::{LpId, Model, Synchronization, Time};
use host::Host;
use member::Member;
pub(crate) use message::Message;
use others::Vicinity;
pub(crate) use others::{Absence, Away, Others};
use process::{Body, Change, Ledger, Process, Undo, key};

pub(crate) struct Processes<'m, M: Model, R>(pub Handlers<'m, M, R>);

type Mailed<M> = Envelope<Message<<M as Model>::State, <M as Model>::Event>>;

/// The receiver and the call, if a message is one of the model's events.
fn as_call<S, E>(envelope: &Envelope<Message<S, E>>) -> Option<(LpId, Call<'_, E>)> {
    let Some(Message::Event { to, sender, event }) = &envelope.event else { return None };
    Some((*to, Call { stamp: &envelope.stamp, sender: *sender, event }))
}

fn failing<E>(effects: AnyEffects<E>, lp: LpId, outcome: Result<(), String>) -> AnyEffects<E> {
    let Err(cause) = outcome else { return effects };
    let mut effects = effects.unwrap_or_else(Effects::new);
    effects.lp = lp;
    effects.fail(cause);
    Some(effects)
}

impl<M: Model, R: Recovery<M>> Processes<'_, M, R> {
    /// Runs the first of `envelopes`. If that is an event for an LP that exists, `handle` runs it and
    /// maybe more, and says how many.
    #[inline(always)]
    fn run(
        &mut self,
        process: &mut Process<M::State>,
        envelopes: &[Mailed<M>],
        handle: impl FnOnce(
            &mut Handlers<M, R>,
            &mut Member<M::State>,
            Call<M::Event>,
        ) -> (usize, AnyEffects<M::Event>),
    ) -> AnyEffects<M::Event> {
        let Some((id, call)) = as_call(&envelopes[0]) else { return self.serve(process, &envelopes[0]) };
        if M::RETRACTS && process.ledger.retracted == Some(key(call.stamp)) {
            return None;
        }
        let Some(member) = process.body.member_mut(id) else {
            process.ledger.dropped += 1;
            return None;
        };
        let earlier_sends = member.enter(&mut self.0.workspace);
        let (count, effects) = handle(&mut self.0, member, call);
        let last = &envelopes[count - 1].stamp;
        member.leave(&mut self.0.workspace, earlier_sends, last);
        (process.ledger.ran, process.ledger.final_time) = (process.ledger.ran + count as u64, last.time());
        match (member.ties.is_removed, &mut process.body) {
            (true, Body::Host(host)) => failing(effects, id, host.evict::<M>(id)),
            _ => effects,
        }
    }

    /// Runs a message of the services' own.
    fn serve(&mut self, process: &mut Process<M::State>, envelope: &Mailed<M>) -> AnyEffects<M::Event> {
        match (envelope.event.as_ref().expect("anti-messages are not executed"), &mut process.body) {
            (Message::Retraction { .. }, _) => process.ledger.retracted = Some(key(&envelope.stamp)),
            (&Message::Spawn { id, ref state }, Body::Host(host)) => {
                return failing(None, id, host.admit(id, state, &self.0.workspace.rules));
            }
            (&Message::Join { group, member }, Body::Host(host)) => host.join(group, member),
            (&Message::Leave { group, member }, Body::Host(host)) => host.leave(group, member),
            (&Message::Post { group, sender, ref event }, Body::Host(host)) => {
                host.reflect(&envelope.stamp, group, sender, event, &mut self.0.workspace);
            }
            _ => unreachable!("only hosts hold groups and created LPs"),
        }
        None
    }
}

impl<M: Model, R: Recovery<M>> Executor for Processes<'_, M, R> {
    type Lp = Process<M::State>;
    type Message = Message<M::State, M::Event>;
    type Event = M::Event;
    type Undo = Undo<M::State, R::Undo>;

    const UNDOES: bool = R::UNDOES;
    const BATCHES: bool = M::BATCHES && !M::BORROWS;
    const BORROWS: bool = M::BORROWS;
    const RETRACTS: bool = M::RETRACTS;

    #[inline(always)]
    fn outbox(&mut self) -> &mut Outbox<Self::Message> {
        &mut self.0.workspace.messages
    }

    #[inline(never)]
    fn execute(&mut self, process: &mut Self::Lp, envelope: &Mailed<M>) -> AnyEffects<M::Event> {
        if M::BORROWS {
            // An event that is run again may still borrow the other guests of its host.
            return self.execute_among(process, envelope, &mut Nobody);
        }
        self.run(process, std::slice::from_ref(envelope), |handlers, member, call| {
            (1, handlers.handle(member.who, &mut member.lp, call, None))
        })
    }

    #[inline(never)]
    fn execute_among(
        &mut self,
        process: &mut Self::Lp,
        envelope: &Mailed<M>,
        neighbours: &mut dyn Neighbours<Self::Lp>,
    ) -> AnyEffects<M::Event> {
        if !M::BORROWS {
            return self.execute(process, envelope);
        }
        let Some((id, _)) = as_call(envelope) else { return self.serve(process, envelope) };
        let mut vicinity =
            Vicinity { address: envelope.to, housemates: process.body.part_with_all_but(id), neighbours };
        let effects = self.run(process, std::slice::from_ref(envelope), |handlers, member, call| {
            // An event that misses a lender is run again.
            let may_repeat =
                member.who.choice(handlers.model, &member.lp.state) != Some(Synchronization::NeverSpeculate);
            (1, handlers.handle(member.who, &mut member.lp, call, may_repeat.then_some(&mut vicinity)))
        });
        process.body.reunite(vicinity.housemates);
        effects
    }

    fn excerpt(process: &Self::Lp, parts: &[u64]) -> Self::Lp {
        let Body::Initial(member) = &process.body else { return process.clone() };
        let Member { lp: Lp { state, rng, sent, trail }, who, ties } = &**member;
        let lp = Lp { state: M::excerpt(state, parts), rng: rng.clone(), sent: *sent, trail: *trail };
        Process {
            body: Body::Initial(Box::new(Member { lp, who: *who, ties: ties.clone() })),
            ledger: process.ledger,
        }
    }

    fn absorb(process: &mut Self::Lp, excerpt: Self::Lp) {
        match (&mut process.body, excerpt.body) {
            (Body::Initial(member), Body::Initial(excerpt)) => {
                M::absorb(&mut member.lp.state, excerpt.lp.state)
            }
            (body, whole) => *body = whole,
        }
    }

    fn lent() -> Option<Self::Message> {
        Some(Message::Lent)
    }

    fn is_lent(message: &Self::Message) -> bool {
        M::BORROWS && matches!(message, Message::Lent)
    }

    #[inline(never)]
    fn execute_undoably(
        &mut self,
        process: &mut Self::Lp,
        envelope: &Mailed<M>,
    ) -> (AnyEffects<M::Event>, Option<Self::Undo>) {
        let ledger = process.ledger;
        if let Body::Host(host) = &process.body {
            let change = Change::Host(host.clone());
            return (self.execute(process, envelope), Some(Undo { ledger, change }));
        }
        let mut change = Some(Change::Nothing);
        let effects = self.run(process, std::slice::from_ref(envelope), |handlers, member, call| {
            let (effects, rewind) = handlers.forward(member.who, &mut member.lp, call);
            change =
                rewind.map(|rewind| Change::Event(rewind, M::SPAWNS.then(|| Box::new(member.ties.clone()))));
            (1, effects)
        });
        (effects, change.map(|change| Undo { ledger, change }))
    }

    fn undo(
        &mut self,
        process: &mut Self::Lp,
        envelope: &Mailed<M>,
        Undo { ledger, change }: Self::Undo,
    ) -> Result<(), String> {
        process.ledger = ledger;
        match (change, &mut process.body, as_call(envelope)) {
            (Change::Host(host), body, _) => *body = Body::Host(host),
            (Change::Event(rewind, ties), Body::Initial(member), Some((_, call))) => {
                ties.into_iter().for_each(|ties| member.ties = *ties);
                return self.0.reverse(&mut member.lp, call.event, rewind);
            }
            _ => {}
        }
        Ok(())
    }

    fn adapt(&mut self, costs: &Costs) -> u32 {
        self.0.recovery.adapt(costs)
    }

    fn execute_batch(
        &mut self,
        process: &mut Self::Lp,
        envelopes: &[Mailed<M>],
        starts: &mut Vec<usize>,
    ) -> AnyEffects<M::Event> {
        let earlier_sends = self.0.workspace.sends();
        let effects = self.run(process, envelopes, |handlers, member, _| {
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

    #[inline]
    fn synchronization(&self, process: &Self::Lp, envelope: &Mailed<M>) -> Option<Synchronization> {
        let member = process.body.member(as_call(envelope)?.0)?;
        member.who.choice(self.0.model, &member.lp.state)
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
    fn may_read(&self, envelope: &Mailed<M>) -> bool {
        as_call(envelope).is_some_and(|(_, call)| self.0.may_read(call.event))
    }

    fn retracted_at(message: &Self::Message) -> Option<Time> {
        if let Message::Retraction { at } = message { Some(*at) } else { None }
    }
}

impl<M: Model, R: Recovery<M>> Runtime<M> for Processes<'_, M, R> {
    fn init(&mut self, address: u32) -> (Option<Self::Lp>, AnyEffects<M::Event>) {
        let process = |body| Process { body, ledger: Ledger::default() };
        if address >= self.0.workspace.rules.lps {
            return (Some(process(Body::Host(Box::new(Host::new(address))))), None);
        }
        let earlier_sends = self.0.workspace.sends();
        let (lp, effects) = self.0.init(address);
        let Some(lp) = lp else { return (None, effects) };
        let mut member = Member::new(Identity::initial(address), lp);
        member.leave(&mut self.0.workspace, earlier_sends, &Stamp::FIRST);
        (Some(process(Body::Initial(Box::new(member)))), effects)
    }

    fn standing(&self, _: u32, process: &Self::Lp) -> (bool, Option<Synchronization>) {
        match &process.body {
            Body::Initial(member) if !member.ties.is_removed => {
                member.who.standing(self.0.model, &member.lp.state)
            }
            _ => (true, None),
        }
    }

    fn inspect<'x>(process: &'x Self::Lp, envelope: &'x Mailed<M>) -> Option<Inspection<'x, M>> {
        let (id, call) = as_call(envelope)?;
        Some((id, &process.body.member(id)?.lp, call.event))
    }

    fn hash_sends(&self) -> u64 {
        self.0.workspace.hash_sends_since(0)
    }

    fn ledger(process: &Self::Lp) -> Option<(u64, Time)> {
        Some((process.ledger.ran, process.ledger.final_time))
    }

    fn unpack(process: Self::Lp, census: &mut Census<M::State>) -> Option<Lp<M::State>> {
        census.committed += process.ledger.ran;
        census.dropped += process.ledger.dropped;
        census.final_time = census.final_time.max(process.ledger.final_time);
        census.retractions.extend(process.ledger.retracted);
        match process.body {
            Body::Initial(member) => Some(member.lp),
            Body::Away => unreachable!("no handler is running"),
            Body::Host(host) => {
                census.removed_digest = census.removed_digest.wrapping_add(host.removed_digest);
                census
                    .spawned
                    .extend(host.guests.into_iter().map(|(id, guest)| (id, Arc::unwrap_or_clone(guest).lp)));
                None
            }
        }
    }

    fn close(&self, census: &mut Census<M::State>, _: &Counts, left: impl Iterator<Item = Mailed<M>>) {
        let mut events = Vec::new();
        for Envelope { stamp, event, .. } in left {
            match event {
                Some(Message::Event { .. } | Message::Post { .. }) => events.push(key(&stamp)),
                Some(Message::Retraction { .. }) => _ = census.retractions.insert(key(&stamp)),
                // The model has been given its id, so it exists.
                Some(Message::Spawn { id, state }) => {
                    census.spawned.push((id, host::newborn(id, *state, &self.0.workspace.rules)));
                }
                _ => {}
            }
        }
        census.pending = events.iter().filter(|event| !census.retractions.contains(event)).count() as u64;
    }
}
