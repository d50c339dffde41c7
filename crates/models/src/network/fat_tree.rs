//! The built-in network: a three-level fat tree, as data centres have.

use super::attributes::Attributes;
use super::graph::Graph;
use super::parameters::Parameters;

/// There are `k` pods. In each, `k / 2` edge switches have `k / 2` hosts each, and links to as many aggregation
/// switches, which lead to the core. The nodes are called `h0`, `e0`, `a0`, `c0` and so on.
pub(super) fn graph(parameters: &Parameters) -> Graph {
    let (k, half, mut graph) = (parameters.fat_tree, parameters.fat_tree / 2, Graph::default());
    graph.hosts = k * half * half;
    for host in 0..graph.hosts {
        graph.node(&format!("h{host}"));
    }
    let mut connect = |lower: String, upper: String| {
        let (lower, upper) = (graph.node(&lower), graph.node(&upper));
        graph.connect(lower, upper, Attributes::default(), parameters).expect("the flags have been checked");
    };
    for switch in 0..k * half {
        let (first_of_pod, place) = (switch - switch % half, switch % half);
        for port in 0..half {
            connect(format!("h{}", switch * half + port), format!("e{switch}"));
            connect(format!("e{switch}"), format!("a{}", first_of_pod + port));
            connect(format!("a{switch}"), format!("c{}", place * half + port));
        }
    }
    graph
}
