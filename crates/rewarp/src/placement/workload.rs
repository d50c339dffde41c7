//! The cost of LPs and of the traffic between them, and so the time that a placement should take.

use std::ops::Range;

use super::graph::{Edge, Graph};
use super::{Observation, Problem};
use crate::base::{Directory, Time};

/// What it costs each of two threads when a message or a loan passes between them. Ranks pay so many times as much.
const MESSAGE_SECONDS: f32 = 40e-9;
const LOAN_SECONDS: f32 = 400e-9;
const BETWEEN_RANKS: f32 = 3.0;

/// A declared link counts as so many messages, since a short observation misses most that are seldom used.
const LINK_MESSAGES: f32 = 0.25;

/// Workers wait for each other once in each lookahead between them, for this long. When that comes to more than this
/// share of their work, they do better to speculate.
const WAIT_SECONDS: f64 = 1e-6;
const SPECULATION_SHARE: f32 = 0.4;

/// On a busy machine a thread loses its core about this often.
const TIME_SLICE_SECONDS: f32 = 2e-3;

pub(super) struct Workload {
    /// The seconds that each LP's events take.
    pub loads: Vec<f32>,
    /// In order, one for each pair of LPs that has had traffic.
    pub edges: Vec<Edge>,
    span: Time,
}

impl Workload {
    /// From a `part` of each observation, such as `0.0..0.5` for the first half.
    pub fn new(problem: &Problem, observations: &[Observation], part: Range<f64>) -> Self {
        // Every event is counted, at the cost of a cheap one. Only some are timed, and add what they took beyond that.
        let (cheap, longest) = bounds_of_timings(observations);
        let (mut loads, mut sends, mut borrows) =
            (vec![0.0; problem.addresses as usize], Vec::new(), Vec::new());
        for Observation { traffic, timings, efficiency, .. } in observations {
            for &(sender, to) in slice(&traffic.sends, &part) {
                loads[to as usize] += efficiency * cheap;
                sends.extend(pair(problem.address_of(sender), to));
            }
            for timing in slice(timings, &part) {
                let excess = timing.seconds.clamp(cheap, longest) - cheap;
                loads[timing.lp as usize] += efficiency * excess * f32::from(timing.events);
            }
            borrows.extend(slice(&traffic.borrows, &part).iter().filter_map(|&(from, to)| pair(from, to)));
        }
        let mut edges = count(sends, MESSAGE_SECONDS);
        edges.append(&mut count(borrows, LOAN_SECONDS));
        edges.sort_by_key(|edge| edge.ends);
        let spans = observations.iter().map(|observation| observation.span).filter(|span| span.is_finite());
        Self { loads, edges, span: spans.fold(0.0, Time::max) * (part.end - part.start) }
    }

    /// The time with an even load and no traffic.
    pub fn least_seconds(&self, problem: &Problem) -> f32 {
        (self.loads.iter().copied().map(f64::from).sum::<f64>() / problem.used as f64) as f32
    }

    pub fn greatest_load(&self, directory: &Directory) -> f32 {
        self.worker_loads(directory).into_iter().fold(0.0, f32::max)
    }

    /// The time that the busiest worker should take.
    pub fn seconds(&self, problem: &Problem, directory: &Directory) -> f32 {
        let mut seconds = self.worker_loads(directory);
        for edge in &self.edges {
            let [one, other] = edge.ends.map(|lp| directory.worker(lp));
            if one != other {
                let is_far = problem.layout.rank_of(one) != problem.layout.rank_of(other);
                let cost = edge.weight * if is_far { BETWEEN_RANKS } else { 1.0 };
                (seconds[one], seconds[other]) = (seconds[one] + cost, seconds[other] + cost);
            }
        }
        let cut = problem.links.iter().filter(|link| directory.worker(link.0) != directory.worker(link.1));
        let lookahead = cut.map(|link| link.2).fold(Time::INFINITY, Time::min);
        seconds.into_iter().fold(0.0, f32::max) + self.waits(lookahead, self.least_seconds(problem))
    }

    /// The share of this traffic that is between LPs which have had some `earlier`.
    pub fn recurring_share(&self, earlier: &Self) -> f32 {
        let mut known = earlier.edges.iter().peekable();
        let is_known = |edge: &&Edge| {
            while known.next_if(|known| known.ends < edge.ends).is_some() {}
            known.peek().is_some_and(|known| known.ends == edge.ends)
        };
        let all: f32 = self.edges.iter().map(|edge| edge.weight).sum();
        self.edges.iter().filter(is_known).map(|edge| edge.weight).sum::<f32>() / all
    }

