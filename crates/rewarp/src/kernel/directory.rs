//! Where each LP lives.

use serde::{Deserialize, Serialize};

/// Maps an LP to its worker, and to its index among that worker's LPs. Indexes rise with ids.
#[derive(Serialize, Deserialize)]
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
    /// Each LP's worker and index.
    Table { places: Vec<(u32, u32)>, workers: usize },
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
        let mut sizes = vec![0; workers];
        let place = |worker: usize| {
            sizes[worker] += 1;
            (worker as u32, sizes[worker] - 1)
        };
        let places: Vec<_> = owners.map(place).collect();
        if !places.is_sorted() {
            return Self::Table { places, workers };
        }
        Self::Ranges(
            (0..=workers as u32)
                .map(|worker| places.partition_point(|place| place.0 < worker) as u32)
                .collect(),
        )
    }

    pub fn workers(&self) -> usize {
        match self {
            Self::Blocks { firsts, .. } | Self::Ranges(firsts) => firsts.len() - 1,
            Self::Table { workers, .. } => *workers,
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

    /// How many LPs each worker holds.
    pub fn sizes(&self) -> Vec<usize> {
        match self {
            Self::Blocks { firsts, .. } | Self::Ranges(firsts) => {
                firsts.windows(2).map(|pair| (pair[1] - pair[0]) as usize).collect()
            }
            Self::Table { places, workers } => {
                let mut sizes = vec![0; *workers];
                places.iter().for_each(|&(worker, _)| sizes[worker as usize] += 1);
                sizes
            }
        }
    }

    pub fn share(&self, worker: usize) -> Share<'_> {
        match self {
            Self::Blocks { firsts, .. } | Self::Ranges(firsts) => {
                Share::Block { first: firsts[worker], len: firsts[worker + 1] - firsts[worker] }
            }
            Self::Table { places, .. } => Share::Table { table: places, worker: worker as u32 },
        }
    }
}

/// One worker's part of the directory.
#[derive(Clone, Copy)]
pub(crate) enum Share<'a> {
    Block { first: u32, len: u32 },
    Table { table: &'a [(u32, u32)], worker: u32 },
}

impl Share<'_> {
    #[inline(always)]
    pub fn holds(self, lp: u32) -> bool {
        match self {
            Self::Block { first, len } => lp.wrapping_sub(first) < len,
            Self::Table { table, worker } => table[lp as usize].0 == worker,
        }
    }

    /// The index of an LP that it holds.
    #[inline(always)]
    pub fn index(self, lp: u32) -> usize {
        match self {
            Self::Block { first, .. } => (lp - first) as usize,
            Self::Table { table, .. } => table[lp as usize].1 as usize,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_even_and_agree_with_their_shares() {
        for (lps, workers) in [(1, 1), (7, 7), (10, 3), (1000, 64), (8192, 2), (u32::MAX, 1023)] {
            let directory = Directory::blocks(lps, workers);
            for worker in 0..workers {
                let Share::Block { first, len } = directory.share(worker) else { unreachable!() };
                assert_eq!((directory.worker(first), directory.worker(first + len - 1)), (worker, worker));
                assert!(len.abs_diff(lps / workers as u32) <= 1);
            }
        }
    }
}
