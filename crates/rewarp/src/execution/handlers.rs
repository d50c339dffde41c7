//! Calls a model's handlers. Every mode does that here.

use serde::{Deserialize, Serialize};

use super::{Others, Rules, Workspace, catch, panics};
use crate::control::{digest_lp, hash};
use crate::kernel::{AnyEffects, Audit, Effects, Fingerprint, Stamp};
use crate::recovery::Recovery;
use crate::{Batch, Context, LpId, Model, Rng, Synchronization};

/// One of the model's LPs.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Lp<S> {
    pub state: S,
    pub rng: Rng,
    /// How many events it has sent.
    pub sent: u64,
    /// A hash of the stamps of the events that it has run, in order.
    pub trail: u64,
}

/// What undoes one event: the engine's part of the LP as it was, and the model's undo value.
pub(crate) struct Rewind<U> {
    rng: Rng,
    sent: u64,
    trail: u64,
    undo: U,
}

/// Which LP is running.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub id: LpId,
    /// Stands for it as the sender in stamps. It is the id, except for a created LP.
    pub ordinal: u32,
}

impl Identity {
    #[inline(always)]
    pub fn initial(id: u32) -> Self {
        Self { id: id as LpId, ordinal: id }
    }

    /// Whether the LP is done, and how it wants to be run.
    pub fn standing<M: Model>(self, model: &M, state: &M::State) -> (bool, Option<Synchronization>) {
        (model.is_done(self.id, state), self.choice(model, state))
    }

    /// The state may be one that never occurs, so a panic only means that the LP had better wait.
    #[inline(always)]
    pub fn choice<M: Model>(self, model: &M, state: &M::State) -> Option<Synchronization> {
        catch(|| model.synchronization(self.id, state)).unwrap_or(Some(Synchronization::NeverSpeculate))
    }
}

/// An event as its handler sees it.
pub(crate) struct Call<'a, E> {
    pub stamp: &'a Stamp,
    pub sender: LpId,
    pub event: &'a E,
}

/// A model, and the scratch space to run it.
pub(crate) struct Handlers<'m, M: Model, R> {
    pub model: &'m M,
    pub recovery: R,
    pub workspace: Workspace<M>,
}

impl<'m, M: Model, R: Recovery<M>> Handlers<'m, M, R> {
    pub fn new(model: &'m M, recovery: R, rules: Rules) -> Self {
        panics::silence();
        Self { model, recovery, workspace: Workspace::new(rules) }
    }

    /// Whether an event must see shared variables as they finally are, to be safe.
    #[inline(always)]
    pub fn may_read(&self, event: &M::Event) -> bool {
        self.model.globals().is_some_and(|globals| globals.variables() > 0)
            && catch(|| self.model.reads_shared(event)).unwrap_or(true)
    }

    pub fn init(&mut self, id: u32) -> (Option<Lp<M::State>>, AnyEffects<M::Event>) {
        let (model, workspace, who) = (self.model, &mut self.workspace, Identity::initial(id));
        let (mut rng, mut sent) = (Rng::new(workspace.rules.seed, id.into()), 0);
        let cause = &Stamp { sender: id, ..Stamp::FIRST };
        let outcome = catch(|| {
            let mut cx = Context {
                model,
                who,
                sender: who.id,
                cause,
                rng: &mut rng,
                sent: &mut sent,
                workspace,
                others: None,
            };
            let state = model.init(&mut cx);
            note_done(model, who, &state, false, workspace);
            state
        });
        let state = outcome.map_err(|cause| workspace.fail(cause)).ok();
        let lp = state.map(|state| Lp { state, rng, sent, trail: 0 });
        let has_effects = workspace.has_effects() || workspace.rules.audits;
        let effects = has_effects.then(|| self.take_effects(who.id, lp.as_ref(), 0, None));
        (lp, effects)
    }

