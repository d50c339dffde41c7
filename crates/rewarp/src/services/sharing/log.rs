//! What one worker's uncommitted events have done outside their LPs, other than send.
//!
//! A write is in its variable's list at once, for all workers to see. When one comes or goes, the workers
//! that read the version before it get an [`Invalidation`], and look which of their reads no longer hold.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::buffer::{Access, Addend};
use super::recycler::Recycler;
use super::totals::Totals;
use super::value::Value;
use super::versions::Versions;
use crate::base::sabotage::Sabotage;
use crate::base::{Stamp, Time, sabotage};
use crate::kernel::Position;

/// A variable has changed for the events after `stamp`. It holds GVT back as any message does.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Invalidation {
    pub variable: u32,
    pub stamp: Stamp,
}

/// A write, or with no value its undoing, as other ranks must hear of it.
pub(super) struct VariableWrite {
    pub variable: u32,
    pub stamp: Stamp,
    pub value: Option<Value>,
}

struct LogEntry {
    /// The event's entry in the history.
    position: Position,
    stamp: Stamp,
    operation: Operation,
}

enum Operation {
    /// `previous` is the number of the entry of the worker's previous read of the variable.
    Read {
        lp: u32,
        value: Option<Value>,
        previous: u64,
    },
    Write {
        variable: u32,
    },
    Add {
        accumulator: u32,
        time: Time,
        value: f64,
    },
    Undone,
}

#[derive(Default)]
pub(super) struct AccessLog {
    lists: Arc<[Versions]>,
    /// Workers are numbered within their rank here.
    worker: usize,
    workers: usize,
    /// In the order of the history. They are numbered as its entries are, from 1.
    entries: VecDeque<LogEntry>,
    collected: u64,
    /// For each variable, the number of the latest entry that reads it.
    latest_reads: Vec<u64>,
    /// No read in the log is later.
    latest_read: Stamp,
    /// The events whose reads a write may still invalidate; `None` if no LP waits for the LBTS.
    revocable: Option<BTreeSet<Stamp>>,
    /// Writes that are final, to be pruned behind when the horizon has passed them.
    final_writes: Vec<Invalidation>,
    /// The uncommitted writes that it has made for other ranks, with their variables.
    remote_writes: BTreeSet<(Stamp, u32)>,
    recycler: Recycler,
    /// `None` if there are no other ranks.
    pub writes: Option<Vec<VariableWrite>>,
    /// The variables that this worker has just read for the first time; `None` unless ranks subscribe.
    pub first_reads: Option<Vec<u32>>,
    /// For this worker, and for others.
    pub own_invalidations: Vec<Invalidation>,
    pub invalidations: Vec<(usize, Invalidation)>,
}

impl AccessLog {
    pub fn new(lists: Arc<[Versions]>, worker: usize, workers: usize, has_lbts: bool) -> Self {
        let (latest_reads, revocable) = (vec![0; lists.len()], has_lbts.then(BTreeSet::new));
        Self { lists, worker, workers, latest_reads, revocable, ..Self::default() }
    }

    pub fn has_variables(&self) -> bool {
        !self.lists.is_empty()
    }

    /// The earliest event that an invalidation may undo.
    pub fn earliest_revocable(&self) -> Stamp {
        self.revocable.as_ref().and_then(BTreeSet::first).copied().unwrap_or(Stamp::NEVER)
    }

    /// `position` is `None` for an event that is never undone.
    pub(super) fn add(&mut self, position: Option<Position>, addend: Addend, totals: &mut Totals) {
        let Addend { stamp, time, accumulator, value } = addend;
        match position {
            Some(position) => self.entries.push_back(LogEntry {
                position,
                stamp,
                operation: Operation::Add { accumulator, time, value },
            }),
            None => totals.add(accumulator, time, value),
        }
    }

    pub(super) fn access(&mut self, position: Option<Position>, stamp: Stamp, lp: u32, access: Access) {
        let variable = access.variable;
        if let (Some(position), value @ Some(_)) = (position, access.read) {
            let number = self.collected + self.entries.len() as u64 + 1;
            let previous = std::mem::replace(&mut self.latest_reads[variable as usize], number);
            self.entries.push_back(LogEntry {
                position,
                stamp,
                operation: Operation::Read { lp, value, previous },
            });
            self.latest_read = self.latest_read.max(stamp);
            if previous == 0 {
                self.first_reads.iter_mut().for_each(|reads| reads.push(variable));
            }
        }
        if let Some(value) = access.written {
            self.publish(VariableWrite { variable, stamp, value: Some(value) });
            match position {
                Some(position) => self.entries.push_back(LogEntry {
                    position,
                    stamp,
                    operation: Operation::Write { variable },
                }),
                None => self.final_writes.push(Invalidation { variable, stamp }),
            }
        }
    }

    /// Notes an event that has read what may yet change.
    pub(super) fn mark_revocable(&mut self, stamp: Stamp) {
        self.revocable.iter_mut().for_each(|revocable| _ = revocable.insert(stamp));
    }

