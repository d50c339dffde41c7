//! Maps of the final states.

use super::{FinishContext, Topology};
use crate::story::Map;

const MOST_MAPS: usize = 16;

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
