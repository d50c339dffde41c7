//! Shared variables as an extension of the kernel.
//!
//! Each rank has all variables, so a read never leaves its rank. The [relay](super::relay) brings it the writes of other ranks,
//! which a worker applies as if they were its own.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::buffer::AccessBuffer;
use super::log::{AccessLog, Invalidation, VariableWrite};
use super::relay::{Relay, RelayMessage};
use super::replay::ReplayLog;
use super::totals::Totals;
use super::value::{decode_variable, encode_variable};
use super::versions::Versions;
use crate::base::{Contention, Envelope, LpMap, Stamp, Synchronization};
use crate::kernel::{
    Admission, Executor, Extension, GvtUpdate, Hold, Kernel, LocalLps, Position, Unrecoverable,
};

/// Reads count as rare after so many events of the worker's that make none.
const RARE: u32 = 8;

pub(crate) trait Shares: Executor {
    /// Whether the model has globals. For one that never has, it is known at compile time.
    fn shares(&self) -> bool;

    fn sharing(&self) -> &Sharing;

    fn sharing_mut(&mut self) -> &mut Sharing;

    /// Whether a message may read a shared variable.
    fn may_read(&self, envelope: &Envelope<Self::Message>) -> bool;
}

/// One worker's part in the shared variables and accumulators.
#[derive(Default)]
pub(crate) struct Sharing {
    pub buffer: AccessBuffer,
    /// While the critical path is sought, each access: its variable, whether it reads, and whether it writes.
    pub accesses: Option<Vec<(u32, bool, bool)>>,
    log: AccessLog,
    replay: ReplayLog,
    /// Events since the last that might read.
    events_since_read: u32,
    /// Invalidations from other workers, and the events that invalidations undo, as stamp and LP.
    invalidations: Vec<Invalidation>,
    invalid: Vec<(Stamp, u32)>,
    contention: Contention,
    /// `None` if there are no other ranks.
    relay: Option<Box<Relay>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum SharingMessage {
    Invalidation(Invalidation),
    Relayed(Box<RelayMessage>),
}

impl Sharing {
    /// Gets ready for a parallel epoch, in which this rank's workers share `lists`, and ranks may [subscribe](super::relay).
    pub fn begin(
        &mut self,
        lists: Arc<[Versions]>,
        totals: Totals,
        map: &LpMap,
        has_lbts: bool,
        subscribes: bool,
    ) {
        let (place, replay) = (map.layout.place_of(map.worker), std::mem::take(&mut self.replay));
        let mut log = AccessLog::new(lists.clone(), place, map.layout.threads, has_lbts);
        let relay = (map.layout.ranks > 1).then(|| Box::new(Relay::new(map, subscribes)));
        (log.writes, log.first_reads) = (relay.is_some().then(Vec::new), subscribes.then(Vec::new));
        *self = Self {
            buffer: AccessBuffer::parallel(lists, place, totals),
            log,
            replay,
            relay,
            ..Self::default()
        };
    }

    /// Gives what the epoch's events have added to the accumulators, and the new values of the variables whose home this is.
    pub fn end(&mut self) -> (Totals, Vec<(u32, Vec<u8>)>) {
        std::mem::take(&mut self.log).withdraw_remote();
        let values = self.relay.take().map(|relay| relay.into_values()).unwrap_or_default();
        (std::mem::take(&mut self.buffer).state.totals, values)
    }

    /// Logs the accesses of some events, and publishes the writes. Only the last, at `stamp`, can have accessed a variable.
    /// If they are saved, `first` is where they start in the history, and `earlier` counts those before a stamp. Says whether
    /// a saved event has read.
    #[inline(always)]
    fn record(
        &mut self,
        earlier: impl Fn(&Stamp) -> u64,
        first: Option<Position>,
        stamp: Stamp,
        lp: u32,
        index: usize,
    ) -> bool {
        let position = |stamp: &Stamp| Some(first? + earlier(stamp));
        for addend in self.buffer.addends.drain(..) {
            self.log.add(position(&addend.stamp), addend, &mut self.buffer.state.totals);
        }
        let (position, mut has_read) = (position(&stamp), false);
        if !self.buffer.accesses.is_empty() {
            self.contention.note_access(index);
            if let Some(accesses) = &mut self.accesses {
                let made = self.buffer.accesses.iter();
                accesses
                    .extend(made.map(|made| (made.variable, made.read.is_some(), made.written.is_some())));
            }
        }
        for access in self.buffer.accesses.drain(..) {
            if let Some(value) = access.read.as_ref().filter(|_| first.is_some()) {
                self.replay.keep(index, stamp, value);
                has_read = true;
            }
            self.log.access(position, stamp, lp, access);
        }
        has_read
    }

