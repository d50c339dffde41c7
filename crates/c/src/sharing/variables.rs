//! The shared variables that stand for a program's globals. They hold only what events have written.

use rewarp::sharing::{FinalGlobals, Globals, Shared, SharedArray};
use rewarp::{Context, Model};

use super::GlobalMemory;
use super::globals::MOST_BLOCKS;
use crate::system::ThisBuild;

/// Cells whose numbers differ by this share a variable, so that a large array costs only what is written of it.
const MOST_VARIABLES: u32 = 1 << 16;

/// A minimum keeps the count alike across builds, so that a snapshot with no written global still fits.
const LEAST_VARIABLES: u32 = 256;

pub struct Variables {
    pub globals: Globals,
    /// A bit for each block that an event has written. From the first on, a snapshot fits only this build.
    written: Shared<(Vec<u64>, Option<ThisBuild>)>,
    /// Cells and their values, in order.
    cells: SharedArray<Vec<(u32, u32)>>,
}

impl Variables {
    pub fn new(memory: &GlobalMemory) -> Self {
        // A serial run does without these variables, and must have the same digest.
        let mut globals = Globals::new().undigested();
        let written =
            globals.variable("thawed blocks", (vec![0; MOST_BLOCKS * memory.segments.len() / 64], None));
        let cells = globals.array(
            "cells",
            memory.cells().min(MOST_VARIABLES).next_power_of_two().max(LEAST_VARIABLES) as usize,
            Vec::new(),
        );
        Self { globals, written, cells }
    }

    pub fn written<'c>(&self, cx: &'c mut Context<impl Model>) -> &'c [u64] {
        &cx.read(self.written).0
    }

    pub fn mark_written(&self, block: u32, cx: &mut Context<impl Model>) {
        cx.update(self.written, |(bits, build)| {
            bits[block as usize / 64] |= 1 << (block % 64);
            *build = Some(ThisBuild);
        });
    }

    fn variable(&self, cell: u32) -> Shared<Vec<(u32, u32)>> {
        self.cells.at(cell as usize % self.cells.len())
    }

    pub fn cell(&self, cell: u32, cx: &mut Context<impl Model>) -> Option<u32> {
        let cells = cx.read(self.variable(cell));
        cells.binary_search_by_key(&cell, |&(other, _)| other).ok().map(|place| cells[place].1)
    }

    pub fn set_cell(&self, cell: u32, value: u32, cx: &mut Context<impl Model>) {
        cx.update(self.variable(cell), |cells| {
            match cells.binary_search_by_key(&cell, |&(other, _)| other) {
                Ok(place) => cells[place].1 = value,
                Err(place) => cells.insert(place, (cell, value)),
            }
        });
    }

    pub fn finals<'a>(&self, finals: &'a FinalGlobals) -> impl Iterator<Item = (u32, u32)> + use<'a> {
        self.cells.iter().flat_map(|variable| finals.read(variable).iter().copied())
    }
}
