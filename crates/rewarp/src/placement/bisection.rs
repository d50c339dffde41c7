//! Partitions a graph by multilevel recursive bisection, with Fiduccia and Mattheyses's refinement.
//!
//! Vertices and edges both weigh seconds, so one cost covers balance and cut, and no tolerance need be set. METIS is not
//! used, because it is not written for that, and sets the process's signal handlers while it runs.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::graph::Graph;

/// A graph of so many vertices is split as it is, from so many first vertices.
const COARSEST: u32 = 64;
const SEEDS: u32 = 6;

/// A small graph is coarsened in up to so many ways, while they have no more vertices in all than this.
const TRIES: (u32, u32) = (6, 8192);

/// A pass ends after so many moves that bring nothing, and refinement after so many passes.
const PATIENCE: usize = 64;
const PASSES: usize = 4;

/// A move that changes the gains of one vertex in so many is quicker to follow with new heaps than with new entries.
const DENSE: usize = 4;

/// Shares the graph's vertices, which are these `lps`, among some workers. It cuts between ranks first. There is time for
/// `most_tries` at each cut.
pub(super) fn assign(
    graph: &Graph,
    lps: &[u32],
    workers: Range<usize>,
    threads: usize,
    most_tries: u32,
    owners: &mut [usize],
) {
    if workers.len() == 1 || lps.is_empty() {
        return lps.iter().for_each(|&lp| owners[lp as usize] = workers.start);
    }
    let unit = if workers.len() > threads { threads } else { 1 };
    let middle = workers.start + workers.len().div_ceil(unit) / 2 * unit;
    let halves = [workers.start..middle, middle..workers.end];
    let sizes = halves.each_ref().map(|half| half.len() as f32);
    // Tries differ only in how they coarsen.
    let tries = if graph.len() > COARSEST { (TRIES.1 / graph.len()).min(most_tries) } else { 1 };
    let sides = cheapest((0..tries.clamp(1, TRIES.0)).map(|seed| bisect(graph, sizes, seed.into()))).sides;

    // Of two ways round, the one that moves fewer LPs.
    let is_there = |(&lp, &side): (&u32, &bool)| halves[usize::from(side)].contains(&owners[lp as usize]);
    let staying =
        |flip: bool| lps.iter().zip(&sides).filter(|&(lp, side)| is_there((lp, &(side ^ flip)))).count();
    let flip = sizes[0] == sizes[1] && staying(true) > staying(false);
    for (half, side) in halves.into_iter().zip([flip, !flip]) {
        let is_in = |vertex: u32| sides[vertex as usize] == side;
        if half.len() == 1 {
            (0..)
                .zip(lps)
                .filter(|&(vertex, _)| is_in(vertex))
                .for_each(|(_, &lp)| owners[lp as usize] = half.start);
        } else {
            let (part, vertices) = graph.subgraph(is_in);
            let lps: Vec<_> = vertices.into_iter().map(|vertex| lps[vertex as usize]).collect();
            assign(&part, &lps, half, threads, most_tries, owners);
        }
    }
}

/// `sizes` are the numbers of workers on each side.
fn bisect(graph: &Graph, sizes: [f32; 2], seed: u64) -> Bisection<'_> {
    let coarser = (graph.len() > COARSEST).then(|| graph.coarsen(seed));
    if let Some((coarse, images)) =
        coarser.filter(|(coarse, _)| coarse.len() < graph.len() - graph.len() / 16)
    {
        let sides = bisect(&coarse, sizes, seed.wrapping_mul(31) + 1).sides;
        return Bisection::refined(graph, sizes, images.iter().map(|&image| sides[image as usize]).collect());
    }
    let grown = |first: u32| {
        Bisection::refined(graph, sizes, (0..graph.len()).map(|vertex| vertex == first).collect())
    };
    cheapest((0..graph.len()).step_by(graph.len().div_ceil(SEEDS) as usize).map(grown))
}

fn cheapest<'g>(all: impl Iterator<Item = Bisection<'g>>) -> Bisection<'g> {
    all.min_by(|a, b| a.cost().total_cmp(&b.cost())).expect("the graph has a vertex")
}

struct Bisection<'g> {
    graph: &'g Graph,
    sizes: [f32; 2],
    sides: Vec<bool>,
    loads: [f64; 2],
    cut: f64,
    /// By how much moving each vertex would lighten the cut.
    gains: Vec<f32>,
}

