//! Undoes the events whose reads of shared variables have been overturned.

use super::Scheduler;
use crate::kernel::{Executor, Notice};

impl<X: Executor> Scheduler<'_, X> {
    /// Acts on `notices`, on the worker's own, and on all that this causes here. Says whether it undid any event.
    #[inline(never)]
    pub fn heed(&mut self, notices: &mut Vec<Notice>) -> bool {
        let rollbacks = self.residents.counts.rollbacks;
        // The earliest notice about a variable covers the others.
        notices.append(&mut self.residents.footprints.own_notices);
        notices.sort_unstable_by_key(|notice| (notice.variable, notice.stamp));
        notices.dedup_by_key(|notice| notice.variable);
        while let Some(notice) = self.residents.footprints.own_notices.pop().or_else(|| notices.pop()) {
            self.residents.footprints.find_overturned(&notice, &mut self.overturned);
            while let Some((stamp, lp)) = self.overturned.pop() {
                self.roll_back(lp, &stamp);
            }
        }
        self.residents.counts.rollbacks > rollbacks
    }
}
