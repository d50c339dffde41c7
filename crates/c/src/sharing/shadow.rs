//! An event's private copy of some memory, which is filled in as the event touches it.

use std::ops::Range;

use crate::system::probes::{Redirection, SHORT};
use crate::system::{Mapping, Outcome};

/// The values of a unit's mark.
const ABSENT: u8 = 0;
const READ: u8 = 1;
const WRITTEN: u8 = 2;

/// It is copied in units of so many bytes.
pub struct Shadow<const UNIT: usize> {
    /// What it stands for. That starts at a multiple of the unit.
    pub original: Range<usize>,
    /// The copy, and then a mark for each unit.
    memory: Mapping,
    /// The offset of each unit that has been copied, and what it had then.
    units: Vec<(usize, [u8; UNIT])>,
}

impl<const UNIT: usize> Shadow<UNIT> {
    pub fn new(original: Range<usize>) -> Outcome<Self> {
        let memory = Mapping::new(original.len() + SHORT + original.len() / UNIT);
        let memory = memory.ok_or("it reached shared memory, and there is no room for its copy of that")?;
        Ok(Self { original, memory, units: Vec::new() })
    }

    fn mark(&self, offset: usize) -> usize {
        self.memory.area().start() + self.original.len() + SHORT + offset / UNIT
    }

    /// Copies the units that some addresses lack. `fetch` gives the one at an address.
    pub fn fill(
        &mut self,
        addresses: Range<usize>,
        may_write: bool,
        mut fetch: impl FnMut(usize) -> [u8; UNIT],
    ) -> Redirection {
        let (area, base) = (self.memory.area(), self.original.start);
        let offsets = (addresses.start - base) / UNIT * UNIT
            ..(addresses.end.min(self.original.end) - base).next_multiple_of(UNIT);
        for offset in offsets.clone().step_by(UNIT) {
            let [mark] = area.load(self.mark(offset));
            if mark == ABSENT {
                let (_, unit) = self.units.push_mut((offset, fetch(base + offset)));
                area.write(area.start() + offset, unit);
            }
            area.write(self.mark(offset), &[mark.max(if may_write { WRITTEN } else { READ })]);
        }
        let window = (base + offsets.start..base + offsets.end).into();
        Redirection { window, copy: area.start() + offsets.start, is_writable: may_write.into() }
    }

    /// The address of each unit that the event has changed, and its contents before and after.
    pub fn changes(&self) -> impl Iterator<Item = (usize, &[u8; UNIT], [u8; UNIT])> {
        let area = self.memory.area();
        let written = self.units.iter().filter(move |(offset, _)| area.load(self.mark(*offset)) == [WRITTEN]);
        written.filter_map(move |(offset, old)| {
            Some((self.original.start + offset, old, area.load(area.start() + offset)))
                .filter(|(_, old, new)| new != *old)
        })
    }

    pub fn clear(&mut self) {
        self.units.iter().for_each(|(offset, _)| self.memory.area().write(self.mark(*offset), &[ABSENT]));
        self.units.clear();
    }
}
