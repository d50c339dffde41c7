//! Runs one handler on one LP. Every mode does that here.

use super::{Effects, Envelope, Outbox, Rules, Stamp, catch, panics};
use crate::{Context, LpId, Model, Rng};

/// All of an LP that rolls back.
#[derive(Clone)]
pub(crate) struct Lp<S> {
    pub state: S,
    pub rng: Rng,
    /// How many events it has sent.
    pub sent: u64,
    /// A hash of the stamps of the events that it has run, in order.
    pub trail: u64,
}

type AnyEffects<M> = Option<Box<Effects<<M as Model>::Event>>>;

/// A model, and the scratch space to run it.
pub(crate) struct Executor<'m, M: Model> {
    model: &'m M,
    pub outbox: Outbox<M::Event>,
    /// Whether each event goes into its effects, for a commit hook.
    records_events: bool,
}

impl<'m, M: Model> Executor<'m, M> {
    pub fn new(model: &'m M, rules: Rules, records_events: bool) -> Self {
        panics::silence();
        let outbox = Outbox::new(rules);
        Self { model, outbox, records_events }
    }

    /// Builds an LP, unless that panics. Its sends are left in the outbox.
    pub fn init(&mut self, id: u32, seed: u64) -> (Option<Lp<M::State>>, AnyEffects<M>) {
        let (model, outbox) = (self.model, &mut self.outbox);
        let (mut rng, mut sent) = (Rng::new(seed, id.into()), 0);
        let cause = &Stamp { sender: id, ..Stamp::FIRST };
        let outcome = catch(|| {
            let state = model.init(&mut Context { model, id, cause, rng: &mut rng, sent: &mut sent, outbox });
            if model.is_done(id as LpId, &state) {
                outbox.effects().done_change = 1;
            }
            state
        });
        let state = outcome.map_err(|cause| outbox.effects().fail(cause)).ok();
        (state.map(|state| Lp { state, rng, sent, trail: 0 }), self.take_effects(id, None))
    }

    /// Runs an event. Its sends are left in the outbox.
    // As the handler's one caller, this gets it inlined, and its context stays in registers.
    #[inline(never)]
    pub fn execute(&mut self, lp: &mut Lp<M::State>, envelope: &Envelope<M::Event>) -> AnyEffects<M> {
        let (model, outbox) = (self.model, &mut self.outbox);
        let Envelope { stamp: cause, to: id, event } = envelope;
        let (id, event) = (*id, event.as_ref().expect("anti-messages are not executed"));
        lp.trail = extend_trail(lp.trail, cause);
        let earlier_sends = outbox.len();
        let outcome = catch(|| {
            let was_done = model.is_done(id as LpId, &lp.state);
            let mut cx = Context { model, id, cause, rng: &mut lp.rng, sent: &mut lp.sent, outbox };
            model.handle(&mut lp.state, event, &mut cx);
            if model.is_done(id as LpId, &lp.state) != was_done {
                outbox.effects().done_change = if was_done { -1 } else { 1 };
            }
        });
        if let Err(cause) = outcome {
            outbox.discard_after(earlier_sends);
            outbox.effects().fail(cause);
        }
        if outbox.has_effects() || self.records_events { self.take_effects(id, Some(event)) } else { None }
    }

    #[cold]
    fn take_effects(&mut self, lp: u32, event: Option<&M::Event>) -> AnyEffects<M> {
        let wanted = self.records_events && event.is_some();
        let mut effects = self.outbox.take_effects().or_else(|| wanted.then(Effects::new))?;
        effects.lp = lp;
        if wanted || effects.failure.is_some() {
            effects.event = event.cloned();
        }
        Some(effects)
    }
}

#[inline]
fn extend_trail(trail: u64, stamp: &Stamp) -> u64 {
    let fold = |a: u64, b: u64| {
        let product = u128::from(a ^ 0xa076_1d64_78bd_642f) * u128::from(b ^ 0xe703_7ed1_a0b4_28db);
        product as u64 ^ (product >> 64) as u64
    };
    let rank = u64::from(stamp.generation) << 32 | u64::from(stamp.priority as u32);
    fold(fold(trail ^ stamp.time_bits, stamp.serial) ^ u64::from(stamp.sender), rank)
}
