//! Shortest paths by propagation delay, from every node to every host.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rewarp::{LpId, Rng};

use super::graph::{Graph, Link};
use crate::InputError;

/// The table has two bytes for each node and host.
const MOST_ENTRIES: usize = 1 << 30;
const NO_ROUTE: u16 = u16::MAX;

#[derive(Debug)]
pub(super) struct Routes {
    hosts: usize,
    /// By node, then destination.
    ports: Vec<u16>,
}

impl Routes {
    /// The routes avoid the link between the nodes of `without`.
    pub fn new(graph: &Graph, without: Option<[LpId; 2]>) -> Result<Self, InputError> {
        let (nodes, hosts) = (graph.links.len(), graph.hosts);
        if nodes.saturating_mul(hosts) > MOST_ENTRIES {
            return Err(InputError(format!(
                "the graph has {nodes} nodes; its routing table has room for 32768"
            )));
        }
        let is_up = |from: LpId, link: &Link| {
            without.is_none_or(|[a, b]| ![[a, b], [b, a]].contains(&[from, link.to]))
        };
        let mut ports = vec![NO_ROUTE; nodes * hosts];
        for host in 0..hosts {
            let distances = distances_from(host, graph, is_up);
            // Equally short paths share the traffic. The choice is fixed, so that packets stay in order.
            let mut rng = Rng::new(0, host as u64);
            for (node, links) in graph.links.iter().enumerate() {
                let is_nearer = |&port: &usize| {
                    is_up(node, &links[port])
                        && distances[links[port].to].checked_add(length(&links[port]))
                            == Some(distances[node])
                };
                let mut best = (0..links.len()).filter(is_nearer);
                if let count @ 1.. = best.clone().count() {
                    ports[node * hosts + host] =
                        best.nth(rng.range(0..count)).expect("it was counted") as u16;
                }
            }
        }
        Ok(Self { hosts, ports })
    }

    /// Which of a node's links leads to a host, if any does.
    pub fn port(&self, node: LpId, host: LpId) -> Option<usize> {
        Some(self.ports[node * self.hosts + host]).filter(|&port| port != NO_ROUTE).map(usize::from)
    }
}

/// In whole nanoseconds, so that equal paths are exactly equal, and few enough that no path overflows. A hop always
/// counts, so that no route has a cycle.
fn length(link: &Link) -> u64 {
    (link.delay * 1e6 + 1.0).min((1_u64 << 48) as f64) as u64
}

/// Dijkstra's algorithm.
fn distances_from(start: LpId, graph: &Graph, is_up: impl Fn(LpId, &Link) -> bool) -> Vec<u64> {
    let mut distances = vec![u64::MAX; graph.links.len()];
    let mut frontier = BinaryHeap::from([Reverse((0, start))]);
    distances[start] = 0;
    while let Some(Reverse((distance, node))) = frontier.pop() {
        if distance > distances[node] {
            continue;
        }
        for link in graph.links[node].iter().filter(|link| is_up(node, link)) {
            if distance + length(link) < distances[link.to] {
                distances[link.to] = distance + length(link);
                frontier.push(Reverse((distances[link.to], link.to)));
            }
        }
    }
    distances
}
