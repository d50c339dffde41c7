//! One worker's part of a model, between parallel epochs and in serial ones.

use super::executor::{EventOf, ModelExecutor, StateOf};
use super::scheduler::ServiceMessage;
use super::stepper::TypedStepper;
use super::store::TypedStore;
use crate::base::{
    AnyEffects, Around, Envelope, Injection, LpId, LpMap, SendPolicy, Settings, Stamp, StampMap,
    Synchronization, Time, Traffic, release_spare, system,
};
use crate::kernel::{Contents, Extension, Kernel, Queue, Slot};
use crate::model::{Identity, Model};
use crate::net::{Mail, Messages, Router};
use crate::runtime::{AnyState, Partition, Stepper, Store, Summary};
use crate::services::event_logs::EventLog;
use crate::services::profile::{Profiles, RollbacksPerLp};
use crate::services::sharing::{Shares, Sharing};
use crate::services::traffic::{LogsTraffic, TrafficLog};

/// It is aligned so that two workers' partitions share no cache line.
#[repr(align(128))]
pub(super) struct TypedPartition<X: ModelExecutor> {
    /// It holds the store's contents during a parallel epoch.
    pub kernel: Kernel<X>,
    pub store: TypedStore<X::Lp, X::Message>,
    /// That of the latest parallel epoch. It differs from the store's where ranks are emulated.
    pub map: LpMap,
    pub sends: SendPolicy,
    /// Events for other ranks that wait here, where cancelling them takes no anti-message.
    pub deferred: StampMap<Envelope<X::Message>>,
    /// A final state on its way out.
    moved: Option<StateOf<X>>,
}

impl<X: ModelExecutor> TypedPartition<X> {
    pub fn new(mut executor: X, map: LpMap, settings: &Settings) -> Self {
        *executor.rollbacks() = settings.keeps_profile.then(RollbacksPerLp::new);
        // A state that has a place of its own goes there at once, or all would be in memory twice.
        let prepare: fn(&mut X::Lp) = match executor.model().front_end() {
            Some(_) => |lp| X::Model::put_in_place(X::state_mut(lp)),
            None => |_| {},
        };
        let (kernel, store) = (
            Kernel::new(executor, map.clone()),
            TypedStore::new(map.clone(), settings.bucket_size as usize, prepare),
        );
        Self { kernel, store, map, sends: settings.sends, deferred: StampMap::new(), moved: None }
    }
}

impl<X: ModelExecutor> Partition for TypedPartition<X> {
    fn store(&mut self) -> &mut dyn Store {
        &mut self.store
    }

    fn sharing(&mut self) -> &mut Sharing {
        self.kernel.lps.executor.sharing_mut()
    }

    fn traffic(&mut self) -> &mut Option<Traffic> {
        self.kernel.lps.executor.traffic()
    }

    fn rows(&mut self) -> &mut Option<EventLog<u8>> {
        &mut self.kernel.lps.executor.workspace_mut().rows
    }

    fn tag(&mut self) -> &mut u32 {
        &mut self.kernel.lps.executor.outbox().tag
    }

    fn mail(&self) -> Mail {
        Mail::new(Messages::of::<Envelope<X::Message>>(), Messages::of::<ServiceMessage<X>>())
    }

    fn init(
        &mut self,
        address: u32,
        router: Option<&mut Router>,
    ) -> (Option<Option<Synchronization>>, AnyEffects) {
        let (executor, store) = (&mut self.kernel.lps.executor, &mut self.store);
        let (lp, effects) = executor.init(address);
        let Some((lp, router)) = lp.zip(router) else {
            executor.sharing_mut().buffer.addends.clear();
            executor.sharing_mut().buffer.commit();
            executor.discard(0);
            return (None, effects);
        };
        commit_accesses(executor);
        for sent in executor.outbox().sends().drain(..) {
            match store.map.holds(sent.to) {
                true => store.contents.pending.queue.push(sent),
                false => router.post(store.map.directory.worker(sent.to), sent),
            }
        }
        let member = X::member(&lp, address as LpId);
        let choice =
            member.and_then(|member| Identity::initial(address).choice(executor.model(), &member.state));
        if store.contents.slots.is_empty() {
            store.reserve(store.map.len());
        }
        store.contents.slots.push(Slot::new(lp));
        (Some(choice), effects)
    }

