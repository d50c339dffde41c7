//! Runs single events for the check. They borrow copies of other LPs, so that they can be run again from the same start.

use std::fmt::Debug;

use super::executor::ModelExecutor;
use crate::base::{AnyEffects, Envelope, LpId, Synchronization, Time};
use crate::kernel::{Contents, Pending, Slot};
use crate::runtime::{Next, Opaque, Stepper};
use crate::services::cross_state::Lenders;
use crate::services::sharing::Shares;

pub(super) struct TypedStepper<'p, X: ModelExecutor> {
    executor: &'p mut X,
    pending: &'p mut Pending<X::Message>,
    lenders: ShadowCopies<'p, X::Lp>,
    undo: Option<X::Undo>,
}

struct ShadowCopies<'p, L> {
    originals: &'p mut [Slot<L>],
    copies: Vec<(u32, L)>,
}

impl<L: Clone> Lenders<L> for ShadowCopies<'_, L> {
    fn read(&mut self, address: u32) -> Option<&L> {
        let copy = self.copies.iter().find(|(other, _)| *other == address);
        Some(copy.map_or(&self.originals[address as usize].lp, |(_, copy)| copy))
    }

    fn write(&mut self, address: u32) -> Option<&mut L> {
        let place = self.copies.iter().position(|(other, _)| *other == address).unwrap_or_else(|| {
            self.copies.push((address, self.originals[address as usize].lp.clone()));
            self.copies.len() - 1
        });
        Some(&mut self.copies[place].1)
    }
}

impl<'p, X: ModelExecutor> TypedStepper<'p, X> {
    pub fn new(
        executor: &'p mut X,
        Contents { slots, pending }: &'p mut Contents<X::Lp, X::Message>,
    ) -> Self {
        Self { executor, pending, lenders: ShadowCopies { originals: slots, copies: Vec::new() }, undo: None }
    }
}

fn typed<T: 'static>(opaque: &Opaque) -> &T {
    opaque.downcast_ref().expect("it came from this stepper")
}

fn typed_mut<T: 'static>(opaque: &mut Opaque) -> &mut T {
    opaque.downcast_mut().expect("it came from this stepper")
}

impl<X: ModelExecutor> Stepper for TypedStepper<'_, X> {
    fn next(&mut self, end: Time) -> Option<Next> {
        let event = (self.pending.next_time() < end).then(|| self.pending.queue.pop())??;
        let lp = &mut self.lenders.originals[event.to as usize].lp;
        let is_repeatable =
            self.executor.synchronization(lp, &event) != Some(Synchronization::NeverSpeculate);
        let copy = lp.clone();
        Some(Next {
            stamp: event.stamp,
            address: event.to,
            lp: Box::new(std::mem::replace(lp, copy)),
            event: Box::new(event),
            is_repeatable,
        })
    }

    fn commit(&mut self, address: u32, mut lp: Opaque) {
        let ShadowCopies { originals, copies } = &mut self.lenders;
        std::mem::swap(&mut originals[address as usize].lp, typed_mut(&mut lp));
        copies.drain(..).for_each(|(address, copy)| originals[address as usize].lp = copy);
        self.executor.sharing_mut().buffer.commit();
        self.pending.queue.push_all(self.executor.outbox().sends());
    }

    fn copy(&self, lp: &Opaque) -> Opaque {
        Box::new(typed::<X::Lp>(lp).clone())
    }

    fn execute(&mut self, lp: &mut Opaque, event: &Opaque, undoably: bool) -> (AnyEffects, bool) {
        let effects;
        self.lenders.copies.clear();
        (effects, self.undo) = match X::UNDOES && undoably {
            true => self.executor.execute_undoably(typed_mut(lp), typed(event)),
            false => (self.executor.execute_among(typed_mut(lp), typed(event), &mut self.lenders), None),
        };
        (effects, self.undo.is_some())
    }

    fn undo(&mut self, lp: &mut Opaque, event: &Opaque) -> Result<(), String> {
        self.undo.take().map_or(Ok(()), |undo| self.executor.undo(typed_mut(lp), typed(event), undo))
    }

    fn execute_batch(
        &mut self,
        lp: &mut Opaque,
        events: &mut dyn Iterator<Item = &Opaque>,
    ) -> (usize, AnyEffects) {
        assert!(X::BATCHES);
        let (events, mut starts): (Vec<_>, _) =
            (events.map(typed::<Envelope<X::Message>>).cloned().collect(), Vec::new());
        let effects = self.executor.execute_batch(typed_mut(lp), &events, &mut starts);
        (starts.len(), effects)
    }

    fn set_audits(&mut self, audits: bool) {
        let rules = &mut self.executor.workspace_mut().rules;
        (rules.audits, rules.records_events) = (audits, audits);
    }

    fn discard(&mut self) {
        self.executor.discard(0);
    }

    fn trace(&self) -> (u64, bool) {
        let workspace = self.executor.workspace();
        (
            workspace.hash_sends_since(0),
            workspace.sharing.buffer.accesses.iter().any(|access| access.read.is_some()),
        )
    }

    fn inspect<'x>(&self, lp: &'x Opaque, event: &'x Opaque) -> Option<(LpId, &'x dyn Debug, &'x dyn Debug)> {
        let (id, event) = X::event(typed(event))?;
        Some((id, &X::member(typed(lp), id)?.state, event))
    }

    fn digest(&self, lp: &Opaque, event: &Opaque) -> Option<u64> {
        let (id, _) = X::event(typed(event))?;
        X::member(typed(lp), id)?.digest::<X::Model>(id).ok()
    }
}
