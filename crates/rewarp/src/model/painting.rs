//! Maps of the final states.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

use super::context::FinishContext;
use super::topology::{Outline, Topology};

const MOST_MAPS: usize = 16;

/// A larger grid is shown in blocks.
const MOST_CELLS_ON_A_SIDE: usize = 64;

impl FinishContext {
    /// Gives one of a grid's cells a value on the map called `name`, in the page that `--report` writes.
    /// In other runs it does nothing.
    ///
    /// A value that is not finite leaves the cell blank. A topology that is no grid is laid out in a square.
    /// The first 16 maps are kept.
    #[track_caller]
    pub fn paint(&mut self, name: &str, grid: &Topology, cell: usize, value: f64) {
        assert!(cell < grid.lps(), "cell {cell} is outside a grid of {}", grid.lps());
        let Some(maps) = &mut self.maps else { return };
        if maps.len() < MOST_MAPS && maps.iter().all(|map| map.name != name) {
            maps.push(Map::new(name, grid.outline()));
        }
        maps.iter_mut().filter(|map| map.name == name).for_each(|map| map.paint(cell, value));
    }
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
