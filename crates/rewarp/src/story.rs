//! What a run gathers for the page of `--report`, beyond its report.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

use std::collections::HashMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A larger grid is shown in blocks.
const MOST_CELLS_ON_A_SIDE: usize = 64;

#[derive(Default)]
pub(crate) struct Story {
    pub maps: Vec<Map>,
    /// By worker, over all parallel legs.
    pub shifts: Vec<Shift>,
    /// The events that each LP has had rolled back.
    pub setbacks: Setbacks,
    /// The time that samples have taken, less that of starting again after each.
    pub sampling: Duration,
    /// Why the results may not be what was meant.
    pub note: Option<&'static str>,
}

pub(crate) type Setbacks = HashMap<u32, u64>;

/// One worker's part in the run.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Shift {
    pub committed: u64,
    pub rolled_back: u64,
    /// Spent on events, whether they committed or not.
    pub busy: Duration,
    pub length: Duration,
}

impl Story {
    pub fn add_leg(&mut self, shifts: &[Shift], setbacks: &[(u32, u64)]) {
        self.shifts.resize(self.shifts.len().max(shifts.len()), Shift::default());
        for (sum, shift) in self.shifts.iter_mut().zip(shifts) {
            sum.committed += shift.committed;
            sum.rolled_back += shift.rolled_back;
            sum.busy += shift.busy;
            sum.length += shift.length;
        }
        setbacks.iter().for_each(|&(lp, events)| *self.setbacks.entry(lp).or_default() += events);
    }
}

/// How a topology is drawn.
#[derive(Clone, Copy)]
pub(crate) struct Outline {
    pub rows: usize,
    pub columns: usize,
    pub is_hexagonal: bool,
}

pub(crate) struct Map {
    pub name: String,
    pub outline: Outline,
    /// The cells on a side of a block.
    pub block: usize,
    /// Row by row, the sum of each block's values and how many there were.
    blocks: Vec<(f64, u64)>,
}

impl Map {
    pub fn new(name: &str, outline: Outline) -> Self {
        let block = outline.rows.max(outline.columns).div_ceil(MOST_CELLS_ON_A_SIDE);
        let blocks = vec![(0.0, 0); outline.rows.div_ceil(block) * outline.columns.div_ceil(block)];
        Self { name: name.into(), outline, block, blocks }
    }

    pub fn blocks_in_a_row(&self) -> usize {
        self.outline.columns.div_ceil(self.block)
    }

    pub fn paint(&mut self, cell: usize, value: f64) {
        let (row, column) = (cell / self.outline.columns, cell % self.outline.columns);
        let index = row / self.block * self.blocks_in_a_row() + column / self.block;
        if let Some((sum, count)) = self.blocks.get_mut(index).filter(|_| value.is_finite()) {
            (*sum, *count) = (*sum + value, *count + 1);
        }
    }

    /// The mean of each block, if it has been painted.
    pub fn values(&self) -> impl Iterator<Item = Option<f64>> {
        self.blocks.iter().map(|&(sum, count)| Some(sum / count as f64).filter(|mean| mean.is_finite()))
    }
}
