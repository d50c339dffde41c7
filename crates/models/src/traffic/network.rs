//! The graph of junctions and segments.

use std::collections::{BinaryHeap, HashMap};

use rewarp::{LpId, Time};

use crate::parameters::{self, InputError};

/// The distance that a car drives through a junction, in km.
const JUNCTION_LENGTH: f64 = 0.5;

/// The most LPs that roads are cut into. The Earth has fewer kilometres of motorway.
const MAX_SUBDIVISION: usize = 10_000_000;

/// So many of a node's neighbours are searched in turn. Any others are indexed.
const SEARCHED: usize = 16;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Network {
    pub nodes: Vec<Node>,
    /// For a node and one of its neighbours beyond the searched ones, where that is in the list.
    places: HashMap<(LpId, LpId), usize>,
}

/// A junction or a segment.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Node {
    is_segment: bool,
    /// In km.
    pub length: f64,
    /// The mean time between entering cars, if any enter here.
    pub entry_gap: Option<Time>,
    /// The chance that an arriving car leaves the highway here.
    pub exit_chance: f64,
    pub neighbours: Vec<LpId>,
}

impl Node {
    pub fn junction(entry_gap: Option<Time>, exit_chance: f64) -> Self {
        Self { is_segment: false, length: JUNCTION_LENGTH, entry_gap, exit_chance, neighbours: Vec::new() }
    }

    pub fn segment(length: f64) -> Self {
        Self { is_segment: true, length, entry_gap: None, exit_chance: 0.0, neighbours: Vec::new() }
    }
}

impl Network {
    /// Joins two nodes both ways, unless they are joined already. No node neighbours itself.
    pub fn link(&mut self, one: LpId, other: LpId) {
        if one != other && self.place(one, other).is_none() {
            for (node, neighbour) in [(one, other), (other, one)] {
                self.nodes[node].neighbours.push(neighbour);
                self.set_neighbour(node, self.nodes[node].neighbours.len() - 1, neighbour);
            }
        }
    }

    /// Where `neighbour` is among a node's neighbours.
    pub fn place(&self, node: LpId, neighbour: LpId) -> Option<usize> {
        let searched =
            self.nodes[node].neighbours.iter().take(SEARCHED).position(|&other| other == neighbour);
        searched.or_else(|| self.places.get(&(node, neighbour)).copied())
    }

    fn set_neighbour(&mut self, node: LpId, place: usize, neighbour: LpId) {
        let earlier = std::mem::replace(&mut self.nodes[node].neighbours[place], neighbour);
        if place >= SEARCHED {
            self.places.remove(&(node, earlier));
            self.places.insert((node, neighbour), place);
        }
    }

    /// Cuts segments into equal pieces until there are `lps` nodes, keeping the longest piece short.
    pub fn subdivide(&mut self, lps: usize) -> Result<(), InputError> {
        let records = self.nodes.len();
        let segments = (0..records).filter(|&node| self.nodes[node].is_segment);
        // Positive lengths order as their bits do.
        let mut longest: BinaryHeap<_> =
            segments.map(|node| (self.nodes[node].length.to_bits(), node)).collect();
        let most = if longest.is_empty() { records } else { MAX_SUBDIVISION.max(records) };
        let expected = format!("from {records}, the network's junctions and routes, to {most}");
        parameters::require((records..=most).contains(&lps), "lps", &expected, lps)?;

        let mut pieces = vec![1_u32; records];
        for _ in records..lps {
            let mut top = longest.peek_mut().expect("only a network with segments may grow");
            pieces[top.1] += 1;
            top.0 = (self.nodes[top.1].length / f64::from(pieces[top.1])).to_bits();
        }
        for (node, &pieces) in pieces.iter().enumerate() {
            self.nodes[node].length /= f64::from(pieces);
            (1..pieces).for_each(|_| self.extend(node));
        }
        Ok(())
    }

    /// Puts a copy of a segment between it and its last neighbour.
    fn extend(&mut self, segment: LpId) {
        let piece = self.nodes.len();
        let beyond = *self.nodes[segment].neighbours.last().expect("a segment has an endpoint");
        for (node, earlier) in [(segment, beyond), (beyond, segment)] {
            self.set_neighbour(node, self.place(node, earlier).expect("links are two-way"), piece);
        }
        self.nodes
            .push(Node { neighbours: vec![segment, beyond], ..Node::segment(self.nodes[segment].length) });
    }

    /// Each node's place in a depth-first walk, which follows a road to its end before turning.
    pub fn ranks(&self) -> Vec<usize> {
        let (mut ranks, mut visited) = (vec![None; self.nodes.len()], 0);
        let mut stack: Vec<_> = (0..self.nodes.len()).rev().collect();
        while let Some(node) = stack.pop() {
            if ranks[node].is_none() {
                ranks[node] = Some(visited);
                visited += 1;
                stack.extend(&self.nodes[node].neighbours);
            }
        }
        ranks.into_iter().flatten().collect()
    }
}
