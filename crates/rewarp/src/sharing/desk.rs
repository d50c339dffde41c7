//! Where a handler finds shared variables, and leaves what it writes and adds.

use std::sync::Arc;

use super::proxies::Proxies;
use super::{Globals, Totals, Value, Versions};
use crate::Time;
use crate::control::hash;
use crate::kernel::Stamp;

/// All that belongs to no LP, at a committed point.
#[derive(Clone, Default)]
pub(crate) struct Commons {
    pub values: Vec<Value>,
    pub totals: Totals,
}

impl Commons {
    pub fn new(globals: &Globals) -> Self {
        Self { values: globals.initial_values().collect(), totals: Totals::new(globals) }
    }
}

/// What the running event has done to one variable.
pub(crate) struct Touch {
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
    /// Events change `Desk::commons` as they go.
    #[default]
    Direct,
    /// They read it, and it is changed when they are settled. A check runs them twice.
    Deferred,
    /// The lists of a parallel leg, and the worker that reads them here.
    Versions(Arc<[Versions]>, usize, Box<Proxies>),
}

#[derive(Default)]
pub(crate) struct Desk {
    source: Source,
    /// Without values, in a parallel leg.
    pub commons: Commons,
    pub touches: Vec<Touch>,
    /// Where each variable is in `touches`, if it is there at all.
    places: Vec<u32>,
    pub addends: Vec<Addend>,
    /// While coasting forward: what the events read the first time, last first.
    pub recollections: Option<Vec<Value>>,
    /// Whether the running event was promised to read nothing.
    pub is_blind: bool,
}

impl Desk {
    /// For events that run in order.
    pub fn serial(commons: Commons, defers: bool) -> Self {
        let (source, places) =
            if defers { (Source::Deferred, vec![0; commons.values.len()]) } else { Default::default() };
        Self { source, commons, places, ..Self::default() }
    }

    pub fn parallel(lists: Arc<[Versions]>, worker: usize, totals: Totals) -> Self {
        let (places, commons) = (vec![0; lists.len()], Commons { values: Vec::new(), totals });
        Self { source: Source::Versions(lists, worker, Proxies::new()), commons, places, ..Self::default() }
    }

    #[inline]
    pub fn is_clear(&self) -> bool {
        self.touches.is_empty() && self.addends.is_empty()
    }

    /// A variable as the event at `stamp` sees it.
    #[inline]
    pub fn read(&mut self, variable: u32, stamp: &Stamp) -> &Value {
        if let Source::Direct = self.source {
            return &self.commons.values[variable as usize];
        }
        let touch = self.fetch(variable, stamp);
        touch.written.as_ref().or(touch.read.as_ref()).expect("it was just fetched")
    }

    /// Like [`Self::read`], for changing. Others may hold the same value.
    #[inline]
    pub fn update(&mut self, variable: u32, stamp: &Stamp) -> &mut Value {
        if let Source::Direct = self.source {
            return &mut self.commons.values[variable as usize];
        }
        let Touch { read, written, .. } = self.fetch(variable, stamp);
        written.get_or_insert_with(|| read.as_ref().expect("it was just fetched").duplicate())
    }

    /// Where a value may be overwritten in place, if there is such a place.
    #[inline]
    pub fn slot(&mut self, variable: u32) -> Option<&mut Value> {
        matches!(self.source, Source::Direct).then(|| &mut self.commons.values[variable as usize])
    }

    pub fn write(&mut self, variable: u32, value: Value) {
        match self.slot(variable) {
            Some(slot) => *slot = value,
            None => {
                let place = self.place(variable);
                self.touches[place].written = Some(value);
            }
        }
    }

    fn place(&mut self, variable: u32) -> usize {
        let place = &mut self.places[variable as usize];
        if self.touches.get(*place as usize).is_none_or(|touch| touch.variable != variable) {
            *place = self.touches.len() as u32;
            self.touches.push(Touch { variable, read: None, written: None });
        }
        *place as usize
    }

    fn fetch(&mut self, variable: u32, stamp: &Stamp) -> &mut Touch {
        let place = self.place(variable);
        let touch = &mut self.touches[place];
        if touch.read.is_none() && touch.written.is_none() {
            touch.read = Some(match (&mut self.recollections, &mut self.source) {
                (Some(values), _) => values.pop().expect("it read more shared variables than it did before"),
                (None, Source::Versions(lists, worker, proxies)) => {
                    lists[variable as usize].read(stamp, *worker, |value| proxies.hold(variable, value))
                }
                (None, _) => self.commons.values[variable as usize].clone(),
            });
        }
        touch
    }

    /// Makes final what an event that ran in order has left here.
    pub fn settle(&mut self) {
        for Touch { variable, written, .. } in self.touches.drain(..) {
            written.into_iter().for_each(|value| self.commons.values[variable as usize] = value);
        }
        for Addend { time, accumulator, value, .. } in self.addends.drain(..) {
            self.commons.totals.add(accumulator, time, value);
        }
    }

    pub fn discard(&mut self) {
        self.touches.clear();
        self.addends.clear();
    }

    /// The sum of the hashes of what has been left here.
    pub fn hash(&self) -> u64 {
        let write = |touch: &Touch| hash(&(touch.variable, touch.written.as_ref()?.hash().ok())).ok();
        let addend = |addend: &Addend| hash(&(addend.stamp.time_bits, addend.accumulator, addend.value)).ok();
        let hashes = self.touches.iter().filter_map(write).chain(self.addends.iter().filter_map(addend));
        hashes.fold(0, u64::wrapping_add)
    }
}
