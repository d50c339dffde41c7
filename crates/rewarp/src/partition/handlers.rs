//! Calls a model's handlers. Every mode does that here.

use crate::base::{
    AnyEffects, Audit, Effects, Fingerprint, LpId, RecordedEvent, Rng, Stamp, catch, hash, silence_panics,
};
use crate::model::recovery::Recovery;
use crate::model::{
    Batch, Call, Context, Identity, Lp, Model, Others, Rules, Workspace, extend_history_hash,
};

/// What undoes one event: the engine's part of the LP as it was, and the model's undo value.
pub(super) struct Rewind<U> {
    rng: Rng,
    sent: u64,
    history_hash: u64,
    undo: U,
}

/// A model, and the scratch space to run it.
pub(super) struct Handlers<'m, M: Model, R> {
    pub model: &'m M,
    pub recovery: R,
    pub workspace: Workspace<M>,
}

impl<'m, M: Model, R: Recovery<M>> Handlers<'m, M, R> {
    pub fn new(model: &'m M, recovery: R, rules: Rules) -> Self {
        silence_panics();
        Self { model, recovery, workspace: Workspace::new(rules) }
    }

    pub fn init(&mut self, id: u32) -> (Option<Lp<M::State>>, AnyEffects) {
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
        let lp = state.map(|state| Lp { state, rng, sent, history_hash: 0 });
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
    ) -> AnyEffects {
        self.call(who, lp, call, others, |_, model, state, event, cx| model.handle(state, event, cx)).0
    }

    #[inline(always)]
    pub fn forward(
        &mut self,
        who: Identity,
        lp: &mut Lp<M::State>,
        call: Call<M::Event>,
    ) -> (AnyEffects, Option<Rewind<R::Undo>>) {
        // Known at compile time, so that the model's handler keeps its one caller, and gets inlined.
        assert!(R::UNDOES);
        let (rng, sent, history_hash) = (lp.rng.clone(), lp.sent, lp.history_hash);
        let (effects, undo) = self.call(who, lp, call, None, R::forward);
        (effects, undo.flatten().map(|undo| Rewind { rng, sent, history_hash, undo }))
    }

    /// Fails if the reverse handler panics.
    pub fn reverse(
        &mut self,
        lp: &mut Lp<M::State>,
        event: &M::Event,
        rewind: Rewind<R::Undo>,
    ) -> Result<(), String> {
        (lp.rng, lp.sent, lp.history_hash) = (rewind.rng, rewind.sent, rewind.history_hash);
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
    ) -> (AnyEffects, Option<T>) {
        let (model, workspace) = (self.model, &mut self.workspace);
        let Call { stamp: cause, sender, event } = call;
        lp.history_hash = extend_history_hash(lp.history_hash, cause);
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
    ) -> AnyEffects {
        let (model, workspace) = (self.model, &mut self.workspace);
        assert!(M::BATCHES);
        let Lp { state, rng, sent, history_hash } = lp;
        let outcome = catch(|| {
            let standing = who.standing(model, state);
            let (offer, earliest_send, is_over) = (&|number| offer(number), Stamp::NEVER, false);
            let mut batch = Batch {
                model,
                who,
                rng,
                sent,
                history_hash,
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
    ) -> (AnyEffects, Option<T>) {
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
    ) -> Box<Effects> {
        let mut effects = self.workspace.take_effects().unwrap_or_default();
        let Rules { records_events, audits, .. } = self.workspace.rules;
        (effects.lp, effects.sender) = (id, event.map_or(id, |(sender, _)| sender));
        if records_events || effects.failure.is_some() {
            effects.event = event.map(|(_, event)| RecordedEvent::Value(Box::new(event.clone())));
        }
        if let Some(lp) = lp.filter(|_| audits) {
            let sends = self.workspace.hash_sends_since(earlier_sends);
            let fingerprint = Fingerprint {
                state: lp.digest::<M>(id).unwrap_or(0),
                sends,
                effects: hash_effects(&effects),
            };
            effects.audit = Some(Audit {
                fingerprint,
                sends: self.workspace.describe_sends_since(earlier_sends),
                state: Box::new(lp.state.clone()),
            });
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

fn hash_effects(Effects { output, files, notes, rows, done_change, stop, failure, .. }: &Effects) -> u64 {
    hash(&(output, files, notes, rows, done_change, stop, failure)).unwrap_or(0)
}