    #[inline(always)]
    pub fn handle(
        &mut self,
        who: Identity,
        lp: &mut Lp<M::State>,
        call: Call<M::Event>,
        others: Option<&mut dyn Others<M::State>>,
    ) -> AnyEffects<M::Event> {
        self.call(who, lp, call, others, |_, model, state, event, cx| model.handle(state, event, cx)).0
    }

    #[inline(always)]
    pub fn forward(
        &mut self,
        who: Identity,
        lp: &mut Lp<M::State>,
        call: Call<M::Event>,
    ) -> (AnyEffects<M::Event>, Option<Rewind<R::Undo>>) {
        // Known at compile time, so that the model's handler keeps its one caller, and gets inlined.
        assert!(R::UNDOES);
        let (rng, sent, trail) = (lp.rng.clone(), lp.sent, lp.trail);
        let (effects, undo) = self.call(who, lp, call, None, R::forward);
        (effects, undo.flatten().map(|undo| Rewind { rng, sent, trail, undo }))
    }

    /// Fails if the reverse handler panics.
    pub fn reverse(
        &mut self,
        lp: &mut Lp<M::State>,
        event: &M::Event,
        rewind: Rewind<R::Undo>,
    ) -> Result<(), String> {
        (lp.rng, lp.sent, lp.trail) = (rewind.rng, rewind.sent, rewind.trail);
        catch(|| self.recovery.reverse(self.model, &mut lp.state, event, rewind.undo))
    }

    /// Gives what `handler` returns, unless it panics.
    #[inline(always)]
    fn call<T>(
        &mut self,
        who: Identity,
        lp: &mut Lp<M::State>,
        call: Call<M::Event>,
        others: Option<&mut dyn Others<M::State>>,
        handler: impl FnOnce(&mut R, &M, &mut M::State, &M::Event, &mut Context<M>) -> T,
    ) -> (AnyEffects<M::Event>, Option<T>) {
        let (model, workspace) = (self.model, &mut self.workspace);
        let Call { stamp: cause, sender, event } = call;
        lp.trail = extend_trail(lp.trail, cause);
        let earlier_sends = workspace.sends();
        if M::BORROWS {
            workspace.borrowed.clear();
            workspace.borrowed_hash = 0;
        }
        let outcome = catch(|| {
            let was_done = model.is_done(who.id, &lp.state);
            workspace.expect(model, event);
            let (rng, sent, others) = (&mut lp.rng, &mut lp.sent, others.map(|others| others as _));
            let mut cx = Context { model, who, sender, cause, rng, sent, workspace, others };
            let value = handler(&mut self.recovery, model, &mut lp.state, event, &mut cx);
            if M::BORROWS
                && let Some(others) = cx.others
            {
                note_borrowed(model, others, cx.workspace);
            }
            note_done(model, who, &lp.state, was_done, workspace);
            value
        });
        self.conclude(outcome, earlier_sends, who.id, lp, &call)
    }

