//! What one worker's uncommitted events have done outside their LPs, other than send.
//!
//! A write is in its variable's list at once, for all workers to see. When one comes or goes, the workers
//! that read the version before it get a [`Notice`], and look which of their reads no longer hold.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Stamp;
use super::history::Position;
use crate::Time;
use crate::sabotage::{self, Sabotage};
use crate::sharing::{Addend, Recycler, Totals, Touch, Value, Versions};

/// A variable has changed for the events after `stamp`. It holds GVT back as any message does.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Notice {
    pub variable: u32,
    pub stamp: Stamp,
}

/// A write, or with no value its undoing, as other ranks must hear of it.
pub(crate) struct Change {
    pub variable: u32,
    pub stamp: Stamp,
    pub value: Option<Value>,
}

struct Footprint {
    /// The event's entry in the history.
    position: Position,
    stamp: Stamp,
    deed: Deed,
}

enum Deed {
    /// `previous` is the number of the footprint of the worker's previous read of the variable.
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
pub(crate) struct Footprints {
    lists: Arc<[Versions]>,
    /// Workers are numbered within their rank here.
    worker: usize,
    workers: usize,
    /// In the order of the history. They are numbered as its entries are, from 1.
    log: VecDeque<Footprint>,
    collected: u64,
    /// For each variable, the number of the latest footprint that reads it.
    latest_reads: Vec<u64>,
    /// No read in the log is later.
    frontier: Stamp,
    /// The events whose reads a write may still overturn; `None` if no LP waits for a bound.
    unsettled: Option<BTreeSet<Stamp>>,
    /// Writes that are final, to be pruned behind when the horizon has passed them.
    final_writes: Vec<Notice>,
    /// The uncommitted writes that it has made for other ranks, with their variables.
    adopted: BTreeSet<(Stamp, u32)>,
    recycler: Recycler,
    /// `None` if there are no other ranks.
    pub changes: Option<Vec<Change>>,
    /// For this worker, and for others.
    pub own_notices: Vec<Notice>,
    pub notices: Vec<(usize, Notice)>,
}

impl Footprints {
    pub fn new(lists: Arc<[Versions]>, worker: usize, workers: usize, has_bound: bool) -> Self {
        let (latest_reads, unsettled) = (vec![0; lists.len()], has_bound.then(BTreeSet::new));
        Self { lists, worker, workers, latest_reads, unsettled, ..Self::default() }
    }

    /// The earliest event that a notice may undo.
    pub fn earliest_unsettled(&self) -> Stamp {
        self.unsettled.as_ref().and_then(BTreeSet::first).copied().unwrap_or(Stamp::NEVER)
    }

    /// `position` is `None` for an event that is never undone.
    pub(super) fn add(&mut self, position: Option<Position>, addend: Addend, totals: &mut Totals) {
        let Addend { stamp, time, accumulator, value } = addend;
        match position {
            Some(position) => self.log.push_back(Footprint {
                position,
                stamp,
                deed: Deed::Add { accumulator, time, value },
            }),
            None => totals.add(accumulator, time, value),
        }
    }

    pub(super) fn touch(&mut self, position: Option<Position>, stamp: Stamp, lp: u32, touch: Touch) {
        let variable = touch.variable;
        if let (Some(position), value @ Some(_)) = (position, touch.read) {
            let number = self.collected + self.log.len() as u64 + 1;
            let previous = std::mem::replace(&mut self.latest_reads[variable as usize], number);
            self.log.push_back(Footprint { position, stamp, deed: Deed::Read { lp, value, previous } });
            self.frontier = self.frontier.max(stamp);
        }
        if let Some(value) = touch.written {
            self.publish(Change { variable, stamp, value: Some(value) });
            match position {
                Some(position) => {
                    self.log.push_back(Footprint { position, stamp, deed: Deed::Write { variable } })
                }
                None => self.final_writes.push(Notice { variable, stamp }),
            }
        }
    }

    /// Notes an event that has read what may yet change.
    pub(super) fn unsettle(&mut self, stamp: Stamp) {
        self.unsettled.iter_mut().for_each(|unsettled| _ = unsettled.insert(stamp));
    }

    #[inline]
    fn publish(&mut self, change: Change) {
        if let Some(changes) = &mut self.changes {
            changes.push(Change { value: change.value.clone(), ..change });
        }
        self.apply(change);
    }

