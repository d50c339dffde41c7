//! Evens out the load of a large model on a cluster, by moving the borders between runs of ids.
//!
//! It needs only the events that were timed, so rank 0's memory does not grow with the LPs of other ranks, nor does the directory.

use std::ops::Range;

use super::workload::{bounds_of_timings, slice};
use super::{MARGIN, Observation, Problem};
use crate::base::Directory;

pub(super) fn revise(problem: &Problem, observations: &[Observation]) -> Option<Directory> {
    let (earlier, later) = (loads(observations, 0.0..2.0 / 3.0), loads(observations, 2.0 / 3.0..1.0));
    let share = earlier.iter().map(|load| load.1).sum::<f64>() / problem.used as f64;
    let (mut firsts, mut ahead) = (vec![0], 0.0);
    for (lp, load) in earlier {
        let worker = (((ahead + load / 2.0) / share) as usize).min(problem.used - 1);
        firsts.resize(firsts.len().max(worker + 1), lp);
        ahead += load;
    }
    firsts.resize(problem.layout.workers() + 1, problem.addresses);
    let greatest = |directory: &Directory| {
        let mut loads = vec![0.0; directory.workers()];
        later.iter().for_each(|&(lp, load)| loads[directory.worker(lp)] += load);
        loads.into_iter().fold(0.0, f64::max)
    };
    Some(Directory::Ranges(firsts))
        .filter(|new| greatest(new) < f64::from(1.0 - MARGIN) * greatest(problem.current))
}

/// LPs in order, each with its seconds. Busy workers fill their observations sooner, so these are for a unit of virtual time.
fn loads(observations: &[Observation], part: Range<f64>) -> Vec<(u32, f64)> {
    let (_, longest) = bounds_of_timings(observations);
    let has_spans = observations.iter().all(|observation| observation.span.is_normal());
    let mut loads = Vec::new();
    for Observation { timings, efficiency, span, .. } in observations {
        let weight = f64::from(*efficiency) / if has_spans { *span } else { 1.0 };
        let timings = slice(timings, &part).iter();
        loads.extend(timings.map(|timing| {
            (timing.lp, weight * f64::from(timing.seconds.min(longest) * f32::from(timing.events)))
        }));
    }
    loads.sort_unstable_by_key(|load| load.0);
    loads
}
