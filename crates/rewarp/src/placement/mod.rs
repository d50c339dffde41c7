//! Chooses a worker for each LP, from the links that a model declares and from what its LPs have been seen to do.
//!
//! A placement can be fitted to the noise in a sample, as in a model whose LPs send at random. So candidates are made from the
//! earlier part of what was observed, and judged on the later part. No placement changes the answer.

mod bisection;
mod graph;
mod line;
mod observation;
mod ranges;
#[cfg(test)]
mod tests;
mod workload;

use crate::base::{Directory, Layout, Time, limit};
pub(crate) use observation::{Observation, Timing};
use workload::Workload;

/// A candidate must promise to save this share of the time.
const MARGIN: f32 = 0.06;

/// What it takes to weigh an LP, and to bisect a graph, for each of its edges.
const LP_SECONDS: f64 = 20e-9;
const EDGE_SECONDS: f64 = 200e-9;

/// Traffic is taken to be random unless this share of it is between LPs that have had some before.
const RECURRING: f32 = 0.25;

/// On a cluster, no more LPs than this are weighed one by one, unless the directory has an entry for each anyway. Unit tests have few.
const MANY_LPS: u32 = limit(1 << 18, 1 << 13);

pub(crate) struct Problem<'a> {
    /// The model's LPs, and those with the hosts that follow them.
    pub lps: u32,
    pub addresses: u32,
    pub layout: Layout,
    /// Only so many of the first workers may get LPs.
    pub used: usize,
    pub current: &'a Directory,
    /// Sender, receiver and lookahead.
    pub links: &'a [(u32, u32, Time)],
    /// All LPs, with those that the model wants together next to each other.
    pub line: &'a dyn Fn() -> Vec<u32>,
}

/// A placement that should be faster than the current one, if one can be found in about so many `seconds`.
pub(crate) fn revise(problem: &Problem, observations: &[Observation], seconds: f64) -> Option<Directory> {
    if observations.is_empty() || problem.used == 1 || LP_SECONDS * f64::from(problem.addresses) > seconds {
        return None;
    }
    if problem.layout.ranks > 1
        && problem.addresses > MANY_LPS
        && !matches!(problem.current, Directory::Table { .. })
    {
        return ranges::revise(problem, observations);
    }
    let later = Workload::new(problem, observations, 2.0 / 3.0..1.0);
    let bar = (1.0 - MARGIN) * later.seconds(problem, problem.current);
    if bar <= later.least_seconds(problem) {
        return None;
    }
    let earlier = Workload::new(problem, observations, 0.0..2.0 / 3.0);
    let levels = (problem.used as f64).log2().ceil();
    let tries =
        (seconds / (EDGE_SECONDS * levels * (earlier.edges.len() + problem.links.len()) as f64)) as u32;
    let is_graph_worth_it =
        tries > 0 && (!problem.links.is_empty() || later.recurring_share(&earlier) >= RECURRING);
    let is_uneven = later.greatest_load(problem.current) > (1.0 + MARGIN) * later.least_seconds(problem);
    let candidates = [
        is_uneven.then(|| line::cut(problem, &earlier.loads)),
        is_graph_worth_it.then(|| partition(problem, &earlier, tries)),
    ];
    let judged = candidates.into_iter().flatten().map(|owners| {
        let directory = Directory::table(owners.into_iter(), problem.layout.workers());
        (later.seconds(problem, &directory), directory)
    });
    judged
        .filter(|(seconds, _)| *seconds < bar)
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, directory)| directory)
}

/// Each LP's worker. An LP of which nothing is known stays where it is.
fn partition(problem: &Problem, workload: &Workload, most_tries: u32) -> Vec<usize> {
    let mut owners: Vec<_> = (0..problem.addresses).map(|lp| problem.current.worker(lp)).collect();
    let graph = workload.graph(problem);
    let is_known = |lp: u32| graph.weights[lp as usize] > 0.0 || !graph.neighbours(lp).is_empty();
    let (known, lps) = graph.subgraph(is_known);
    bisection::assign(&known, &lps, 0..problem.used, problem.layout.threads, most_tries, &mut owners);
    owners
}
