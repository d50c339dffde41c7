//! The longest chain of events in which each must wait for the one before. No number of workers can be faster than that.
//!
//! An event waits for its LP's previous event, for its sender, and for the latest change to each LP and variable that it reads.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

use std::collections::HashMap;

use super::partition::Partition;
use crate::base::{Causes, Stamp, Traffic};

/// A timing counts for at most so many times its LP's mean. An interrupt is rare, but the longest path would find them all.
const OUTLIER: f64 = 4.0;

/// The weight of the latest timing in a mean.
const RECENCY: f64 = 0.125;

/// It follows the events of one worker that has all LPs. Times are in seconds from the start of the path.
#[derive(Default)]
pub(crate) struct CriticalPath {
    /// Of all events, and of the longest chain.
    pub work: f64,
    pub length: f64,
    lps: Vec<Load>,
    variables: HashMap<u32, Load>,
    /// When each pending event was sent.
    sent: HashMap<Stamp, f64>,
    mean: Option<f64>,
}

#[derive(Clone, Copy, Default)]
struct Load {
    changed_at: f64,
    /// For an LP, of the events that have changed it. For a variable, of those that it has held up.
    work: f64,
    mean: Option<f64>,
}

impl CriticalPath {
    /// Makes a partition log what [`Self::add`] needs. It must have begun its epoch.
    pub(super) fn begin(&mut self, partition: &mut dyn Partition) {
        self.lps.resize(partition.store().map().len(), Load::default());
        *partition.traffic() = Some(Traffic { causes: Some(Causes::default()), ..Traffic::default() });
        partition.sharing().accesses = Some(Vec::new());
    }

    /// Adds the event that has just run.
    pub(super) fn add(&mut self, (lp, stamp): (u32, Stamp), seconds: f64, partition: &mut dyn Partition) {
        let accesses = partition.sharing().accesses.as_mut().map(std::mem::take).unwrap_or_default();
        let Some(Traffic { borrows, causes: Some(causes), .. }) = partition.traffic() else { return };
        let cost = self.cost(lp, seconds);
        let lps = borrows.drain(..).map(|(_, lender)| lender).chain([lp]);
        let ready = lps.map(|lp| self.lps[lp as usize].changed_at).chain(self.sent.remove(&stamp));
        let mut start = ready.fold(0.0, f64::max);
        let read = accesses.iter().filter(|access| access.1);
        let latest = read.filter_map(|access| Some((self.variables.get(&access.0)?.changed_at, access.0)));
        if let Some((changed_at, variable)) = latest.max_by(|a, b| a.0.total_cmp(&b.0))
            && changed_at > start
        {
            start = changed_at;
            self.variables.entry(variable).or_default().work += cost;
        }
        let end = start + cost;
        for lp in causes.changed.drain(..).chain([lp]) {
            let load = &mut self.lps[lp as usize];
            (load.changed_at, load.work) = (end, load.work + cost);
        }
        for access in accesses.iter().filter(|access| access.2) {
            self.variables.entry(access.0).or_default().changed_at = end;
        }
        self.sent.extend(causes.sends.drain(..).map(|stamp| (stamp, end)));
        (self.work, self.length) = (self.work + cost, self.length.max(end));
    }

    fn cost(&mut self, lp: u32, seconds: f64) -> f64 {
        let (own, seconds) = (&mut self.lps[lp as usize].mean, seconds.max(1e-9));
        let cost = own.or(self.mean).map_or(seconds, |mean| seconds.min(OUTLIER * mean));
        for mean in [own, &mut self.mean] {
            *mean = Some(mean.map_or(cost, |mean| mean + RECENCY * (cost - mean)));
        }
        cost
    }

    /// The LP that the most work has changed, with that share of all.
    pub fn hottest_lp(&self) -> Option<(u32, f64)> {
        self.hottest((0..).zip(&self.lps))
    }

    /// The variable that has held up the most work, with that share of all.
    pub fn hottest_variable(&self) -> Option<(u32, f64)> {
        self.hottest(self.variables.iter().map(|(&variable, load)| (variable, load)))
    }

    fn hottest<'l>(&self, loads: impl Iterator<Item = (u32, &'l Load)>) -> Option<(u32, f64)> {
        let shares = loads.filter(|(_, load)| load.work > 0.0).map(|(id, load)| (id, load.work / self.work));
        shares.max_by(|a, b| a.1.total_cmp(&b.1))
    }
}
