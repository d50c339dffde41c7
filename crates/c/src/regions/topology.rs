//! A model's topology: a geometry, with obstacles, costs or probabilities.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::path::PathBuf;
use std::sync::Arc;

use rewarp::Rng;
use serde::{Deserialize, Serialize};

use super::geometry::{Geometry, NAMES};
use super::topology_file;
use crate::random;
use crate::system::Outcome;

/// The first value of `enum _topology_geometry_t`.
const FIRST_GEOMETRY: u32 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Obstacles,
    Costs,
    Probabilities,
}

/// As in `struct _topology_settings_t`.
pub struct TopologySettings {
    pub path: Option<PathBuf>,
    pub kind: u32,
    pub geometry: u32,
    pub outsiders: u32,
    pub is_writable: bool,
}

pub struct Topology {
    pub geometry: Geometry,
    pub kind: Kind,
    /// The values of each region. Empty without a file.
    rows: Vec<Vec<f64>>,
    pub is_writable: bool,
}

/// The values that have been set, by region and index, as far as one LP has heard.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Changes(Option<Arc<BTreeMap<(u32, u32), f64>>>);

pub struct View {
    topology: &'static Topology,
    changes: Changes,
}

impl Changes {
    pub fn set(&mut self, from: u32, index: u32, value: f64) {
        Arc::make_mut(self.0.get_or_insert_default()).insert((from, index), value);
    }
}

impl Kind {
    /// How many values a region has.
    pub fn width(self, geometry: &Geometry, from: u32) -> u32 {
        match self {
            Self::Obstacles => 1,
            Self::Probabilities if !geometry.is_graph() => 1 + geometry.exits(from),
            _ => geometry.exits(from),
        }
    }
}

impl Topology {
    pub fn new(
        TopologySettings { path, kind, geometry, outsiders, is_writable }: TopologySettings,
        lps: u32,
    ) -> Outcome<Self> {
        let regions = lps.checked_sub(outsiders).filter(|&regions| regions > 0);
        let regions =
            regions.ok_or(format!("--lp must be above {outsiders}, the LPs that are out of the topology"))?;
        let kind = *[Kind::Obstacles, Kind::Costs, Kind::Probabilities]
            .get(kind as usize)
            .ok_or("`topology_settings` has an unknown type")?;
        let (geometry, rows) = match path {
            Some(path) => topology_file::read(&path, kind, regions)
                .map_err(|why| format!("{}: {why}", path.display()))?,
            None => {
                let name = NAMES.get(geometry.wrapping_sub(FIRST_GEOMETRY) as usize);
                let name =
                    name.ok_or("`topology_settings` needs a `default_geometry` or a `topology_path`")?;
                (Geometry::new(name, regions).map_err(|why| format!("--lp {lps}: {why}"))?, Vec::new())
            }
        };
        Ok(Self { geometry, kind, rows, is_writable })
    }

    pub fn require_region(&self, region: u32) -> Outcome {
        let last = self.geometry.regions - 1;
        if region <= last {
            Ok(())
        } else {
            Err(format!("it named region {region}, but the regions are 0 to {last}"))
        }
    }

    pub fn has_probabilities(&self) -> bool {
        self.kind == Kind::Probabilities
    }

    pub fn index(&self, from: u32, index: u32) -> Outcome<u32> {
        self.require_region(from)?;
        match self.kind {
            Kind::Obstacles => Ok(0),
            _ if index < self.kind.width(&self.geometry, from) => Ok(index),
            _ => Err(format!("it named value {index} of region {from}, which has no such value")),
        }
    }
}

impl View {
    pub fn new(topology: &'static Topology, changes: Option<&Changes>) -> Self {
        Self { topology, changes: changes.cloned().unwrap_or_default() }
    }

    pub fn at(&self, from: u32, index: u32) -> f64 {
        let Topology { geometry, kind, rows, .. } = self.topology;
        let changed = self.changes.0.as_ref().and_then(|changes| changes.get(&(from, index)));
        changed.or_else(|| rows.get(from as usize)?.get(index as usize)).copied().unwrap_or(match kind {
            Kind::Obstacles => 0.0,
            Kind::Probabilities if index == if geometry.is_graph() { from } else { 0 } => 0.0,
            _ => 1.0,
        })
    }

