//! Decides the class of each global, from what events have asked for. It only ever gives more.
//!
//! Any class gives the right answer, so this is all about speed. A new epoch costs about as much as some thousands of
//! events, and a variable that is shared makes its readers and writers conflict.

use std::collections::HashMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::globals::CELL;
use super::{EventKey, GlobalMemory};
use crate::heap::arena;
use crate::system;
use crate::system::probes::{Access, Class};

/// A variable is granted just what is asked for so many times, since a struct may mix settings and statistics. After that
/// each grant covers four times as much of it, since an array is asked for element by element.
const EXACT_GRANTS: u32 = 4;

/// After so many grants in all, they grow whatever the variable, and reach beyond it.
const MANY_GRANTS: u32 = 256;

/// A statistic that is read again within so many events, and half as many more as there are LPs, becomes shared.
const RARE: u64 = 4096;

/// What an event could not do.
#[derive(Serialize, Deserialize)]
pub enum Request {
    Access {
        addresses: Range<usize>,
        access: Access,
        /// Whether it has met a deferred cell, and not a read-only one.
        is_deferred: bool,
        event: EventKey,
    },
    /// A deed that cannot be watched, in words.
    Serial(String),
}

/// What holds for an epoch, on all ranks.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Terms {
    /// The globals that are not read-only, and those of them that are shared. The others are deferred.
    pub written: RangeSet,
    pub shared: RangeSet,
    /// The first event of the epoch, if it may read and write what is deferred. No addition can come before it.
    pub granted: Option<EventKey>,
}

/// Ranges in order, which do not touch.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RangeSet(pub Vec<Range<usize>>);

#[derive(Default)]
pub struct Classifier {
    pub terms: Terms,
    /// What an event has done for which the rest of the run is serial.
    pub unwatched: Option<String>,
    /// By the address of a variable.
    records: HashMap<usize, Record>,
    grants: u32,
}

#[derive(Default)]
struct Record {
    /// How often parts of it have been made deferred, and shared.
    grants: [u32; 2],
    /// How many events had committed when one last read it while it was deferred.
    last_read: Option<u64>,
}

impl RangeSet {
    pub fn contains(&self, address: usize) -> bool {
        self.0
            .get(self.0.partition_point(|range| range.end <= address))
            .is_some_and(|range| range.start <= address)
    }

    pub fn insert(&mut self, new: Range<usize>) {
        let touched = self.0.partition_point(|old| old.end < new.start)
            ..self.0.partition_point(|old| old.start <= new.end);
        let all = self
            .0
            .drain(touched.clone())
            .fold(new, |all, old| all.start.min(old.start)..all.end.max(old.end));
        self.0.insert(touched.start, all);
    }
}

impl Terms {
    /// For an address among the globals.
    pub fn class(&self, address: usize) -> Class {
        match self.written.contains(address) {
            true if self.shared.contains(address) => Class::Shared,
            true => Class::Deferred,
            false => Class::ReadOnly,
        }
    }

    /// A check compares all that events do to the globals, and so has them all shared.
    pub fn all_shared(memory: &GlobalMemory) -> Self {
        let mut all = RangeSet::default();
        let areas = memory.segments.iter().map(|segment| segment.area).filter(|area| area.len() > 0);
        areas.for_each(|area| all.insert(area.start()..area.end()));
        Self { written: all.clone(), shared: all, granted: None }
    }
}

/// The variable or the allocated block that holds an address, if that is known.
fn variable_around(address: usize) -> Option<Range<usize>> {
    let named = system::variable_around(address).map(|(addresses, _)| addresses.clone());
    named.or_else(|| arena::contains(address).then(|| arena::block_around(address))?)
}

impl Classifier {
    /// Makes the next epoch's terms such that the event gets further.
    pub fn answer(&mut self, memory: &GlobalMemory, request: Request, committed: u64, lps: u32) {
        let (addresses, access, is_deferred, event) = match request {
            Request::Access { addresses, access, is_deferred, event } => {
                (addresses, access, is_deferred, event)
            }
            Request::Serial(deed) => return self.unwatched = Some(deed),
        };
        if !is_deferred {
            return self.grant(memory, addresses, access != Access::Add);
        }
        let record =
            self.records.entry(variable_around(addresses.start).map_or(0, |all| all.start)).or_default();
        match record.last_read.replace(committed) {
            Some(last) if committed - last < RARE + u64::from(lps / 2) => self.grant(memory, addresses, true),
            _ => self.terms.granted = Some(event),
        }
    }

    /// A cell has changed while nothing was watched. Most such cells are statistics.
    pub fn note_change(&mut self, memory: &GlobalMemory, address: usize) {
        let follows_run = self.terms.written.contains(address.wrapping_sub(CELL));
        match self.terms.written.contains(address) {
            true => {}
            false if follows_run => self.terms.written.insert(address..address + CELL),
            false => self.grant(memory, address..address + CELL, false),
        }
    }

    fn grant(&mut self, memory: &GlobalMemory, asked: Range<usize>, is_shared: bool) {
        let (segment, variable) =
            (memory.segment(asked.start).expect("it is a global").area, variable_around(asked.start));
        let own = &mut self.records.entry(variable.as_ref().map_or(0, |all| all.start)).or_default().grants
            [usize::from(is_shared)];
        (*own, self.grants) = (*own + 1, self.grants + 1);
        let steps = own.saturating_sub(EXACT_GRANTS).max(self.grants.saturating_sub(MANY_GRANTS) / 16);
        let bounds = variable.filter(|_| self.grants < MANY_GRANTS).unwrap_or(segment.start()..segment.end());
        let reach = if steps == 0 { 0 } else { (4 * CELL) << (2 * steps).min(40) };
        let start = asked.start.saturating_sub(reach).max(bounds.start) / CELL * CELL;
        let end = (asked.end + reach).min(bounds.end).max(asked.end).next_multiple_of(CELL);
        self.terms.written.insert(start..end);
        if is_shared {
            self.terms.shared.insert(start..end);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_that_touch_become_one() {
        let mut set = RangeSet::default();
        [40..44, 8..12, 20..24, 12..16, 22..41].into_iter().for_each(|range| set.insert(range));
        assert_eq!(set.0, [8..16, 20..44]);
        assert_eq!(
            [7, 8, 15, 16, 43, 44].map(|address| set.contains(address)),
            [false, true, true, false, true, false]
        );
    }
}
