//! What a random model does with the states of other LPs.

use super::model::State;
use crate::base::scramble;
use crate::{Context, LpId, Model};

/// Every other part of a state is in every excerpt.
pub const MEMORIES: u64 = 0;

/// Borrows along a chain of up to `length` LPs, each of which decides on the next. `state` is the visited
/// one's, and `path` has the LPs that are in use.
pub fn wander<M: Model<State = State>>(
    state: &mut State,
    length: u64,
    path: &mut Vec<LpId>,
    cx: &mut Context<M>,
) {
    for left in (0..length).rev() {
        state.hash = scramble(state.hash);
        let word = state.hash;
        let lp = match state.acquaintances.last() {
            // It may have been removed, which ends the run.
            Some(&created) if word.is_multiple_of(11) => created,
            // A few LPs are in demand, so that cycles are common.
            _ => (word >> 32) as usize % if word & 256 == 0 { cx.lps() } else { cx.lps().min(3) },
        };
        if path.contains(&lp) {
            continue;
        }
        match word >> 16 & 3 {
            0 => state.hash ^= whole(cx.borrow_part(lp, word >> 20 & 3)).hash,
            1 if cx.borrow(lp).hash & 1 == 0 => {}
            1 | 2 => {
                let other = cx.borrow_part_mut(lp, word >> 20 & 3);
                (state.hash, other.hash) = (state.hash ^ whole(other).hash, scramble(other.hash ^ word));
                if word >> 24 & 1 == 0 {
                    cx.borrow_part_mut(lp, MEMORIES).memories.push(word);
                }
            }
            _ => {
                return cx.visit(lp, |other, cx| {
                    other.hash = whole(other).hash ^ word ^ cx.rng().range(0..1000);
                    other.is_torn = true;
                    path.push(lp);
                    wander(other, left, path, cx);
                    (state.hash, other.is_torn) = (state.hash ^ other.hash, false);
                });
            }
        }
    }
}

fn whole(state: &State) -> &State {
    if state.is_torn {
        // A panic would be taken for the model's own, and rolled back unseen.
        eprintln!("a half-written state was lent");
        std::process::abort();
    }
    state
}
