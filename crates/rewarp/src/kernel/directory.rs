//! Where each LP lives.

/// Maps an LP to its worker, and to its index among that worker's LPs. Indexes rise with ids.
pub(crate) enum Directory {
    /// Runs of consecutive ids. Arithmetic spares a big model a cache miss on every send.
    Blocks {
        /// Workers per LP, in units of 2^-63.
        ratio: u64,
        firsts: Vec<u32>,
    },
    /// Each LP's worker and index.
    Table(Vec<(u32, u32)>),
}

impl Directory {
    /// Blocks whose sizes differ by one at most. There must be no more workers than LPs.
    pub fn blocks(lps: u32, workers: usize) -> Self {
        let (lps, workers) = (u128::from(lps), workers as u128);
        let firsts = (0..workers).map(|worker| (worker * lps).div_ceil(workers) as u32).collect();
        Self::Blocks { ratio: (workers << 63).div_ceil(lps) as u64, firsts }
    }

    /// Any placement: `owners` gives each LP's worker, in LP order.
    pub fn table(owners: impl Iterator<Item = usize>, workers: usize) -> Self {
        let mut sizes = vec![0; workers];
        let place = |worker: usize| {
            sizes[worker] += 1;
            (worker as u32, sizes[worker] - 1)
        };
        Self::Table(owners.map(place).collect())
    }

    #[inline]
    pub fn worker(&self, lp: u32) -> usize {
        match self {
            Self::Blocks { ratio, .. } => ((u128::from(lp) * u128::from(*ratio)) >> 63) as usize,
            Self::Table(table) => table[lp as usize].0 as usize,
        }
    }

    /// The index of an LP that lives on `worker`.
    #[inline]
    pub fn index(&self, lp: u32, worker: usize) -> usize {
        match self {
            Self::Blocks { firsts, .. } => (lp - firsts[worker]) as usize,
            Self::Table(table) => table[lp as usize].1 as usize,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_begin_where_their_first_lps_are() {
        for (lps, workers) in [(1, 1), (7, 7), (10, 3), (1000, 64), (8192, 2), (u32::MAX, 1023)] {
            let directory = Directory::blocks(lps, workers);
            let Directory::Blocks { firsts, .. } = &directory else { unreachable!() };
            for (worker, &first) in firsts.iter().enumerate() {
                let last = firsts.get(worker + 1).unwrap_or(&lps) - 1;
                assert_eq!((directory.worker(first), directory.worker(last)), (worker, worker));
                assert_eq!(directory.index(first, worker), 0);
                assert!((last - first + 1).abs_diff(lps / workers as u32) <= 1);
            }
        }
    }
}