    #[inline]
    fn publish(&mut self, write: VariableWrite) {
        if let Some(writes) = &mut self.writes {
            writes.push(VariableWrite { value: write.value.clone(), ..write });
        }
        self.apply(write);
    }

    /// Applies a write from another rank.
    pub fn apply_remote(&mut self, write: VariableWrite) {
        let key = (write.stamp, write.variable);
        _ = if write.value.is_some() {
            self.remote_writes.insert(key)
        } else {
            self.remote_writes.remove(&key)
        };
        self.apply(write);
    }

    /// For the end of an epoch, when other ranks undo all that has not committed, and say no more.
    pub fn withdraw_remote(&mut self) {
        for (stamp, variable) in std::mem::take(&mut self.remote_writes) {
            self.lists[variable as usize].withdraw(&stamp);
        }
    }

    pub fn latest(&self, variable: u32) -> Value {
        self.lists[variable as usize].latest()
    }

    /// Changes the list, and tells those who have read what that changes.
    #[inline]
    fn apply(&mut self, VariableWrite { variable, stamp, value }: VariableWrite) {
        let (list, invalidation) = (&self.lists[variable as usize], Invalidation { variable, stamp });
        let readers = match value {
            Some(value) => list.write(stamp, value, &mut self.recycler),
            None if sabotage::is(Sabotage::UndoneWritesInvalidateNothing) => {
                list.withdraw(&stamp);
                return;
            }
            None => list.withdraw(&stamp),
        };
        for worker in readers.among(self.workers) {
            if worker != self.worker {
                self.invalidations.push((worker, invalidation));
            } else if invalidation.stamp.precedes(&self.latest_read) {
                self.own_invalidations.push(invalidation);
            }
        }
    }

    /// Adds to `events` the stamp and LP of each whose read of the variable no longer holds.
    pub(super) fn find_invalid(&self, invalidation: &Invalidation, events: &mut Vec<(Stamp, u32)>) {
        if !invalidation.stamp.precedes(&self.latest_read) {
            return;
        }
        let (list, mut number) =
            (&self.lists[invalidation.variable as usize], self.latest_reads[invalidation.variable as usize]);
        while let Some(offset) = number.checked_sub(self.collected + 1)
            && let LogEntry { stamp, operation: Operation::Read { lp, value, previous }, .. } =
                &self.entries[offset as usize]
        {
            if invalidation.stamp.precedes(stamp)
                && value.as_ref().is_some_and(|value| !list.shows(stamp, value))
            {
                events.push((*stamp, *lp));
            }
            number = *previous;
        }
    }

    /// Takes back all that the event in an entry of the history did.
    pub(super) fn undo(&mut self, position: Position) {
        let mut offset = self.entries.partition_point(|entry| entry.position < position);
        while let Some(LogEntry { stamp, operation, .. }) =
            self.entries.get_mut(offset).filter(|next| next.position == position)
        {
            let stamp = *stamp;
            offset += 1;
            if let Operation::Read { value, .. } = operation {
                // It stays as a link in its chain.
                *value = None;
                self.revocable.iter_mut().for_each(|revocable| _ = revocable.remove(&stamp));
            } else if let Operation::Write { variable } = std::mem::replace(operation, Operation::Undone) {
                self.publish(VariableWrite { variable, stamp, value: None });
            }
        }
    }

    /// Follows the history, which has been collected up to `front`. Each worker prunes behind its own writes.
    pub(super) fn commit(&mut self, front: Position, horizon: &Stamp, totals: &mut Totals) {
        while let Some(LogEntry { stamp, operation, .. }) =
            self.entries.pop_front_if(|first| first.position < front)
        {
            self.collected += 1;
            match operation {
                Operation::Write { variable } => self.final_writes.push(Invalidation { variable, stamp }),
                Operation::Add { accumulator, time, value } => totals.add(accumulator, time, value),
                Operation::Read { .. } | Operation::Undone => {}
            }
        }
        if self.entries.is_empty() {
            self.latest_read = Stamp::FIRST;
        }
        while let Some(revocable) = &mut self.revocable
            && revocable.first().is_some_and(|first| first < horizon)
        {
            revocable.pop_first();
        }
        while let Some(&(stamp, variable)) = self.remote_writes.first().filter(|(stamp, _)| stamp < horizon) {
            self.remote_writes.pop_first();
            self.final_writes.push(Invalidation { variable, stamp });
        }
        let mut pruned = None;
        for Invalidation { variable, .. } in
            self.final_writes.extract_if(.., |write| write.stamp.precedes(horizon))
        {
            if pruned.replace(variable) != Some(variable) {
                self.lists[variable as usize].prune(horizon, &mut self.recycler);
            }
        }
        self.recycler.end_round();
    }

    pub(super) fn shrink(&mut self) {
        self.entries.shrink_to_fit();
        self.final_writes.shrink_to_fit();
        self.recycler.shrink();
    }
}