    /// An edge weighs what it would cost to cut it. A link with less lookahead than most costs the waits that it adds.
    pub fn graph(&self, problem: &Problem) -> Graph {
        let (mut lookaheads, work) =
            (problem.links.iter().map(|link| link.2).collect::<Vec<_>>(), self.least_seconds(problem));
        let usual = match lookaheads.len() {
            0 => 0.0,
            len => self.waits(*lookaheads.select_nth_unstable_by(len / 2, Time::total_cmp).1, work),
        };
        let links = problem.links.iter().map(|&(from, to, lookahead)| Edge {
            ends: [from, to],
            weight: LINK_MESSAGES * MESSAGE_SECONDS + (self.waits(lookahead, work) - usual).max(0.0),
        });
        Graph::new(self.loads.clone(), &self.edges.iter().copied().chain(links).collect::<Vec<_>>())
    }

    fn worker_loads(&self, directory: &Directory) -> Vec<f32> {
        let mut seconds = vec![0.0; directory.workers()];
        (0..).zip(&self.loads).for_each(|(lp, &load)| seconds[directory.worker(lp)] += f64::from(load));
        seconds.into_iter().map(|seconds| seconds as f32).collect()
    }

    /// The seconds that a worker loses to a lookahead, beside so many of `work`.
    fn waits(&self, lookahead: Time, work: f32) -> f32 {
        ((WAIT_SECONDS * self.span / lookahead) as f32).min(SPECULATION_SHARE * work)
    }
}

impl Problem<'_> {
    /// A created LP's ordinal is its host's address, and some multiple of the number of hosts.
    fn address_of(&self, ordinal: u32) -> u32 {
        if ordinal < self.addresses {
            ordinal
        } else {
            self.lps + (ordinal - self.lps) % (self.addresses - self.lps)
        }
    }
}

/// The seconds of a cheap event, and the most that a timing may count for: the thread may have lost its core.
pub(super) fn bounds_of_timings(observations: &[Observation]) -> (f32, f32) {
    let timings = observations.iter().flat_map(|observation| &observation.timings);
    let mut timings: Vec<_> = timings.map(|timing| (timing.seconds, u64::from(timing.events))).collect();
    timings.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
    let (len, preemptions) =
        (timings.len(), timings.iter().map(|timing| timing.0).sum::<f32>() / TIME_SLICE_SECONDS);
    let longest = timings[len - 1 - (2 + (preemptions as usize).min(len / 32)).min(len / 8)].0;
    // Cheap events are timed far more seldom, so each timing counts for all that it stands for.
    let mut cheaper = timings.iter().map(|timing| timing.1).sum::<u64>() / 8;
    let cheap =
        timings.iter().find(|timing| cheaper.checked_sub(timing.1).map(|rest| cheaper = rest).is_none());
    (cheap.map_or(longest, |timing| timing.0.min(longest)), longest)
}

pub(super) fn slice<'a, T>(items: &'a [T], part: &Range<f64>) -> &'a [T] {
    let [start, end] = [part.start, part.end].map(|share| (share * items.len() as f64) as usize);
    &items[start..end]
}

/// Two different LPs in one word, which sorts faster than a tuple.
fn pair(one: u32, other: u32) -> Option<u64> {
    (one != other).then(|| u64::from(one.min(other)) << 32 | u64::from(one.max(other)))
}

fn count(mut pairs: Vec<u64>, seconds: f32) -> Vec<Edge> {
    pairs.sort_unstable();
    let edge = |same: &[u64]| Edge {
        ends: [(same[0] >> 32) as u32, same[0] as u32],
        weight: seconds * same.len() as f32,
    };
    pairs.chunk_by(u64::eq).map(edge).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::placement::Timing;

    #[test]
    fn a_cheap_event_is_known_however_seldom_it_is_timed() {
        let observe = |seconds, events, count| Observation {
            timings: vec![Timing { lp: 0, seconds, events }; count],
            ..Observation::default()
        };
        assert_eq!(bounds_of_timings(&[observe(5e-6, 1, 5000), observe(5e-8, 100, 50)]), (5e-8, 5e-6));
    }
}
