//! The shared variables that stand for a program's globals. They hold only the cells that events have changed.

use std::ops::Range;

use rewarp::front_ends::Variables;
use rewarp::sharing::{FinalGlobals, Globals, Shared, SharedArray};
use rewarp::{Context, Model};

use super::GlobalMemory;
use crate::system::ThisBuild;

/// Cells whose numbers differ by this share a variable, so that a large array costs only what is written of it.
const MOST_VARIABLES: u32 = 1 << 16;

/// A minimum keeps the count alike across builds, so that a snapshot with no written global still fits.
const LEAST_VARIABLES: u32 = 256;

/// Cells and their values, in order.
type Cells = Vec<(u32, u32)>;

pub struct CellVariables {
    /// From the first changed cell on, a snapshot fits only this build. The format fixes the name, and the unused list.
    build: Shared<(Vec<u64>, Option<ThisBuild>)>,
    cells: SharedArray<Cells>,
}

fn get(cells: &Cells, cell: u32) -> Option<u32> {
    cells.binary_search_by_key(&cell, |&(other, _)| other).ok().map(|place| cells[place].1)
}

fn set(cells: &mut Cells, cell: u32, value: u32) {
    match cells.binary_search_by_key(&cell, |&(other, _)| other) {
        Ok(place) => cells[place].1 = value,
        Err(place) => cells.insert(place, (cell, value)),
    }
}

impl CellVariables {
    pub fn new(memory: &GlobalMemory, globals: &mut Globals) -> Self {
        let build = globals.variable("thawed blocks", (vec![0; 24], None));
        let count = memory.cells().min(MOST_VARIABLES).next_power_of_two().max(LEAST_VARIABLES);
        let cells = globals.array("cells", count as usize, Vec::new());
        Self { build, cells }
    }

    fn variable(&self, cell: u32) -> Shared<Cells> {
        self.cells.at(cell as usize % self.cells.len())
    }

    /// Whether an address is in one of the engine's variables, of which `build` is the first.
    pub fn holds(&self, variable: u32, address: usize, memory: &GlobalMemory) -> bool {
        let cell = memory.segment(address).map(|segment| segment.cell(address) as usize);
        cell.is_some_and(|cell| 1 + cell % self.cells.len() == variable as usize)
    }

    pub fn cell(&self, cell: u32, cx: &mut Context<impl Model>) -> Option<u32> {
        get(cx.read(self.variable(cell)), cell)
    }

    pub fn set_cell(&self, cell: u32, value: u32, cx: &mut Context<impl Model>) {
        cx.update(self.variable(cell), |cells| set(cells, cell, value));
    }

    /// Brings memory up to date.
    pub fn load(&self, memory: &GlobalMemory, variables: &Variables) {
        memory.load(self.cells.iter().flat_map(|variable| variables.read(variable).iter().copied()));
    }

    pub fn load_finals(&self, memory: &GlobalMemory, finals: &FinalGlobals) {
        memory.load(self.cells.iter().flat_map(|variable| finals.read(variable).iter().copied()));
    }

    /// Takes in what has changed in place among some addresses, and tells `note` of each such address.
    pub fn store(
        &self,
        memory: &GlobalMemory,
        addresses: Range<usize>,
        variables: &mut Variables,
        mut note: impl FnMut(usize),
    ) {
        memory.find_changes(addresses, |address, cell, old, new| {
            // The cell's other bytes may be another variable's, which events have changed meanwhile.
            let cells = variables.update(self.variable(cell));
            let shared = get(cells, cell).map_or(old, u32::to_ne_bytes);
            let merged =
                std::array::from_fn(|byte| if new[byte] == old[byte] { shared[byte] } else { new[byte] });
            set(cells, cell, u32::from_ne_bytes(merged));
            note(address);
        });
    }

    /// Must follow a load. The value of an untracked cell would be stale once that has changed in place.
    pub fn forget_untracked(&self, memory: &GlobalMemory, variables: &mut Variables) {
        if memory.tracks_all() {
            return;
        }
        for variable in self.cells.iter() {
            if variables.read(variable).iter().any(|&(cell, _)| !memory.tracks(cell)) {
                variables.update(variable).retain(|&(cell, _)| memory.tracks(cell));
            }
        }
    }

    pub fn mark_build(&self, variables: &mut Variables) {
        if self.cells.iter().any(|variable| !variables.read(variable).is_empty()) {
            variables.update(self.build).1 = Some(ThisBuild);
        }
    }
}
