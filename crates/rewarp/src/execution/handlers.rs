//! Calls a model's handlers. Every mode does that here.

use super::{Rules, Workspace, catch, panics};
use crate::kernel::{AnyEffects, Effects, Stamp};
use crate::{Batch, Context, LpId, Model, Rng, Synchronization};

/// One of the model's LPs.
#[derive(Clone)]
pub(crate) struct Lp<S> {
    pub state: S,
    pub rng: Rng,
    /// How many events it has sent.
    pub sent: u64,
    /// A hash of the stamps of the events that it has run, in order.
    pub trail: u64,
}

/// Which LP is running.
#[derive(Clone, Copy)]
pub(crate) struct Identity {
    pub id: LpId,
    /// Stands for it as the sender in stamps. It is the id, except for a created LP.
    pub rank: u32,
}

impl Identity {
    #[inline(always)]
    pub fn initial(id: u32) -> Self {
        Self { id: id as LpId, rank: id }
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
pub(crate) struct Handlers<'m, M: Model> {
    pub model: &'m M,
    pub workspace: Workspace<M>,
}

impl<'m, M: Model> Handlers<'m, M> {
    pub fn new(model: &'m M, rules: Rules) -> Self {
        panics::silence();
        Self { model, workspace: Workspace::new(rules) }
    }

    pub fn init(&mut self, id: u32) -> (Option<Lp<M::State>>, AnyEffects<M::Event>) {
        let (model, workspace, who) = (self.model, &mut self.workspace, Identity::initial(id));
        let (mut rng, mut sent) = (Rng::new(workspace.rules.seed, id.into()), 0);
        let cause = &Stamp { sender: id, ..Stamp::FIRST };
        let outcome = catch(|| {
            let mut cx =
                Context { model, who, sender: who.id, cause, rng: &mut rng, sent: &mut sent, workspace };
            let state = model.init(&mut cx);
            note_done(model, who, &state, false, workspace);
            state
        });
        let state = outcome.map_err(|cause| workspace.fail(cause)).ok();
        let effects = workspace.take_effects().map(|effects| Box::new(Effects { lp: who.id, ..*effects }));
        (state.map(|state| Lp { state, rng, sent, trail: 0 }), effects)
    }

    #[inline(always)]
    pub fn handle(
        &mut self,
        who: Identity,
        lp: &mut Lp<M::State>,
        call: Call<M::Event>,
    ) -> AnyEffects<M::Event> {
        let (model, workspace) = (self.model, &mut self.workspace);
        let Call { stamp: cause, sender, event } = call;
        lp.trail = extend_trail(lp.trail, cause);
        let earlier_sends = workspace.sends();
        let outcome = catch(|| {
            let was_done = model.is_done(who.id, &lp.state);
            let mut cx =
                Context { model, who, sender, cause, rng: &mut lp.rng, sent: &mut lp.sent, workspace };
            model.handle(&mut lp.state, event, &mut cx);
            note_done(model, who, &lp.state, was_done, workspace);
        });
        self.conclude(outcome, earlier_sends, who.id, sender, event)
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
        self.conclude(outcome, starts[starts.len() - 1], who.id, last.sender, last.event)
    }

    #[inline(always)]
    fn conclude(
        &mut self,
        outcome: Result<(), String>,
        earlier_sends: usize,
        lp: LpId,
        sender: LpId,
        event: &M::Event,
    ) -> AnyEffects<M::Event> {
        if let Err(cause) = outcome {
            self.workspace.discard_after(earlier_sends);
            self.workspace.fail(cause);
        }
        self.workspace.needs_attention().then(|| self.take_effects(lp, sender, event))
    }

    #[cold]
    fn take_effects(&mut self, lp: LpId, sender: LpId, event: &M::Event) -> Box<Effects<M::Event>> {
        let mut effects = self.workspace.take_effects().unwrap_or_else(Effects::new);
        (effects.lp, effects.sender) = (lp, sender);
        if self.workspace.rules.records_events || effects.failure.is_some() {
            effects.event = Some(event.clone());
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
        workspace.effects().done_change = if was_done { -1 } else { 1 };
    }
}

#[inline]
pub(crate) fn extend_trail(trail: u64, stamp: &Stamp) -> u64 {
    let fold = |a: u64, b: u64| {
        let product = u128::from(a ^ 0xa076_1d64_78bd_642f) * u128::from(b ^ 0xe703_7ed1_a0b4_28db);
        product as u64 ^ (product >> 64) as u64
    };
    let rank = u64::from(stamp.generation) << 32 | u64::from(stamp.priority as u32);
    fold(fold(trail ^ stamp.time_bits, stamp.serial) ^ u64::from(stamp.sender), rank)
}
