//! Where each direction leads.

use rewarp::Direction::{self, East, North, NorthEast, NorthWest, South, SouthEast, SouthWest, West};
use rewarp::{LpId, Topology};

use crate::system::Outcome;

/// The geometries' names in a file, in the order of `enum _topology_geometry_t`.
pub const NAMES: [&str; 7] = ["hexagons", "squares", "ring", "bidring", "torus", "star", "graph"];

pub struct Geometry {
    pub regions: u32,
    shape: Shape,
}

enum Shape {
    /// With the directions in the order of their numbers.
    Grid(Topology, &'static [Direction]),
    /// The same with no edges, so that in a single row or column a direction may lead back to where it starts.
    Wrapped(Topology, &'static [Direction]),
    Star,
    Graph,
}

impl Geometry {
    pub fn new(name: &str, regions: u32) -> Outcome<Self> {
        let (side, count) = (regions.isqrt() as usize, regions as usize);
        if matches!(name, "hexagons" | "squares" | "torus") && side * side != count {
            return Err(format!(
                "a grid needs a square number of regions, such as {}, not {regions}",
                side * side
            ));
        }
        let shape = match name {
            "hexagons" => Shape::Grid(
                Topology::hexagon(side, side),
                &[East, West, NorthEast, SouthWest, NorthWest, SouthEast],
            ),
            "squares" => Shape::Grid(Topology::square(side, side), &[East, West, North, South]),
            "torus" => Shape::Wrapped(Topology::torus(side, side), &[East, West, North, South]),
            "ring" => Shape::Wrapped(Topology::ring(count), &[East]),
            "bidring" => Shape::Wrapped(Topology::two_way_ring(count), &[East, West]),
            "star" => Shape::Star,
            "graph" => Shape::Graph,
            _ => return Err(format!("the geometry must be one of {}, not {name:?}", NAMES.join(", "))),
        };
        Ok(Self { regions, shape })
    }

    pub fn is_graph(&self) -> bool {
        matches!(self.shape, Shape::Graph)
    }

    /// The number of directions that `DirectionsCount` reports.
    pub fn directions(&self) -> u32 {
        match self.shape {
            Shape::Grid(_, directions) | Shape::Wrapped(_, directions) => directions.len() as u32,
            Shape::Star => 2,
            Shape::Graph => self.regions - 1,
        }
    }

    /// One more than the last direction that may lead anywhere from a region.
    pub fn exits(&self, from: u32) -> u32 {
        match self.shape {
            Shape::Grid(..) | Shape::Wrapped(..) => self.directions(),
            Shape::Star if from == 0 => self.regions - 1,
            Shape::Star => 1,
            Shape::Graph => self.regions,
        }
    }

    pub fn neighbour(&self, from: u32, direction: u32) -> Option<u32> {
        match &self.shape {
            _ if from >= self.regions || direction >= self.exits(from) => None,
            Shape::Grid(grid, directions) => {
                grid.neighbour(from as LpId, directions[direction as usize]).map(|to| to as u32)
            }
            Shape::Wrapped(grid, directions) => Some(
                grid.neighbour(from as LpId, directions[direction as usize]).map_or(from, |to| to as u32),
            ),
            Shape::Star => Some(if from == 0 { direction + 1 } else { 0 }),
            Shape::Graph => Some(direction),
        }
    }

    /// A region's neighbours, each after its direction.
    pub fn neighbours(&self, from: u32) -> impl Iterator<Item = (u32, u32)> + Clone {
        (0..self.exits(from)).filter_map(move |direction| Some((direction, self.neighbour(from, direction)?)))
    }
}
