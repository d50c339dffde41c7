//! Counts the events that each LP has had rolled back, for the page of `--report`.

use std::collections::HashMap;

use crate::kernel::{Executor, Extension, Position};

pub(crate) type RollbacksPerLp = HashMap<u32, u64>;

pub(crate) trait Profiles: Executor {
    /// `None` if nobody will ask.
    fn rollbacks(&mut self) -> &mut Option<RollbacksPerLp>;
}

pub(crate) struct RollbackProfile;

impl<X: Profiles> Extension<X> for RollbackProfile {
    type Message = ();

    const IS_USED: bool = true;

    #[inline]
    fn on_undo(executor: &mut X, lp: u32, _: Position) {
        executor.rollbacks().iter_mut().for_each(|rollbacks| count(rollbacks, lp));
    }
}

fn count(rollbacks: &mut RollbacksPerLp, lp: u32) {
    *rollbacks.entry(lp).or_default() += 1;
}
