//! One of version 3's topologies. A region that it does not have has no neighbours.

use rewarp::Direction::{self, East, North, NorthEast, NorthWest, South, SouthEast, SouthWest, West};
use rewarp::{LpId, Rng, Topology};

/// In the order of `enum topology_direction`. The next is the random one.
const DIRECTIONS: [Direction; 8] = [East, West, North, South, NorthEast, SouthWest, NorthWest, SouthEast];

pub enum Network {
    Regular(Topology),
    /// A torus or a ring. Each of its directions leads somewhere, even if that is where another does, or where it starts.
    Wrapped(Topology, &'static [Direction]),
    /// Each region's links, in the order that they were added.
    Graph(Vec<Vec<Link>>),
}

#[derive(Clone)]
pub struct Link {
    to: u64,
    probability: f64,
    data: usize,
}

fn step(wrapped: &Topology, from: u64, direction: Direction) -> u64 {
    wrapped.neighbour(from as LpId, direction).map_or(from, |to| to as u64)
}

impl Network {
    /// `geometry` is of `enum topology_geometry`.
    pub fn new(geometry: u32, sizes: &[u32]) -> Option<Self> {
        let sizes: Vec<_> =
            sizes.iter().map(|&size| (size > 0).then_some(size as usize)).collect::<Option<_>>()?;
        Some(Self::Regular(match (geometry, &sizes[..]) {
            (1, &[height, width]) => Topology::hexagon(height, width),
            (2, &[height, width]) => Topology::square(height, width),
            (3, &[height, width]) => {
                return Some(Self::Wrapped(Topology::torus(height, width), &DIRECTIONS[..4]));
            }
            (4, &[regions]) => return Some(Self::Wrapped(Topology::ring(regions), &DIRECTIONS[..1])),
            (5, &[regions]) => return Some(Self::Wrapped(Topology::two_way_ring(regions), &DIRECTIONS[..2])),
            (6, &[regions]) => Topology::star(regions),
            (7, &[regions]) => Topology::full_mesh(regions),
            (8, &[regions]) => return Some(Self::Graph(vec![Vec::new(); regions])),
            _ => return None,
        }))
    }

    pub fn regions(&self) -> u64 {
        match self {
            Self::Regular(topology) | Self::Wrapped(topology, _) => topology.lps() as u64,
            Self::Graph(rows) => rows.len() as u64,
        }
    }

    pub fn receivers(&self, from: u64) -> Vec<u64> {
        match self {
            _ if from >= self.regions() => Vec::new(),
            Self::Regular(topology) => topology.neighbours(from as LpId).map(|to| to as u64).collect(),
            Self::Wrapped(topology, directions) => {
                directions.iter().map(|&way| step(topology, from, way)).collect()
            }
            Self::Graph(rows) => rows[from as usize].iter().map(|link| link.to).collect(),
        }
    }

    pub fn is_neighbour(&self, from: u64, to: u64) -> bool {
        match self {
            Self::Regular(topology) => {
                from.max(to) < self.regions() && topology.weight(from as LpId, to as LpId).is_some()
            }
            Self::Wrapped(..) => self.receivers(from).contains(&to),
            Self::Graph(_) => self.data(from, to).is_some(),
        }
    }

    pub fn receiver(&self, from: u64, direction: u32, rng: &mut Rng) -> Option<u64> {
        match (self, DIRECTIONS.get(direction as usize)) {
            _ if from >= self.regions() || direction as usize > DIRECTIONS.len() => None,
            (Self::Regular(topology), Some(&direction)) => {
                topology.neighbour(from as LpId, direction).map(|to| to as u64)
            }
            (Self::Regular(topology), None) => {
                topology.random_neighbour(from as LpId, rng).map(|to| to as u64)
            }
            (Self::Wrapped(topology, directions), Some(&way)) => {
                directions.contains(&way).then(|| step(topology, from, way))
            }
            (Self::Wrapped(topology, directions), None) => {
                Some(step(topology, from, directions[rng.range(0..directions.len())]))
            }
            (Self::Graph(rows), None) => {
                let links = &rows[from as usize];
                crate::random::weighted(rng, links.iter().map(|link| link.probability))
                    .map(|place| links[place].to)
            }
            (Self::Graph(_), Some(_)) => None,
        }
    }

    fn rows(&self) -> &[Vec<Link>] {
        if let Self::Graph(rows) = self { rows } else { &[] }
    }

    fn links_mut(&mut self, from: u64) -> Option<&mut Vec<Link>> {
        if let Self::Graph(rows) = self { rows.get_mut(from as usize) } else { None }
    }

    pub fn sources(&self, to: u64) -> Vec<u64> {
        (0..self.rows().len() as u64).filter(|&from| self.data(from, to).is_some()).collect()
    }

    pub fn link(&mut self, from: u64, to: u64, probability: f64) -> Option<()> {
        let is_valid = to < self.regions() && (0.0..=1.0).contains(&probability);
        let links = self.links_mut(from).filter(|_| is_valid)?;
        match links.iter_mut().find(|link| link.to == to) {
            Some(link) => link.probability = probability,
            None => links.push(Link { to, probability, data: 0 }),
        }
        Some(())
    }

    /// Makes the links of each region equally likely.
    pub fn normalize(&mut self) -> bool {
        let Self::Graph(rows) = self else { return false };
        for links in rows {
            let probability = 1.0 / links.len() as f64;
            links.iter_mut().for_each(|link| link.probability = probability);
        }
        true
    }

    pub fn data(&self, from: u64, to: u64) -> Option<usize> {
        self.rows().get(from as usize)?.iter().find(|link| link.to == to).map(|link| link.data)
    }

    pub fn set_data(&mut self, from: u64, to: u64, data: usize) -> Option<()> {
        self.links_mut(from)?.iter_mut().find(|link| link.to == to).map(|link| link.data = data)
    }
}
