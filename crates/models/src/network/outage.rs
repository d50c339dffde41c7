//! A link that is down for a while. The times are known beforehand, so no event need tell the nodes, unless a branch
//! adds the failure.

use std::ops::Range;

use rewarp::{LpId, Time};

use super::graph::Graph;
use super::parameters::Parameters;
use super::routes::Routes;
use crate::InputError;

#[derive(Debug)]
pub(super) struct Outage {
    ends: [LpId; 2],
    down: Range<Time>,
    /// How long the nodes need to take the `detours`, and to leave them.
    reroute_after: Time,
    detours: Routes,
}

impl Outage {
    pub fn new(parameters: &Parameters, graph: &Graph) -> Result<Option<Self>, InputError> {
        let Parameters { fail: Some(ref names), fail_at, repair_at, reroute_after, .. } = *parameters else {
            return Ok(None);
        };
        if names == "none" {
            return Ok(None);
        }
        // A name may have a comma of its own.
        let mut pairs = names.match_indices([',', ':']).filter_map(|(comma, _)| {
            Some([graph.find(names[..comma].trim())?, graph.find(names[comma + 1..].trim())?])
        });
        let Some(ends) = pairs.find(|&[one, other]| graph.links[one].iter().any(|link| link.to == other))
        else {
            let expected = "the names of two nodes with a link between them";
            return Err(InputError(format!("--fail must be {expected}, not {names:?}")));
        };
        Ok(Some(Self {
            ends,
            down: fail_at..repair_at,
            reroute_after,
            detours: Routes::new(graph, Some(ends))?,
        }))
    }

    /// `since` is the time of the branch that has added the failure, or else 0.
    pub fn detours(&self, now: Time, since: Time) -> Option<&Routes> {
        let rerouted = self.down.start.max(since) + self.reroute_after..self.down.end + self.reroute_after;
        rerouted.contains(&now).then_some(&self.detours)
    }

    /// Whether a packet is lost that waits for the link between two nodes, or is on it, `during` some time.
    pub fn hits(&self, [from, to]: [LpId; 2], during: Range<Time>) -> bool {
        [[from, to], [to, from]].contains(&self.ends)
            && during.start < self.down.end
            && self.down.start <= during.end
    }
}