    fn reseed(&mut self, seed: u64) {
        for (index, slot) in self.store.contents.slots.iter_mut().enumerate() {
            X::reseed(&mut slot.lp, self.store.map.address(index), seed);
        }
    }

    fn inject(&mut self, stamp: Stamp, Injection { lp, event, .. }: &Injection) {
        let event: &EventOf<X> = event.downcast_ref().expect("the event is of this model");
        let executor = &mut self.kernel.lps.executor;
        executor.workspace_mut().post_event(stamp, *lp, *lp, || event.clone());
        executor.outbox().sends().drain(..).for_each(|sent| self.store.contents.pending.queue.push(sent));
    }

    fn injected(&self) -> Vec<Stamp> {
        self.store.contents.pending.events().map(|event| event.stamp).filter(Stamp::is_injected).collect()
    }

    fn begin_serial(&mut self) {
        self.store.is_unchanged = false;
        self.kernel.forget_checkpoints();
        if self.kernel.lps.executor.model().front_end().is_some() {
            self.store
                .contents
                .slots
                .iter_mut()
                .for_each(|slot| X::Model::put_in_place(X::state_mut(&mut slot.lp)));
        }
    }

    fn run_serially(&mut self, most: u64, end: Time) -> (u64, Stamp, AnyEffects) {
        let (executor, Contents { slots, pending }) =
            (&mut self.kernel.lps.executor, &mut self.store.contents);
        let (mut events, mut last) = (0, Stamp::FIRST);
        loop {
            let (count, stamp, effects) = run_front(executor, slots, &mut pending.queue, most - events, end);
            TrafficLog::before_routing(executor);
            pending.queue.push_all(executor.outbox().sends());
            (events, last) = if count > 0 { (events + count, stamp) } else { (events, last) };
            executor.sweep(pending, last.time());
            if events == most || effects.is_some() || (count == 0 && pending.next_time() >= end) {
                return (events, last, effects);
            }
        }
    }

    fn next_serial_lp(&mut self) -> Option<u32> {
        self.store.contents.pending.queue.peek().map(|next| next.to)
    }

    fn stepper(&mut self) -> Box<dyn Stepper + '_> {
        Box::new(TypedStepper::new(&mut self.kernel.lps.executor, &mut self.store.contents))
    }

    fn summary(&self) -> Summary {
        self.kernel.lps.executor.summary(&self.store.contents, &self.store.map)
    }

    fn state(&mut self, index: usize, moves: bool) -> AnyState<'_> {
        let slots = &mut self.store.contents.slots;
        if !moves {
            return AnyState::Borrowed(X::state(&slots[index].lp));
        } else if index == 0 {
            slots.reverse();
        }
        self.moved = slots.pop().map(|slot| X::into_state(slot.lp));
        release_spare(slots);
        AnyState::Owned(&mut self.moved)
    }
}

/// Runs events from the front of the queue until a send is due, or an anti-message that an earlier epoch has left. It gives
/// what [`Partition::run_serially`] does.
#[inline(never)]
fn run_front<X: ModelExecutor>(
    executor: &mut X,
    slots: &mut [Slot<X::Lp>],
    queue: &mut Queue<X::Message>,
    most: u64,
    end: Time,
) -> (u64, Stamp, AnyEffects) {
    let prefetch = |executor: &X, slots: &[_], lp: u32| {
        system::prefetch(slots, lp as usize);
        executor.prefetch(lp);
    };
    let (limit, mut time) = (end.abs().to_bits(), 0.0);
    let mut front = queue.front_within(most as usize, limit, |lp| prefetch(executor, slots, lp));
    while let Some(next) =
        front.pop(executor.outbox().due(), |next| !next.is_anti(), |soon| prefetch(executor, slots, soon))
    {
        let (slot, mut others) = Around::split(slots, next.to as usize);
        let effects = executor.execute_among(&mut slot.lp, next, &mut others);
        (time, next.event) = (next.stamp.time(), None);
        commit_accesses(executor);
        if effects.is_some() {
            let stamp = next.stamp;
            return (front.popped() as u64, stamp, effects);
        }
    }
    (front.popped() as u64, Stamp::at(time), None)
}

#[inline(always)]
fn commit_accesses(executor: &mut impl Shares) {
    if executor.shares() && !executor.sharing().buffer.is_empty() {
        executor.sharing_mut().buffer.commit();
    }
}
