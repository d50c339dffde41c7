//! Which of a machine's cores each of its ranks uses.
//!
//! A launcher may bind each rank to cores of its own, bind several to one socket, or leave all free. Dividing
//! a rank's cores by the number of ranks would be right only in the last case.

use std::collections::BTreeMap;

use crate::base::system;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cores {
    /// Those that this rank's workers may be pinned to.
    pub numbers: Vec<usize>,
    /// How many threads it can keep busy, which a quota of processor time may make fewer.
    pub count: usize,
}

impl Cores {
    /// For a process that shares with no other rank.
    pub fn all() -> Self {
        Self { numbers: system::allowed_cores(), count: system::cores() }
    }

    /// Gives each core to one of the ranks that may use it. `allowed` lists those of every rank on the machine, and
    /// `quota` is how many they can keep busy together.
    #[cfg_attr(not(any(feature = "mpi", test)), expect(dead_code))]
    pub fn deal(allowed: &[Vec<usize>], rank: usize, quota: Option<usize>) -> Self {
        let mut users = BTreeMap::<usize, Vec<usize>>::new();
        for (rank, cores) in allowed.iter().enumerate() {
            cores.iter().for_each(|&core| users.entry(core).or_default().push(rank));
        }
        // The cores that few ranks may use go first, so that the others can even the shares out.
        let mut users: Vec<_> = users.into_iter().collect();
        users.sort_by_key(|(_, ranks)| ranks.len());
        let mut shares = vec![Vec::new(); allowed.len()];
        for (core, ranks) in users {
            let neediest = ranks.into_iter().min_by_key(|&rank| (shares[rank].len(), allowed[rank].len()));
            shares[neediest.expect("some rank listed the core")].push(core);
        }
        let mut numbers = shares.swap_remove(rank);
        if numbers.is_empty() {
            // There are more ranks than cores.
            numbers.extend(allowed[rank].iter().cycle().nth(rank));
        }
        let count = numbers.len().min(quota.map_or(usize::MAX, |cores| cores / allowed.len()));
        Self { numbers, count: count.max(1) }
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::Cores;

    /// Each rank's count, after checking that it has only cores that it may use, and none of another's.
    fn counts(allowed: impl IntoIterator<Item = Range<usize>>, quota: Option<usize>) -> Vec<usize> {
        let allowed: Vec<Vec<_>> = allowed.into_iter().map(Vec::from_iter).collect();
        let mut taken = std::collections::BTreeSet::new();
        let count = |rank| {
            let Cores { numbers, count } = Cores::deal(&allowed, rank, quota);
            assert!(numbers.iter().all(|core| allowed[rank].contains(core) && taken.insert(*core)));
            count
        };
        (0..allowed.len()).map(count).collect()
    }

    #[test]
    fn ranks_use_all_cores_however_they_are_bound() {
        assert_eq!(counts((0..8).map(|rank| 16 * rank..16 * rank + 16), None), [16; 8]);
        assert_eq!(counts((0..8).map(|rank| rank % 2 * 64..rank % 2 * 64 + 64), None), [16; 8]);
        assert_eq!(counts((0..8).map(|_| 0..128), None), [16; 8]);
        assert_eq!(counts([0..8, 0..8, 0..8], None), [3, 3, 2]);
        assert_eq!(counts([0..8, 0..4], None), [4, 4]);
        assert_eq!(counts([0..2, 0..1], None), [1, 1]);
    }

    #[test]
    fn ranks_share_a_quota() {
        assert_eq!(counts((0..8).map(|rank| 16 * rank..16 * rank + 16), Some(32)), [4; 8]);
        assert_eq!(counts([0..8, 0..8], Some(1)), [1, 1]);
    }

    #[test]
    fn more_ranks_than_cores_are_spread_over_them() {
        let dealt = [0, 1, 2, 3].map(|rank| Cores::deal(&vec![vec![4, 5]; 4], rank, None));
        assert_eq!(dealt, [4, 5, 4, 5].map(|core| Cores { numbers: vec![core], count: 1 }));
        assert_eq!(Cores::deal(&[vec![], vec![]], 1, None), Cores { numbers: vec![], count: 1 });
    }
}
