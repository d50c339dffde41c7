//! Where each LP lives.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::layout::Layout;

/// Maps an LP to its worker, and to its index among that worker's LPs. Indexes rise with ids. All workers read it
/// all the time, so it has a cache line to itself.
#[derive(PartialEq, Serialize, Deserialize)]
#[repr(align(64))]
pub(crate) enum Directory {
    /// Runs of consecutive ids. Arithmetic spares a big model a cache miss on every send.
    Blocks {
        /// Workers per LP, in units of 2^-63.
        ratio: u64,
        /// Each worker's first LP, then the number of LPs.
        firsts: Vec<u32>,
    },
    /// Runs of any length, as load balancing leaves them: each worker's first LP, then the number of LPs.
    Ranges(Vec<u32>),
    /// Each LP's worker and index, and each worker's LPs.
    Table { places: Arc<[(u32, u32)]>, members: Vec<Vec<u32>> },
}

impl Directory {
    /// Blocks whose sizes differ by one at most. There must be no more workers than LPs.
    pub fn blocks(lps: u32, workers: usize) -> Self {
        let (lps, workers) = (u128::from(lps), workers as u128);
        let firsts = (0..=workers).map(|worker| (worker * lps).div_ceil(workers) as u32).collect();
        Self::Blocks { ratio: (workers << 63).div_ceil(lps) as u64, firsts }
    }

    /// Any placement: `owners` gives each LP's worker, in LP order.
    pub fn table(owners: impl Iterator<Item = usize>, workers: usize) -> Self {
        let mut members = vec![Vec::new(); workers];
        let place = |(lp, worker): (u32, usize)| {
            members[worker].push(lp);
            (worker as u32, members[worker].len() as u32 - 1)
        };
        let places: Arc<[_]> = (0..).zip(owners).map(place).collect();
        if !places.is_sorted() {
            return Self::Table { places, members };
        }
        Self::Ranges(
            (0..=workers as u32)
                .map(|worker| places.partition_point(|place| place.0 < worker) as u32)
                .collect(),
        )
    }

    /// The same LPs on so many workers, where each old worker has a new `number`. Numbers must not fall.
    pub fn renumbered(&self, workers: usize, number: impl Fn(usize) -> usize) -> Self {
        match self {
            Self::Table { places, .. } => {
                Self::table(places.iter().map(|place| number(place.0 as usize)), workers)
            }
            Self::Blocks { firsts, .. } | Self::Ranges(firsts) => {
                let numbers: Vec<_> = (0..self.workers()).map(number).collect();
                Self::Ranges(
                    (0..=workers).map(|new| firsts[numbers.partition_point(|&old| old < new)]).collect(),
                )
            }
        }
    }

    /// The LPs of some workers in order, as a range and then a list. It takes no walk over those of others.
    pub fn lps_of(&self, workers: Range<usize>) -> (Range<u32>, Vec<u32>) {
        let (start, end) = (workers.start.min(self.workers()), workers.end.min(self.workers()));
        match self {
            Self::Blocks { firsts, .. } | Self::Ranges(firsts) => (firsts[start]..firsts[end], Vec::new()),
            Self::Table { places, members } if end - start == members.len() => {
                (0..places.len() as u32, Vec::new())
            }
            Self::Table { members, .. } => {
                let mut lps = members[start..end].concat();
                lps.sort();
                (0..0, lps)
            }
        }
    }

    pub fn workers(&self) -> usize {
        match self {
            Self::Blocks { firsts, .. } | Self::Ranges(firsts) => firsts.len() - 1,
            Self::Table { members, .. } => members.len(),
        }
    }

    #[inline]
    pub fn worker(&self, lp: u32) -> usize {
        match self {
            Self::Blocks { ratio, .. } => ((u128::from(lp) * u128::from(*ratio)) >> 63) as usize,
            Self::Ranges(firsts) => firsts[1..].partition_point(|&first| first <= lp),
            Self::Table { places, .. } => places[lp as usize].0 as usize,
        }
    }
}

/// One worker's view of where all LPs are.
#[derive(Clone)]
pub(crate) struct LpMap {
    pub directory: Arc<Directory>,
    pub layout: Layout,
    pub worker: usize,
    /// The worker's run of LPs, unless there is a `table`. These copies spare each event a pointer.
    first: u32,
    len: u32,
    table: Option<Arc<[(u32, u32)]>>,
}

impl LpMap {
    /// A worker that is not in the directory holds no LP.
    pub fn new(directory: Arc<Directory>, ranks: usize, worker: usize) -> Self {
        let (first, len, table) = match &*directory {
            _ if worker >= directory.workers() => (0, 0, None),
            Directory::Blocks { firsts, .. } | Directory::Ranges(firsts) => {
                (firsts[worker], firsts[worker + 1] - firsts[worker], None)
            }
            Directory::Table { places, members } => (0, members[worker].len() as u32, Some(places.clone())),
        };
        Self { layout: Layout::new(directory.workers(), ranks), directory, worker, first, len, table }
    }

    /// How many LPs the worker holds.
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline(always)]
    pub fn holds(&self, lp: u32) -> bool {
        match &self.table {
            None => lp.wrapping_sub(self.first) < self.len,
            Some(table) => table[lp as usize].0 as usize == self.worker,
        }
    }

    /// The index of one of the worker's LPs.
    #[inline(always)]
    pub fn index(&self, lp: u32) -> usize {
        match &self.table {
            None => (lp - self.first) as usize,
            Some(table) => table[lp as usize].1 as usize,
        }
    }

    /// The worker's LP with this index.
    #[inline]
    pub fn address(&self, index: usize) -> u32 {
        match &*self.directory {
            Directory::Table { members, .. } => members[self.worker][index],
            _ => self.first + index as u32,
        }
    }

    /// The workers of this worker's rank.
    #[inline]
    pub fn local_workers(&self) -> Range<usize> {
        self.layout.workers_of(self.layout.rank_of(self.worker))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_can_be_numbered_anew_with_gaps_and_back() {
        for directory in
            [Directory::blocks(9, 3), Directory::table([2, 0, 1, 2, 0, 0, 1, 1, 2].into_iter(), 3)]
        {
            let spread = directory.renumbered(7, |worker| 2 * worker + 1);
            let back = spread.renumbered(3, |worker| (worker / 2).min(2));
            assert!((0..9).all(|lp| spread.worker(lp) == 2 * directory.worker(lp) + 1));
            assert!((0..9).all(|lp| back.worker(lp) == directory.worker(lp)));
            let (range, list) = spread.lps_of(2..6);
            assert!(range.chain(list).eq((0..9).filter(|&lp| directory.worker(lp) > 0)));
        }
    }

    #[test]
    fn blocks_are_even_and_agree_with_their_maps() {
        for (lps, workers) in [(1, 1), (7, 7), (10, 3), (1000, 64), (8192, 2), (u32::MAX, 1023)] {
            let directory = Arc::new(Directory::blocks(lps, workers));
            for worker in 0..workers {
                let LpMap { first, len, .. } = LpMap::new(directory.clone(), 1, worker);
                assert_eq!((directory.worker(first), directory.worker(first + len - 1)), (worker, worker));
                assert!(len.abs_diff(lps / workers as u32) <= 1);
            }
        }
    }
}
