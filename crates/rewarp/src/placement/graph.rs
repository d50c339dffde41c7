//! An undirected graph with weights, and the smaller graphs that a multilevel partitioner makes of it.

use crate::base::scramble;

const NONE: u32 = u32::MAX;

/// A vertex of a coarser graph weighs at most this share of all, so that its parts can still be even.
const HEAVIEST: f32 = 1.0 / 32.0;

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub ends: [u32; 2],
    pub weight: f32,
}

pub(super) struct Graph {
    pub weights: Vec<f32>,
    /// Where each vertex's neighbours start, and then where they end.
    starts: Vec<usize>,
    neighbours: Vec<(u32, f32)>,
}

impl Graph {
    /// A pair of vertices may have several edges.
    pub fn new(weights: Vec<f32>, edges: &[Edge]) -> Self {
        let both_ways =
            edges.iter().flat_map(|&Edge { ends: [a, b], weight }| [(a, (b, weight)), (b, (a, weight))]);
        let (starts, neighbours) = group(weights.len(), both_ways);
        Self { weights, starts, neighbours }
    }

    pub fn len(&self) -> u32 {
        self.weights.len() as u32
    }

    /// Each with the weight of its edge.
    pub fn neighbours(&self, vertex: u32) -> &[(u32, f32)] {
        &self.neighbours[self.starts[vertex as usize]..self.starts[vertex as usize + 1]]
    }

    /// Also gives the vertex that each of its own was here.
    pub fn subgraph(&self, is_kept: impl Fn(u32) -> bool) -> (Self, Vec<u32>) {
        let (kept, mut images): (Vec<_>, _) =
            ((0..self.len()).filter(|&vertex| is_kept(vertex)).collect(), vec![NONE; self.weights.len()]);
        (0..).zip(&kept).for_each(|(image, &vertex)| images[vertex as usize] = image);
        (self.contract(&images, kept.len()), kept)
    }

    /// Merges vertices in pairs, along heavy edges. Also gives what each has become.
    pub fn coarsen(&self, seed: u64) -> (Self, Vec<u32>) {
        let (mut images, mut len) = (vec![NONE; self.weights.len()], 0);
        let (heaviest, first) =
            (HEAVIEST * self.weights.iter().sum::<f32>(), (scramble(seed) % u64::from(self.len())) as u32);
        // By its closest neighbour, a vertex that has found no partner. Leaves of one star pair up so, and those with no edge.
        let mut unpaired = vec![NONE; self.weights.len() + 1];
        for vertex in (first..self.len()).chain(0..first) {
            if images[vertex as usize] != NONE {
                continue;
            }
            let fits = |other: u32| self.weights[vertex as usize] + self.weights[other as usize] <= heaviest;
            let closest = self.closest(vertex, |_| true);
            // A light edge is better left to be cut.
            let partner = self
                .closest(vertex, |other| images[other as usize] == NONE && fits(other))
                .filter(|partner| closest.is_some_and(|closest| 4.0 * partner.1 >= closest.1));
            let waiting = &mut unpaired[closest.map_or(self.len(), |closest| closest.0) as usize];
            match partner {
                Some((partner, _)) => images[partner as usize] = len,
                None if *waiting != NONE && fits(*waiting) => {
                    images[vertex as usize] = images[std::mem::replace(waiting, NONE) as usize];
                    continue;
                }
                None => *waiting = vertex,
            }
            (images[vertex as usize], len) = (len, len + 1);
        }
        (self.contract(&images, len as usize), images)
    }

    fn closest(&self, vertex: u32, is_wanted: impl Fn(u32) -> bool) -> Option<(u32, f32)> {
        let wanted = self.neighbours(vertex).iter().copied().filter(|&(other, _)| is_wanted(other));
        wanted.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Vertices with one image become one, and those with none are left out.
    fn contract(&self, images: &[u32], len: usize) -> Self {
        let members = images.iter().copied().zip(0..self.len()).filter(|&(image, _)| image != NONE);
        let (bounds, members) = group(len, members);
        let mut graph = Self { weights: Vec::with_capacity(len), starts: vec![0], neighbours: Vec::new() };
        // Where the edge to each vertex is, if the current one has such an edge yet.
        let mut places = vec![usize::MAX; len];
        for (image, bounds) in (0..).zip(bounds.windows(2)) {
            let (members, start) = (&members[bounds[0]..bounds[1]], graph.neighbours.len());
            for &(other, weight) in members.iter().flat_map(|&member| self.neighbours(member)) {
                let other = images[other as usize];
                let Some(place) = places.get_mut(other as usize).filter(|_| other != image) else { continue };
                if !(start..graph.neighbours.len()).contains(place) {
                    *place = graph.neighbours.len();
                    graph.neighbours.push((other, 0.0));
                }
                graph.neighbours[*place].1 += weight;
            }
            graph.weights.push(members.iter().map(|&member| self.weights[member as usize]).sum());
            graph.starts.push(graph.neighbours.len());
        }
        graph
    }
}

/// A counting sort by keys below `len`. It gives where each key's values start, and then where they end, and the values.
fn group<T: Copy + Default>(
    len: usize,
    items: impl Iterator<Item = (u32, T)> + Clone,
) -> (Vec<usize>, Vec<T>) {
    let mut starts = vec![0; len + 1];
    items.clone().for_each(|(key, _)| starts[key as usize] += 1);
    (0..len).for_each(|key| starts[key + 1] += starts[key]);
    let mut values = vec![T::default(); starts[len]];
    items.for_each(|(key, value)| {
        starts[key as usize] -= 1;
        values[starts[key as usize]] = value;
    });
    (starts, values)
}