    /// Takes in a change from another rank.
    pub fn adopt(&mut self, change: Change) {
        let write = (change.stamp, change.variable);
        _ = if change.value.is_some() { self.adopted.insert(write) } else { self.adopted.remove(&write) };
        self.apply(change);
    }

    /// For the end of a leg, when other ranks undo all that has not committed, and say no more.
    pub fn disown(&mut self) {
        for (stamp, variable) in std::mem::take(&mut self.adopted) {
            self.lists[variable as usize].withdraw(&stamp);
        }
    }

    pub fn latest(&self, variable: u32) -> Value {
        self.lists[variable as usize].latest()
    }

    /// Changes the list, and tells those who have read what that changes.
    #[inline]
    fn apply(&mut self, Change { variable, stamp, value }: Change) {
        let (list, notice) = (&self.lists[variable as usize], Notice { variable, stamp });
        let readers = match value {
            Some(value) => list.write(stamp, value, &mut self.recycler),
            None if sabotage::is(Sabotage::UndoneWritesGoUnnoticed) => {
                list.withdraw(&stamp);
                return;
            }
            None => list.withdraw(&stamp),
        };
        for worker in readers.among(self.workers) {
            if worker != self.worker {
                self.notices.push((worker, notice));
            } else if notice.stamp.precedes(&self.frontier) {
                self.own_notices.push(notice);
            }
        }
    }

    /// Adds to `events` the stamp and LP of each whose read of the variable no longer holds.
    pub(super) fn find_overturned(&self, notice: &Notice, events: &mut Vec<(Stamp, u32)>) {
        if !notice.stamp.precedes(&self.frontier) {
            return;
        }
        let (list, mut number) =
            (&self.lists[notice.variable as usize], self.latest_reads[notice.variable as usize]);
        while let Some(offset) = number.checked_sub(self.collected + 1)
            && let Footprint { stamp, deed: Deed::Read { lp, value, previous }, .. } =
                &self.log[offset as usize]
        {
            if notice.stamp.precedes(stamp) && value.as_ref().is_some_and(|value| !list.shows(stamp, value)) {
                events.push((*stamp, *lp));
            }
            number = *previous;
        }
    }

    /// Takes back all that the event in an entry of the history did.
    pub(super) fn undo(&mut self, position: Position) {
        let mut offset = self.log.partition_point(|footprint| footprint.position < position);
        while let Some(Footprint { stamp, deed, .. }) =
            self.log.get_mut(offset).filter(|next| next.position == position)
        {
            let stamp = *stamp;
            offset += 1;
            if let Deed::Read { value, .. } = deed {
                // It stays as a link in its chain.
                *value = None;
                self.unsettled.iter_mut().for_each(|unsettled| _ = unsettled.remove(&stamp));
            } else if let Deed::Write { variable } = std::mem::replace(deed, Deed::Undone) {
                self.publish(Change { variable, stamp, value: None });
            }
        }
    }

    /// Follows the history, which has been collected up to `front`. Each worker prunes behind its own writes.
    pub(super) fn commit(&mut self, front: Position, horizon: &Stamp, totals: &mut Totals) {
        while let Some(Footprint { stamp, deed, .. }) = self.log.pop_front_if(|first| first.position < front)
        {
            self.collected += 1;
            match deed {
                Deed::Write { variable } => self.final_writes.push(Notice { variable, stamp }),
                Deed::Add { accumulator, time, value } => totals.add(accumulator, time, value),
                Deed::Read { .. } | Deed::Undone => {}
            }
        }
        if self.log.is_empty() {
            self.frontier = Stamp::FIRST;
        }
        while let Some(unsettled) = &mut self.unsettled
            && unsettled.first().is_some_and(|first| first < horizon)
        {
            unsettled.pop_first();
        }
        while let Some(&(stamp, variable)) = self.adopted.first().filter(|(stamp, _)| stamp < horizon) {
            self.adopted.pop_first();
            self.final_writes.push(Notice { variable, stamp });
        }
        let mut pruned = None;
        for Notice { variable, .. } in self.final_writes.extract_if(.., |write| write.stamp.precedes(horizon))
        {
            if pruned.replace(variable) != Some(variable) {
                self.lists[variable as usize].prune(horizon, &mut self.recycler);
            }
        }
        self.recycler.turn();
    }

    pub(super) fn shrink(&mut self) {
        self.log.shrink_to_fit();
        self.final_writes.shrink_to_fit();
        self.recycler.shrink();
    }
}