    /// Runs the first of the events on `offer`, and as many more as the model takes.
    pub fn handle_batch<'a>(
        &mut self,
        who: Identity,
        lp: &mut Lp<M::State>,
        offer: impl Fn(usize) -> Option<Call<'a, M::Event>>,
        starts: &mut Vec<usize>,
    ) -> AnyEffects<M::Event> {
        let (model, workspace) = (self.model, &mut self.workspace);
        assert!(M::BATCHES);
        let Lp { state, rng, sent, trail } = lp;
        let outcome = catch(|| {
            let standing = who.standing(model, state);
            let (offer, earliest_send, is_over) = (&|number| offer(number), Stamp::NEVER, false);
            let mut batch = Batch {
                model,
                who,
                rng,
                sent,
                trail,
                workspace,
                offer,
                starts,
                standing,
                earliest_send,
                is_over,
            };
            model.handle_batch(state, &mut batch);
            // A handler that took nothing leaves the event to `handle`.
            if batch.starts.is_empty()
                && let Some((event, mut cx)) = batch.next(state)
            {
                model.handle(state, event, &mut cx);
            }
            note_done(model, who, state, standing.0, workspace);
        });
        if starts.is_empty() {
            starts.push(self.workspace.sends());
        }
        let last = offer(starts.len() - 1).expect("the batch took only what was on offer");
        self.conclude(outcome, starts[starts.len() - 1], who.id, lp, &last).0
    }

    #[inline(always)]
    fn conclude<T>(
        &mut self,
        outcome: Result<T, String>,
        earlier_sends: usize,
        id: LpId,
        lp: &Lp<M::State>,
        call: &Call<M::Event>,
    ) -> (AnyEffects<M::Event>, Option<T>) {
        let value = outcome.map_err(|cause| {
            self.workspace.discard_after(earlier_sends);
            self.workspace.fail(cause);
        });
        let event = Some((call.sender, call.event));
        (
            self.workspace.needs_attention().then(|| self.take_effects(id, Some(lp), earlier_sends, event)),
            value.ok(),
        )
    }

    /// `event` comes with its sender, and is `None` for initialisation.
    #[cold]
    fn take_effects(
        &mut self,
        id: LpId,
        lp: Option<&Lp<M::State>>,
        earlier_sends: usize,
        event: Option<(LpId, &M::Event)>,
    ) -> Box<Effects<M::Event>> {
        let mut effects = self.workspace.take_effects().unwrap_or_else(Effects::new);
        let Rules { records_events, audits, .. } = self.workspace.rules;
        (effects.lp, effects.sender) = (id, event.map_or(id, |(sender, _)| sender));
        if records_events || effects.failure.is_some() {
            effects.event = event.map(|(_, event)| event.clone());
        }
        if let Some(lp) = lp.filter(|_| audits) {
            let Effects { output, notes, done_change, stop, failure, .. } = &*effects;
            let sends = self.workspace.hash_sends_since(earlier_sends);
            let fingerprint = Fingerprint {
                state: digest_lp::<M>(id, lp).unwrap_or(0),
                sends,
                effects: hash(&(output, notes, done_change, stop, failure)).unwrap_or(0),
            };
            effects.audit = Some(Audit { fingerprint, state: Box::new(lp.state.clone()) });
        }
        effects
    }
}

#[inline(always)]
fn note_done<M: Model>(
    model: &M,
    who: Identity,
    state: &M::State,
    was_done: bool,
    workspace: &mut Workspace<M>,
) {
    if (model.is_done(who.id, state) || (M::SPAWNS && workspace.is_removed)) != was_done {
        workspace.effects().done_change += if was_done { -1 } else { 1 };
    }
}

/// Takes in what an event has made of the LPs that it borrowed mutably.
fn note_borrowed<M: Model>(model: &M, others: &mut dyn Others<M::State>, workspace: &mut Workspace<M>) {
    while let Some((id, was_done)) = workspace.borrowed.pop()
        && let Ok(state) = others.state(workspace.rules.address(id), id)
    {
        if model.is_done(id, state) != was_done {
            workspace.effects().done_change += if was_done { -1 } else { 1 };
        }
        if workspace.rules.audits {
            workspace.borrowed_hash =
                workspace.borrowed_hash.wrapping_add(hash(&(id, M::digested(state))).unwrap_or(0));
        }
    }
}

#[inline]
pub(crate) fn extend_trail(trail: u64, stamp: &Stamp) -> u64 {
    let fold = |a: u64, b: u64| {
        let product = u128::from(a ^ 0xa076_1d64_78bd_642f) * u128::from(b ^ 0xe703_7ed1_a0b4_28db);
        product as u64 ^ (product >> 64) as u64
    };
    let tie = u64::from(stamp.generation) << 32 | u64::from(stamp.priority as u32);
    fold(fold(trail ^ stamp.time_bits, stamp.serial) ^ u64::from(stamp.sender), tie)
}
