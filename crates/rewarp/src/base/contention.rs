//! Tells which LPs keep losing conflicts. Their events then wait their turn, which costs a GVT round and wastes nothing.

use super::limit;

/// A conflict adds this much to an LP's score, and an access takes one off. So the score rises if more than every
/// other access is undone.
const CONFLICT: u8 = 2;

/// An LP with this score waits for so many accesses, and then tries again.
const CONTENDED: u8 = limit(12, 3);
const WAITS: u8 = limit(32, 3);

/// LPs go by their index on the worker.
#[derive(Default)]
pub(crate) struct Contention {
    /// As far as the last LP that has had a conflict.
    scores: Vec<u8>,
}

impl Contention {
    /// One of the LP's events has been undone because what it accessed has changed.
    pub fn note_conflict(&mut self, index: usize) {
        self.scores.resize(self.scores.len().max(index + 1), 0);
        let score = &mut self.scores[index];
        *score = if *score + CONFLICT < CONTENDED { *score + CONFLICT } else { CONTENDED + WAITS };
    }

    #[inline]
    pub fn note_access(&mut self, index: usize) {
        self.scores.get_mut(index).into_iter().for_each(|score| *score = score.saturating_sub(1));
    }

    #[inline(always)]
    pub fn is_contended(&self, index: usize) -> bool {
        self.scores.get(index).is_some_and(|&score| score > CONTENDED)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_frequent_conflicts_make_an_lp_wait_and_only_for_a_while() {
        let mut contention = Contention::default();
        for access in 0..100 {
            contention.note_access(5);
            if access % 2 == 0 {
                contention.note_conflict(5);
            }
            assert!(!contention.is_contended(5));
        }
        (0..CONTENDED).for_each(|_| contention.note_conflict(5));
        assert!(contention.is_contended(5) && !contention.is_contended(4) && !contention.is_contended(6));
        (0..WAITS).for_each(|_| contention.note_access(5));
        assert!(!contention.is_contended(5));
    }
}
