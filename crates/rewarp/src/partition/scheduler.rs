//! One worker's part of a model during a parallel epoch: its kernel, and the mail between that and the router.

use super::executor::ModelExecutor;
use super::typed::TypedPartition;
use crate::base::{Counts, LogBatch, LpId, SendPolicy, Stamp, Time, Update};
use crate::gvt::{Colours, GvtReport};
use crate::kernel::{EpochTerms, Executor, Extension, GvtUpdate, Hold, Limits, Unrecoverable};
use crate::model::Model;
use crate::net::{Mail, Router};
use crate::runtime::Scheduler;
use crate::services::event_logs::HasEventLogs;
use crate::services::profile::{Profiles, RollbacksPerLp};

pub(super) type ServiceMessage<X> = <<X as Executor>::Extension as Extension<X>>::Message;

impl<X: ModelExecutor> Scheduler for TypedPartition<X> {
    fn begin(&mut self, terms: EpochTerms) {
        let (executor, mut undone, mut has_done) = (&self.kernel.lps.executor, 0, false);
        for (index, slot) in self.store.contents.slots.iter().enumerate() {
            let address = terms.map.address(index);
            let is_done = X::member(&slot.lp, address as LpId)
                .is_none_or(|lp| executor.model().is_done(address as LpId, &lp.state));
            undone += usize::from(!is_done);
            has_done |= is_done && address < executor.workspace().rules.lps;
        }
        let is_unchanged =
            std::mem::replace(&mut self.store.is_unchanged, executor.model().front_end().is_none());
        self.map = terms.map.clone();
        self.kernel.begin(&mut self.store.contents, is_unchanged, terms, (undone, has_done));
    }

    fn receive(&mut self, mail: &mut Mail) {
        self.kernel.receive(mail.envelopes.take());
        if !mail.for_services.is_empty() {
            let messages = mail.for_services.take::<ServiceMessage<X>>();
            messages.drain(..).for_each(|message| X::Extension::receive(&mut self.kernel, message));
            X::Extension::between_steps(&mut self.kernel);
        }
    }

    fn raise_lbts(&mut self, promise: Stamp) {
        self.kernel.raise_lbts(promise);
    }

    fn run(&mut self, most: usize, limits: Limits) -> usize {
        self.kernel.run(most, limits)
    }

    fn next_event(&mut self) -> Option<(u32, Stamp)> {
        Some((self.kernel.next_lp()?, self.kernel.next_stamp()))
    }

    fn send(&mut self, router: &mut Router) -> bool {
        let (rollbacks, map) = (self.kernel.lps.counts.rollbacks, &self.map);
        X::Extension::between_steps(&mut self.kernel);
        let ([revocable, certain], mut remote_antis) = (self.kernel.outgoing(), 0);
        if map.layout.ranks > 1 {
            revocable.retain_mut(|envelope| {
                if map.local_workers().contains(&map.directory.worker(envelope.to)) {
                    return true;
                } else if envelope.is_anti() {
                    let leaves = self.deferred.remove(&envelope.stamp.cancelled()).is_none();
                    remote_antis += u64::from(leaves);
                    return leaves;
                } else if self.sends != SendPolicy::Eager {
                    self.deferred.insert(envelope.stamp, envelope.take());
                }
                self.sends == SendPolicy::Eager
            });
        }
        for envelopes in [revocable, certain].into_iter().filter(|envelopes| !envelopes.is_empty()) {
            router.post_all(envelopes, &map.directory);
        }
        X::Extension::send(&mut self.kernel.lps, &mut |worker, stamp, message| {
            router.post_for_service(worker, stamp, message)
        });
        self.kernel.lps.counts.remote_anti_messages += remote_antis;
        router.earliest_deferred = self.deferred.earliest();
        self.kernel.lps.counts.rollbacks > rollbacks
    }

    fn release_deferred(&mut self, router: &mut Router, horizon: Option<&Stamp>) {
        let (map, mut stamps) = (&self.map, Vec::new());
        match horizon {
            _ if self.deferred.len() == 0 => return,
            Some(horizon) => self
                .kernel
                .sends_before(horizon, |stamp, to| stamps.extend((!map.holds(to)).then_some(*stamp))),
            None => self.deferred.iter().for_each(|envelope| stamps.push(envelope.stamp)),
        }
        for envelope in stamps.iter().filter_map(|stamp| self.deferred.remove(stamp)) {
            router.post(map.directory.worker(envelope.to), envelope);
        }
        router.earliest_deferred = self.deferred.earliest();
    }

    fn counts(&self) -> &Counts {
        &self.kernel.lps.counts
    }

    fn reached(&self) -> Stamp {
        self.kernel.reached()
    }

    fn floor(&mut self) -> Stamp {
        self.kernel.floor()
    }

    fn report(&mut self, gvt: &Stamp, colours: &mut Colours, lookahead: Option<Time>) -> GvtReport {
        let kernel = &mut self.kernel;
        let (earliest, released) = (kernel.earliest_pending(), kernel.lps.effects.release(gvt));
        colours.cover(&X::Extension::earliest(&kernel.lps.executor, Hold::InTransit));
        GvtReport {
            minimum: colours.local_minimum(
                earliest,
                X::Extension::earliest(&kernel.lps.executor, Hold::Revocable),
                lookahead,
            ),
            released,
            held: kernel.lps.effects.earliest(),
            reached: kernel.reached(),
            counts: kernel.lps.counts,
            pending: kernel.pending_len() as u64,
            has_failed: kernel.lps.failure.is_some(),
            updates: Default::default(),
            rows: Default::default(),
            load: Default::default(),
            usage: Default::default(),
        }
    }

    fn release_updates(&mut self, horizon: &Stamp) -> LogBatch<Update> {
        self.kernel.lps.executor.update_log().map(|log| log.release(horizon)).unwrap_or_default()
    }

    fn commit(&mut self, horizon: &Stamp) {
        self.kernel.commit(horizon);
    }

    fn on_gvt(&mut self, update: &GvtUpdate) {
        self.kernel.on_gvt(update);
    }

    fn end(&mut self, horizon: &Stamp) -> (Result<(), Unrecoverable>, RollbacksPerLp) {
        let outcome = self.kernel.end(horizon, &mut self.store.contents);
        (outcome, self.kernel.lps.executor.rollbacks().as_mut().map(std::mem::take).unwrap_or_default())
    }
}
