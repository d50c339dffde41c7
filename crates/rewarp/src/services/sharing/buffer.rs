//! Where a handler finds shared variables, and leaves what it writes and adds.

use std::sync::Arc;

use super::globals::Globals;
use super::proxies::Proxies;
use super::totals::Totals;
use super::value::{Value, decode_variable, encode_variable};
use super::versions::Versions;
use crate::base::{Stamp, Time, hash};

/// All that belongs to no LP, at a committed point.
#[derive(Clone, Default)]
pub(crate) struct GlobalState {
    pub values: Vec<Value>,
    pub totals: Totals,
}

impl GlobalState {
    pub fn new(globals: &Globals) -> Self {
        Self { values: globals.initial_values().collect(), totals: Totals::new(globals) }
    }

    /// The values with their variables, for other ranks.
    pub fn encode_values(&self) -> Result<Vec<(u32, Vec<u8>)>, String> {
        (0..)
            .zip(&self.values)
            .map(|(variable, value)| Ok((variable, encode_variable(variable, value)?)))
            .collect()
    }

    pub fn decode_values(&mut self, encoded: &[(u32, Vec<u8>)]) -> Result<(), String> {
        encoded.iter().try_for_each(|(variable, bytes)| {
            let value = &mut self.values[*variable as usize];
            decode_variable(*variable, value, bytes).map(|copy| *value = copy)
        })
    }
}

/// What the running event has done to one variable.
pub(crate) struct Access {
    pub variable: u32,
    /// The version that it found, unless it wrote first.
    pub read: Option<Value>,
    pub written: Option<Value>,
}

/// A value for an accumulator, from the event at `stamp`.
pub(crate) struct Addend {
    pub stamp: Stamp,
    /// From when it counts, which is never in the warm-up.
    pub time: Time,
    pub accumulator: u32,
    pub value: f64,
}

#[derive(Default)]
enum Source {
    /// Events change `AccessBuffer::state` as they go.
    #[default]
    Direct,
    /// They read it, and it is changed when they are committed. A check runs them twice.
    Deferred,
    /// The lists of a parallel epoch, and the worker that reads them here.
    Versions(Arc<[Versions]>, usize, Box<Proxies>),
}

#[derive(Default)]
pub(crate) struct AccessBuffer {
    source: Source,
    /// Without values, in a parallel epoch.
    pub state: GlobalState,
    pub accesses: Vec<Access>,
    /// Where each variable is in `accesses`, if it is there at all.
    places: Vec<u32>,
    pub addends: Vec<Addend>,
    /// While coasting forward: what the event read the first time, last first.
    pub replayed_reads: Option<Vec<Value>>,
    /// Whether the model has promised that the running event reads nothing.
    pub may_not_read: bool,
}

impl AccessBuffer {
    /// For events that run in order.
    pub fn serial(state: GlobalState, defers: bool) -> Self {
        let (source, places) =
            if defers { (Source::Deferred, vec![0; state.values.len()]) } else { Default::default() };
        Self { source, state, places, ..Self::default() }
    }

    pub fn parallel(lists: Arc<[Versions]>, worker: usize, totals: Totals) -> Self {
        let (places, state) = (vec![0; lists.len()], GlobalState { values: Vec::new(), totals });
        Self { source: Source::Versions(lists, worker, Proxies::new()), state, places, ..Self::default() }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.accesses.is_empty() && self.addends.is_empty()
    }

    /// A variable as the event at `stamp` sees it.
    #[inline]
    pub fn read(&mut self, variable: u32, stamp: &Stamp) -> &Value {
        if let Source::Direct = self.source {
            return &self.state.values[variable as usize];
        }
        let access = self.fetch(variable, stamp);
        access.written.as_ref().or(access.read.as_ref()).expect("it was just fetched")
    }

    /// Like [`Self::read`], for changing. Others may hold the same value.
    #[inline]
    pub fn update(&mut self, variable: u32, stamp: &Stamp) -> &mut Value {
        if let Source::Direct = self.source {
            return &mut self.state.values[variable as usize];
        }
        let Access { read, written, .. } = self.fetch(variable, stamp);
        written.get_or_insert_with(|| read.as_ref().expect("it was just fetched").duplicate())
    }

    /// Where a value may be overwritten in place, if there is such a place.
    #[inline]
    pub fn slot(&mut self, variable: u32) -> Option<&mut Value> {
        matches!(self.source, Source::Direct).then(|| &mut self.state.values[variable as usize])
    }

    pub fn write(&mut self, variable: u32, value: Value) {
        match self.slot(variable) {
            Some(slot) => *slot = value,
            None => {
                let place = self.place(variable);
                self.accesses[place].written = Some(value);
            }
        }
    }

    fn place(&mut self, variable: u32) -> usize {
        let place = &mut self.places[variable as usize];
        if self.accesses.get(*place as usize).is_none_or(|access| access.variable != variable) {
            *place = self.accesses.len() as u32;
            self.accesses.push(Access { variable, read: None, written: None });
        }
        *place as usize
    }

    fn fetch(&mut self, variable: u32, stamp: &Stamp) -> &mut Access {
        let place = self.place(variable);
        let access = &mut self.accesses[place];
        if access.read.is_none() && access.written.is_none() {
            access.read = Some(match (&mut self.replayed_reads, &mut self.source) {
                (Some(values), _) => values.pop().expect("it read more shared variables than it did before"),
                (None, Source::Versions(lists, worker, proxies)) => {
                    lists[variable as usize].read(stamp, *worker, |value| proxies.hold(variable, value))
                }
                (None, _) => self.state.values[variable as usize].clone(),
            });
        }
        access
    }

    /// Makes final what an event that ran in order has left here.
    pub fn commit(&mut self) {
        for Access { variable, written, .. } in self.accesses.drain(..) {
            written.into_iter().for_each(|value| self.state.values[variable as usize] = value);
        }
        for Addend { time, accumulator, value, .. } in self.addends.drain(..) {
            self.state.totals.add(accumulator, time, value);
        }
    }

    pub fn discard(&mut self) {
        self.accesses.clear();
        self.addends.clear();
        self.replayed_reads = None;
    }

    /// The sum of the hashes of what has been left here.
    pub fn hash(&self) -> u64 {
        let write = |access: &Access| hash(&(access.variable, access.written.as_ref()?.hash().ok())).ok();
        let addend = |addend: &Addend| hash(&(addend.stamp.time_bits, addend.accumulator, addend.value)).ok();
        let hashes = self.accesses.iter().filter_map(write).chain(self.addends.iter().filter_map(addend));
        hashes.fold(0, u64::wrapping_add)
    }
}
