//! Load balancing: a new placement from the measured cost of events.

use serde::{Deserialize, Serialize};

use crate::base::Directory;

/// The useful work of some workers.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Load {
    total: f64,
    greatest: f64,
    workers: u32,
}

impl Load {
    pub fn of_worker(seconds: f64) -> Self {
        Self { total: seconds, greatest: seconds, workers: 1 }
    }

    pub fn merge(&mut self, other: Self) {
        self.total += other.total;
        self.greatest = self.greatest.max(other.greatest);
        self.workers += other.workers;
    }

    /// The seconds that a worker has been busy, on average.
    pub fn mean(&self) -> f64 {
        self.total / f64::from(self.workers.max(1))
    }

    /// The greatest load over the mean: how much faster an even share could be.
    pub fn imbalance(&self) -> f64 {
        if self.total > 0.0 { self.greatest * f64::from(self.workers) / self.total } else { 1.0 }
    }
}

/// One timed event.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct LpLoad {
    pub lp: u32,
    pub seconds: f32,
}

/// A placement with even loads, and how many LPs it moves; `None` if there is nothing to go by.
///
/// Each worker's LPs stand in the order of `line`, the workers follow each other, and that row is cut
/// anew. So neighbours stay together, and an LP that was not sampled goes where those next to it go.
pub(crate) fn balance(directory: &Directory, line: &[u32], samples: &[LpLoad]) -> Option<(Directory, u64)> {
    let workers = directory.workers();
    let mut totals = vec![0.0; workers];
    samples.iter().for_each(|sample| totals[directory.worker(sample.lp)] += f64::from(sample.seconds));
    let share = Some(totals.iter().sum::<f64>() / workers as f64).filter(|&share| share > 0.0)?;
    let mut loads = vec![0.0; line.len()];
    samples.iter().for_each(|sample| loads[sample.lp as usize] += sample.seconds);

    // The load that stands in line before each worker's next LP.
    let mut ahead: Vec<_> =
        totals.iter().scan(0.0, |sum, total| Some(std::mem::replace(sum, *sum + total))).collect();
    let (mut owners, mut moved) = (vec![0; line.len()], 0);
    for &lp in line {
        let (old, load) = (directory.worker(lp), f64::from(loads[lp as usize]));
        let new = (((ahead[old] + load / 2.0) / share) as usize).min(workers - 1);
        ahead[old] += load;
        owners[lp as usize] = new;
        moved += u64::from(new != old);
    }
    Some((Directory::table(owners.into_iter(), workers), moved))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_on_one_worker_is_shared_among_all() {
        let samples: Vec<_> = (0..12).step_by(2).map(|lp| LpLoad { lp, seconds: 1.0 }).collect();
        let line: Vec<_> = (0..36).collect();
        let (balanced, moved) = balance(&Directory::blocks(36, 3), &line, &samples).unwrap();
        let owners: Vec<_> = samples.iter().map(|sample| balanced.worker(sample.lp)).collect();
        assert_eq!((owners, moved), (vec![0, 0, 1, 1, 2, 2], 9 + 12));
        assert!(balance(&balanced, &line, &[]).is_none());
    }
}