    /// The earliest invalidation of a variable covers the others.
    fn merge_invalidations(&mut self) {
        self.invalidations.append(&mut self.log.own_invalidations);
        self.invalidations.sort_unstable_by_key(|invalidation| (invalidation.variable, invalidation.stamp));
        self.invalidations.dedup_by_key(|invalidation| invalidation.variable);
    }

    /// An event whose read no longer holds, with its LP.
    fn next_invalid(&mut self) -> Option<(Stamp, u32)> {
        while self.invalid.is_empty() {
            let invalidation = self.log.own_invalidations.pop().or_else(|| self.invalidations.pop())?;
            self.log.find_invalid(&invalidation, &mut self.invalid);
        }
        self.invalid.pop()
    }

    fn send(
        &mut self,
        map: &LpMap,
        post: &mut dyn FnMut(usize, Stamp, SharingMessage),
    ) -> Result<(), String> {
        if let Some(relay) = &mut self.relay {
            for VariableWrite { variable, stamp, value } in
                self.log.writes.iter_mut().flat_map(|all| all.drain(..))
            {
                relay.publish(
                    variable,
                    stamp,
                    value.map(|value| encode_variable(variable, &value)).transpose()?,
                );
            }
            self.log
                .first_reads
                .iter_mut()
                .flat_map(|all| all.drain(..))
                .for_each(|read| relay.subscribe(read));
            for (worker, message) in relay.outgoing.drain(..) {
                post(worker, message.stamp, SharingMessage::Relayed(Box::new(message)));
            }
        }
        for (place, invalidation) in self.log.invalidations.drain(..) {
            post(
                map.local_workers().start + place,
                invalidation.stamp,
                SharingMessage::Invalidation(invalidation),
            );
        }
        Ok(())
    }

    fn receive(&mut self, message: SharingMessage) -> Result<(), String> {
        match message {
            SharingMessage::Invalidation(invalidation) => self.invalidations.push(invalidation),
            SharingMessage::Relayed(message) => {
                for (variable, stamp, value) in
                    self.relay.as_mut().expect("there are ranks").receive(*message)
                {
                    let value = value
                        .map(|bytes| decode_variable(variable, &self.log.latest(variable), &bytes))
                        .transpose()?;
                    self.log.apply_remote(VariableWrite { variable, stamp, value });
                }
            }
        }
        Ok(())
    }
}

/// `None` in a model with no globals, so that the hooks then compile to nothing.
#[inline(always)]
fn in_use<X: Shares>(executor: &mut X) -> Option<&mut Sharing> {
    executor.shares().then(|| executor.sharing_mut())
}

pub(crate) struct SharedVariables;

impl<X: Shares> Extension<X> for SharedVariables {
    type Message = SharingMessage;

    const IS_USED: bool = true;

    fn begin(lps: &mut LocalLps<X>, are_unchanged: bool) {
        let coasting = if lps.coasts() { lps.len() } else { 0 };
        if let Some(sharing) = in_use(&mut lps.executor).filter(|_| !are_unchanged) {
            sharing.replay = ReplayLog::new(if sharing.log.has_variables() { coasting } else { 0 });
        }
    }

    #[inline(always)]
    fn is_ordinary(lps: &LocalLps<X>, next: &Envelope<X::Message>) -> bool {
        !(lps.executor.shares()
            && lps.executor.sharing().contention.is_contended(lps.map().index(next.to))
            && lps.executor.may_read(next))
    }

    /// A reader that keeps being invalidated waits until all earlier writes are in.
    #[inline(always)]
    fn admit(kernel: &mut Kernel<X>, next: &Envelope<X::Message>) -> Admission {
        if kernel.lps.executor.shares() && kernel.lps.executor.sharing().log.first_reads.is_some() {
            refuse_final_read(kernel, next);
        }
        let lps = &kernel.lps;
        if Self::is_ordinary(lps, next) || lps.is_earliest(&next.stamp) {
            Admission::Run
        } else {
            Admission::Wait
        }
    }

    /// A write has no lookahead, so a read is safe only when all before it has run.
    #[inline(always)]
    fn has_lookahead(executor: &X, next: &Envelope<X::Message>) -> bool {
        !executor.may_read(next)
    }

    /// An event that reads is far likelier to be undone than others. If such events are rare, each gets
    /// a checkpoint, so that undoing it takes no coasting forward.
    #[inline(always)]
    fn wants_checkpoint(executor: &mut X, next: &Envelope<X::Message>) -> bool {
        let may_read = executor.may_read(next);
        in_use(executor).is_some_and(|Sharing { events_since_read: since, .. }| {
            std::mem::replace(since, if may_read { 0 } else { since.saturating_add(1) }) >= RARE && may_read
        })
    }

    #[inline(always)]
    fn has_run(lps: &mut LocalLps<X>, events: &[Envelope<X::Message>], are_saved: bool) {
        if lps.executor.shares() && !lps.executor.sharing().buffer.is_empty() {
            record(lps, events, are_saved);
        }
    }