    fn is_blocked(&self, region: u32) -> bool {
        self.topology.kind == Kind::Obstacles && self.at(region, 0) > 0.0
    }

    fn is_uniform(&self) -> bool {
        self.topology.rows.is_empty() && self.changes.0.is_none()
    }

    pub fn value(&self, caller: u32, from: u32, index: u32) -> Outcome<f64> {
        if self.topology.has_probabilities() && from != caller {
            return Err(format!("it read the probabilities of region {from}, which only that region may"));
        }
        Ok(self.at(from, self.topology.index(from, index)?))
    }

    /// The neighbour, if a path leads there from `caller`.
    pub fn reachable(&self, caller: u32, from: u32, direction: u32) -> Option<u32> {
        let Topology { geometry, kind, .. } = self.topology;
        geometry.neighbour(from, direction).filter(|&to| match kind {
            Kind::Probabilities => self.at(from, direction + u32::from(!geometry.is_graph())) > 0.0,
            _ => {
                self.is_uniform()
                    || to == caller
                    || (caller < geometry.regions && self.cheapest(caller, to).is_some())
            }
        })
    }

    pub fn random_receiver(&self, from: u32, rng: &mut Rng) -> Outcome<Option<u32>> {
        let Topology { geometry, kind, .. } = self.topology;
        self.topology.require_region(from)?;
        Ok(match kind {
            Kind::Costs => {
                return Err("it called FindReceiver, which a topology of costs does not have".into());
            }
            Kind::Obstacles if self.is_blocked(from) => None,
            Kind::Obstacles if geometry.is_graph() && self.is_uniform() => {
                Some(rng.range(0..geometry.regions))
            }
            Kind::Obstacles => {
                let mut open = geometry.neighbours(from).map(|(_, to)| to).filter(|&to| !self.is_blocked(to));
                let count = open.clone().count();
                Some(open.nth(rng.range(0..count.max(1))).unwrap_or(from))
            }
            Kind::Probabilities => {
                let to = |index: u32| match geometry.is_graph() {
                    true => Some(index),
                    false => index
                        .checked_sub(1)
                        .map_or(Some(from), |direction| geometry.neighbour(from, direction)),
                };
                let weights = (0..kind.width(geometry, from))
                    .map(|index| to(index).map_or(0.0, |_| self.at(from, index)));
                random::weighted(rng, weights).and_then(|index| to(index as u32))
            }
        })
    }

    /// A cheapest path without its start, and its cost.
    pub fn shortest_path(&self, from: u32, to: u32) -> Outcome<Option<(Vec<u32>, f64)>> {
        if self.topology.has_probabilities() {
            return Err("it sought a path, which a topology of probabilities does not have".into());
        }
        [from, to].into_iter().try_for_each(|region| self.topology.require_region(region))?;
        Ok(self.cheapest(from, to))
    }

    /// Dijkstra's algorithm. Costs are not negative, so their bits order as they do.
    fn cheapest(&self, from: u32, to: u32) -> Option<(Vec<u32>, f64)> {
        let (mut previous, mut frontier) = (BTreeMap::new(), BinaryHeap::from([Reverse((0, from, from))]));
        if self.topology.geometry.is_graph() && self.is_uniform() && from != to {
            return Some((vec![to], 1.0));
        }
        while let Some(Reverse((cost, region, before))) = frontier.pop().filter(|_| !self.is_blocked(from)) {
            if previous.contains_key(&region) {
                continue;
            }
            previous.insert(region, before);
            if region == to {
                let mut path: Vec<_> = std::iter::successors(Some(to), |step| Some(previous[step]))
                    .take_while(|&step| step != from)
                    .collect();
                path.reverse();
                return Some((path, f64::from_bits(cost)));
            }
            for (direction, next) in self.topology.geometry.neighbours(region) {
                let step = if self.topology.kind == Kind::Costs { self.at(region, direction) } else { 1.0 };
                if step >= 0.0 && !self.is_blocked(next) && !previous.contains_key(&next) {
                    frontier.push(Reverse(((f64::from_bits(cost) + step).to_bits(), next, region)));
                }
            }
        }
        None
    }
}