impl<'g> Bisection<'g> {
    fn refined(graph: &'g Graph, sizes: [f32; 2], sides: Vec<bool>) -> Self {
        let (mut loads, mut cut, mut gains) = ([0.0; 2], 0.0, vec![0.0; sides.len()]);
        for (vertex, &side) in (0..).zip(&sides) {
            loads[usize::from(side)] += f64::from(graph.weights[vertex as usize]);
            for &(other, weight) in graph.neighbours(vertex) {
                let is_cut = sides[other as usize] != side;
                gains[vertex as usize] += if is_cut { weight } else { -weight };
                cut += if is_cut { f64::from(weight) / 2.0 } else { 0.0 };
            }
        }
        let mut bisection = Self { graph, sizes, sides, loads, cut, gains };
        _ = (0..PASSES).all(|_| bisection.improve());
        bisection
    }

    fn cost(&self) -> f64 {
        self.cost_of(self.loads, self.cut)
    }

    /// The seconds of the busiest worker, if each side shares its load and its end of the cut evenly.
    fn cost_of(&self, loads: [f64; 2], cut: f64) -> f64 {
        ((loads[0] + cut) / f64::from(self.sizes[0])).max((loads[1] + cut) / f64::from(self.sizes[1]))
    }

    /// The loads and the cut, were a vertex moved.
    fn after_move(&self, vertex: u32) -> ([f64; 2], f64) {
        let (weight, side) = (f64::from(self.graph.weights[vertex as usize]), self.sides[vertex as usize]);
        let shift = if side { weight } else { -weight };
        ([self.loads[0] + shift, self.loads[1] - shift], self.cut - f64::from(self.gains[vertex as usize]))
    }

    fn cost_after_move(&self, vertex: u32) -> f64 {
        let (loads, cut) = self.after_move(vertex);
        self.cost_of(loads, cut)
    }

    fn move_over(&mut self, vertex: u32) {
        (self.loads, self.cut) = self.after_move(vertex);
        let side = !self.sides[vertex as usize];
        (self.sides[vertex as usize], self.gains[vertex as usize]) = (side, -self.gains[vertex as usize]);
        for &(other, weight) in self.graph.neighbours(vertex) {
            self.gains[other as usize] +=
                if self.sides[other as usize] == side { -2.0 } else { 2.0 } * weight;
        }
    }

    /// A key for a heap, which orders as the vertex's gain does.
    fn entry(&self, vertex: u32) -> (i32, u32) {
        let bits = self.gains[vertex as usize].to_bits() as i32;
        (if bits < 0 { bits ^ i32::MAX } else { bits }, vertex)
    }

    /// For each side, its vertices that may move.
    fn heaps(&self, may_move: impl Fn(u32) -> bool) -> [BinaryHeap<(i32, u32)>; 2] {
        let mut entries = [(); 2].map(|()| Vec::with_capacity(self.sides.len()));
        for vertex in (0..self.graph.len()).filter(|&vertex| may_move(vertex)) {
            entries[usize::from(self.sides[vertex as usize])].push(self.entry(vertex));
        }
        entries.map(BinaryHeap::from)
    }

    /// One pass. It moves each vertex once at most, even at a loss, and keeps the best state that it meets. Says whether that
    /// is a new one.
    fn improve(&mut self) -> bool {
        let graph = self.graph;
        let is_at_cut = |vertex: u32| {
            graph
                .neighbours(vertex)
                .iter()
                .any(|&(other, _)| self.sides[other as usize] != self.sides[vertex as usize])
        };
        let mut heaps = self.heaps(|vertex| graph.len() <= 16 * COARSEST || is_at_cut(vertex));
        let (mut has_moved, mut moves, mut best) =
            (vec![false; self.sides.len()], Vec::new(), (self.cost(), 0));
        while moves.len() < best.1 + PATIENCE {
            let tops = heaps.iter_mut().filter_map(|heap| {
                while heap.peek().is_some_and(|&top| has_moved[top.1 as usize] || top != self.entry(top.1)) {
                    heap.pop();
                }
                heap.peek().map(|top| top.1)
            });
            let Some(vertex) =
                tops.min_by(|&a, &b| self.cost_after_move(a).total_cmp(&self.cost_after_move(b)))
            else {
                break;
            };
            self.move_over(vertex);
            has_moved[vertex as usize] = true;
            moves.push(vertex);
            if DENSE * graph.neighbours(vertex).len() > self.sides.len() {
                heaps = self.heaps(|other| !has_moved[other as usize]);
            } else {
                for &(other, _) in
                    graph.neighbours(vertex).iter().filter(|(other, _)| !has_moved[*other as usize])
                {
                    heaps[usize::from(self.sides[other as usize])].push(self.entry(other));
                }
            }
            if self.cost() < best.0 {
                best = (self.cost(), moves.len());
            }
        }
        moves[best.1..].iter().for_each(|&vertex| self.move_over(vertex));
        best.1 > 0
    }
}
