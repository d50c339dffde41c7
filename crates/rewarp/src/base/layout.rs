//! Which rank each worker is on, and the tree in which they seek GVT.
//!
//! GVT reports merge on their way up to worker 0, first within each rank and then between ranks, and its
//! result comes down. So no worker's part of a round grows with their number.

use std::ops::Range;

const FAN_OUT: usize = 8;

/// Workers are numbered rank by rank.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub ranks: usize,
    pub threads: usize,
}

impl Layout {
    /// All ranks have equally many, except that a serial epoch's one worker is the root's.
    pub fn new(workers: usize, ranks: usize) -> Self {
        Self { ranks, threads: workers.div_ceil(ranks) }
    }

    pub fn workers(&self) -> usize {
        self.ranks * self.threads
    }

    #[inline]
    pub fn rank_of(&self, worker: usize) -> usize {
        worker / self.threads
    }

    /// A worker's number among those of its rank.
    pub fn place_of(&self, worker: usize) -> usize {
        worker % self.threads
    }

    pub fn workers_of(&self, rank: usize) -> Range<usize> {
        rank * self.threads..(rank + 1) * self.threads
    }

    pub fn parent(&self, worker: usize) -> Option<usize> {
        match self.place_of(worker) {
            0 => Some(self.rank_of(worker).checked_sub(1)? / FAN_OUT * self.threads),
            place => Some(worker - place + (place - 1) / FAN_OUT),
        }
    }

    pub fn children(&self, worker: usize) -> Vec<usize> {
        let below = |node: usize, nodes: usize| node * FAN_OUT + 1..(node * FAN_OUT + FAN_OUT + 1).min(nodes);
        let place = self.place_of(worker);
        let ranks = below(self.rank_of(worker), if place == 0 { self.ranks } else { 0 });
        ranks
            .map(|rank| rank * self.threads)
            .chain(below(place, self.threads).map(|child| worker - place + child))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_worker_is_its_parents_child_and_only_the_first_of_a_rank_reports_to_another() {
        for (ranks, threads) in [(1, 1), (1, 100), (100, 1), (20, 11)] {
            let layout = Layout::new(ranks * threads, ranks);
            for worker in 1..layout.workers() {
                let parent = layout.parent(worker).unwrap();
                assert!(layout.children(parent).contains(&worker));
                assert_eq!(layout.rank_of(parent) != layout.rank_of(worker), layout.place_of(worker) == 0);
            }
            let children: usize = (0..layout.workers()).map(|worker| layout.children(worker).len()).sum();
            assert_eq!((children, layout.parent(0)), (layout.workers() - 1, None));
        }
    }
}
