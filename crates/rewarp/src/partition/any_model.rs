//! Where a model loses its types.

use std::borrow::Cow;
use std::sync::Arc;

use super::format_1;
use super::handlers::Handlers;
use super::hosted::Hosted;
use super::plain::Plain;
use super::typed::TypedPartition;
use crate::base::{AnyData, Branch, Data, Error, Injection, LpId, LpMap, Settings, catch, codec, kinds};
use crate::kernel::{SavingPolicy, entry_bytes};
use crate::model::recovery::{Recovery, is_cheap_to_copy};
use crate::model::{FinishContext, Lookaheads, Lp, Model, Rules, hosts, uses_services};
use crate::runtime::{AnyModel, AnyState, Collected, Collector, Description, Partition, Upgrade};

/// The kept states of a model's initial LPs, and of its created ones.
pub(crate) type States<S> = (Vec<S>, Vec<(LpId, S)>);

impl<M: Model> AnyModel for M {
    fn describe(&self) -> Description<'_> {
        fn saving<M: Model, R: Recovery<M>>(recovery: R) -> (SavingPolicy, usize) {
            let (interval, is_incremental) =
                (recovery.fixed_interval().map(|events| events.max(1)), recovery.is_incremental());
            let shares_checkpoints = M::BATCHES && !M::BORROWS;
            let policy = SavingPolicy {
                undoes: R::UNDOES,
                interval,
                is_incremental,
                is_models: true,
                shares_checkpoints,
                is_timed: true,
            };
            (
                policy,
                if uses_services::<M>() {
                    entry_bytes::<Hosted<M, R>>()
                } else {
                    entry_bytes::<Plain<M, R>>()
                },
            )
        }
        let (saving, entry_bytes) = saving(self.recovery());
        Description {
            type_name: std::any::type_name::<M>(),
            lps: self.lps(),
            hosts: hosts::<M>(),
            default_end: self.default_end(),
            retracts: M::RETRACTS,
            multicasts: M::MULTICASTS,
            spawns: M::SPAWNS,
            borrows: M::BORROWS,
            calls_stop: self.calls_stop(),
            init_has_side_effects: self.init_has_side_effects(),
            has_results: self
                .front_end()
                .map_or(size_of::<M::Results>() > 0, |front_end| front_end.has_results()),
            main_measures: self.main_measures(),
            merges_results: self.merge_results().is_some(),
            output_files: self.output_files(),
            tables: self.tables(),
            globals: self.globals(),
            front_end: self.front_end(),
            saving,
            is_cheap_to_copy: is_cheap_to_copy::<M>(),
            lp_bytes: size_of::<Lp<M::State>>(),
            entry_bytes,
        }
    }

    fn lookaheads(&self, lps: u32) -> Result<Lookaheads, Error> {
        Lookaheads::new(self, lps)
    }

    fn preferred_worker(&self, lp: LpId, workers: usize) -> Option<usize> {
        self.place(lp, workers)
    }

    fn perform_note(&self, note: &[u8]) {
        self.perform(note);
    }

    fn reaction(&self, lp: LpId, branch: &Branch) -> Option<Injection> {
        Some(Injection { lp, time: branch.time, event: Arc::new(self.branch_event(lp, branch)?) })
    }

    fn event_kinds(&self) -> &'static [&'static str] {
        if self.front_end().is_some() { &[] } else { kinds::variants::<M::Event>() }
    }

    fn partition(&self, rules: Rules, map: LpMap, settings: &Settings) -> Box<dyn Partition + '_> {
        let handlers = Handlers::new(self, self.recovery(), rules);
        if const { uses_services::<M>() } {
            Box::new(TypedPartition::new(Hosted::new(handlers), map, settings))
        } else {
            Box::new(TypedPartition::new(Plain::new(handlers), map, settings))
        }
    }

    fn upgrade_format_1(&self) -> Option<Upgrade> {
        if const { M::BORROWS && !uses_services::<M>() } { Some(format_1::upgrade::<M>) } else { None }
    }

    fn collector(&self) -> Box<dyn Collector + '_> {
        Box::new(TypedCollector { model: self, results: M::Results::default(), states: States::default() })
    }

    fn encode_state(&self, state: AnyState, bytes: &mut Vec<u8>) -> Result<(), String> {
        codec::put(&*typed::<M::State>(state)?, bytes)
    }

    fn decode_event(&self, bytes: &[u8]) -> Result<Box<dyn AnyData>, String> {
        Ok(Box::new(codec::decode::<M::Event>(bytes)?))
    }
}

#[inline]
fn typed<S: Data>(state: AnyState<'_>) -> Result<Cow<'_, S>, String> {
    let state = match state {
        AnyState::Borrowed(state) => state.downcast_ref().map(Cow::Borrowed),
        AnyState::Owned(state) => state.downcast_mut().and_then(Option::take).map(Cow::Owned),
        AnyState::Encoded(bytes) => Some(Cow::Owned(codec::decode(bytes)?)),
    };
    Ok(state.expect("all states are of one model"))
}

struct TypedCollector<'m, M: Model> {
    model: &'m M,
    results: M::Results,
    states: States<M::State>,
}

impl<M: Model> Collector for TypedCollector<'_, M> {
    fn finish(
        &mut self,
        state: AnyState,
        keeps_state: bool,
        cx: &mut FinishContext,
    ) -> Result<Option<String>, String> {
        let (state, (initial, created)) = (typed(state)?, &mut self.states);
        let panic = catch(|| self.model.finish(&state, &mut self.results, cx)).err();
        match keeps_state.then(|| state.into_owned()) {
            Some(state) if cx.id == initial.len() => initial.push(state),
            Some(state) => created.push((cx.id, state)),
            None => {}
        }
        Ok(panic)
    }

    fn encode(&self) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::new();
        codec::put(&self.results, &mut bytes).map(|()| bytes)
    }

    fn merge(&mut self, bytes: &[u8]) -> Result<(), String> {
        let Some(merge) = self.model.merge_results() else { return Ok(()) };
        codec::decode(bytes).and_then(|other| catch(|| merge(&mut self.results, other)))
    }

    fn into_parts(self: Box<Self>) -> Collected {
        (Box::new(self.results), Box::new(self.states))
    }
}