    #[inline(always)]
    fn between_steps(kernel: &mut Kernel<X>) {
        let Some(sharing) = in_use(&mut kernel.lps.executor) else { return };
        if !(sharing.invalidations.is_empty() && sharing.log.own_invalidations.is_empty()) {
            sharing.merge_invalidations();
            while let Some((stamp, lp)) = kernel.lps.executor.sharing_mut().next_invalid() {
                let index = kernel.lps.map().index(lp);
                kernel.lps.executor.sharing_mut().contention.note_conflict(index);
                kernel.roll_back(lp, &stamp);
            }
        }
    }

    #[inline(always)]
    fn before_rollback(Kernel { lps, .. }: &mut Kernel<X>, lp: u32, stamp: &Stamp) {
        let index = lps.map().index(lp);
        in_use(&mut lps.executor).into_iter().for_each(|sharing| sharing.replay.drop_from(index, stamp));
    }

    #[inline(always)]
    fn on_undo(executor: &mut X, _: u32, position: Position) {
        in_use(executor).into_iter().for_each(|sharing| sharing.log.undo(position));
    }

    #[inline(always)]
    fn before_replay(executor: &mut X, index: usize, stamp: &Stamp) {
        if let Some(sharing) = in_use(executor) {
            sharing.buffer.replayed_reads = sharing.replay.of_event(index, stamp);
        }
    }

    #[inline(always)]
    fn forget_before(executor: &mut X, index: usize, stamp: &Stamp) {
        in_use(executor).into_iter().for_each(|sharing| sharing.replay.drop_before(index, stamp));
    }

    fn on_commit(kernel: &mut Kernel<X>, horizon: &Stamp) {
        let front = kernel.lps.positions().start;
        if let Some(sharing) = in_use(&mut kernel.lps.executor) {
            sharing.log.commit(front, horizon, &mut sharing.buffer.state.totals);
            sharing.replay.commit(horizon);
            sharing.relay.iter_mut().for_each(|relay| relay.horizon = *horizon);
        }
    }

    fn on_gvt(kernel: &mut Kernel<X>, update: &GvtUpdate) {
        if let Some(sharing) = in_use(&mut kernel.lps.executor).filter(|_| update.window == 0) {
            sharing.log.shrink();
        }
    }

    #[inline(always)]
    fn earliest(executor: &X, hold: Hold) -> Stamp {
        match hold {
            Hold::InTransit if executor.shares() => {
                executor.sharing().relay.as_ref().map_or(Stamp::NEVER, |relay| relay.earliest_waiting())
            }
            Hold::Revocable if executor.shares() => executor.sharing().log.earliest_revocable(),
            _ => Stamp::NEVER,
        }
    }

    #[inline(always)]
    fn send(lps: &mut LocalLps<X>, post: &mut impl FnMut(usize, Stamp, SharingMessage)) {
        let (executor, map) = lps.executor_and_map();
        if let Some(Err(why)) = in_use(executor).map(|sharing| sharing.send(map, post)) {
            lps.halt(Unrecoverable::Unserializable(why));
        }
    }

    fn receive(kernel: &mut Kernel<X>, message: SharingMessage) {
        if let Err(why) = kernel.lps.executor.sharing_mut().receive(message) {
            kernel.lps.halt(Unrecoverable::Unserializable(why));
        }
    }
}

/// An LP may come to ask that it never speculate, and its read could then not be undone. Where ranks subscribe, that read
/// may be stale, so the run must start again without.
#[inline(never)]
fn refuse_final_read<X: Shares>(kernel: &mut Kernel<X>, next: &Envelope<X::Message>) {
    if kernel.lps.is_earliest(&next.stamp) && kernel.lps.executor.may_read(next) {
        kernel.roll_back(next.to, &next.stamp);
        let (lps, never) = (&mut kernel.lps, Some(Synchronization::NeverSpeculate));
        if lps
            .state_at(next.to, &next.stamp)
            .is_some_and(|lp| lps.executor.synchronization(lp, next) == never)
        {
            lps.halt(Unrecoverable::Torn);
        }
    }
}

#[inline(never)]
fn record<X: Shares>(lps: &mut LocalLps<X>, events: &[Envelope<X::Message>], are_saved: bool) {
    let Envelope { stamp, to, .. } = events[events.len() - 1];
    let (first, index) = (are_saved.then(|| lps.positions().end - events.len() as u64), lps.map().index(to));
    let earlier = |stamp: &Stamp| events.partition_point(|event| event.stamp.precedes(stamp)) as u64;
    if lps.executor.sharing_mut().record(earlier, first, stamp, to, index) && !lps.is_earliest(&stamp) {
        let log = &mut lps.executor.sharing_mut().log;
        log.mark_revocable(stamp);
        let earliest = log.earliest_revocable();
        lps.hold_lbts(earliest);
    }
}
