//! The nodes of a network, and the links between them. Every link works both ways.

use std::collections::HashMap;

use rewarp::{LpId, Time};

use super::attributes::Attributes;
use super::parameters::Parameters;
use crate::parameters::{BadLine, quote};

/// One direction of a link.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub to: LpId,
    pub delay: Time,
    pub time_per_byte: Time,
}

impl Link {
    pub fn sending_time(&self, bytes: u32) -> Time {
        f64::from(bytes) * self.time_per_byte
    }
}

#[derive(Debug, Default)]
pub(super) struct Graph {
    /// Each node's links. A link's place among them is its port.
    pub links: Vec<Vec<Link>>,
    /// So many of the first nodes send and receive packets. The rest only pass them on.
    pub hosts: usize,
    names: Vec<String>,
    ids: HashMap<String, LpId>,
}

impl Graph {
    pub fn find(&self, name: &str) -> Option<LpId> {
        self.ids.get(name).copied()
    }

    /// The node with this name, which is added if it is new.
    pub fn node(&mut self, name: &str) -> LpId {
        self.find(name).unwrap_or_else(|| {
            let id = self.links.len();
            self.ids.insert(name.into(), id);
            self.names.push(name.into());
            self.links.push(Vec::new());
            id
        })
    }

    /// Links that no shortest path would use are left out: one from a node to itself, and the longer of two between
    /// the same nodes.
    pub fn connect(
        &mut self,
        one: LpId,
        other: LpId,
        attributes: Attributes,
        defaults: &Parameters,
    ) -> Result<(), String> {
        for (from, to) in [(one, other), (other, one)] {
            let link = attributes.link(to, defaults)?;
            match self.links[from].iter_mut().find(|known| known.to == to) {
                Some(known) if link.delay < known.delay => *known = link,
                None if from != to => self.links[from].push(link),
                _ => {}
            }
        }
        Ok(())
    }

    /// Completes a graph from a file, in which every node is a host. `line_of` gives a node's first line.
    ///
    /// A graph in several parts is refused: a mistyped name, or a header that was taken for a link, would
    /// otherwise only show as lost packets.
    pub fn with_all_hosts(self, line_of: impl Fn(LpId) -> usize) -> Result<Self, BadLine> {
        if self.links.iter().all(Vec::is_empty) {
            return Err(BadLine::anywhere("the graph has no link between two nodes"));
        }
        if let Some([stray, other]) = self.unconnected_pair() {
            let [stray_name, other_name] = [stray, other].map(|node| quote(&self.names[node]));
            let why =
                format!("node {stray_name} has no path to node {other_name}; the graph must be connected");
            return Err(BadLine::at(line_of(stray), why));
        }
        Ok(Self { hosts: self.links.len(), ..self })
    }

    /// Two nodes with no path between them. The first is on the smaller side, where a mistake is likelier.
    fn unconnected_pair(&self) -> Option<[LpId; 2]> {
        let (mut is_reached, mut frontier) = (vec![false; self.links.len()], vec![0]);
        while let Some(node) = frontier.pop() {
            if !std::mem::replace(&mut is_reached[node], true) {
                frontier.extend(self.links[node].iter().map(|link| link.to));
            }
        }
        let unreached: Vec<_> = (0..self.links.len()).filter(|&node| !is_reached[node]).collect();
        let &first = unreached.first()?;
        Some(if 2 * unreached.len() < self.links.len() { [first, 0] } else { [0, first] })
    }
}
