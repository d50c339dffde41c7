//! Evens out the load with few moves, and no regard for traffic.

use super::Problem;

/// Each LP's worker.
///
/// Each worker's LPs stand in the order of the problem's line, the workers follow each other, and that row is cut
/// anew. So neighbours stay together, and an LP that was not observed goes where those next to it go.
pub(super) fn cut(problem: &Problem, loads: &[f32]) -> Vec<usize> {
    let mut totals = vec![0.0; problem.used];
    (0..).zip(loads).for_each(|(lp, &load)| totals[problem.current.worker(lp)] += f64::from(load));
    let share = totals.iter().sum::<f64>() / problem.used as f64;

    // The load that stands in line before each worker's next LP.
    let mut ahead: Vec<_> =
        totals.iter().scan(0.0, |sum, total| Some(std::mem::replace(sum, *sum + total))).collect();
    let mut owners = vec![0; loads.len()];
    for lp in (problem.line)() {
        let (old, load) = (problem.current.worker(lp), f64::from(loads[lp as usize]));
        owners[lp as usize] = (((ahead[old] + load / 2.0) / share) as usize).min(problem.used - 1);
        ahead[old] += load;
    }
    owners
}
