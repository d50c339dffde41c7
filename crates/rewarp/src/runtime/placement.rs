//! Which worker holds each LP: at first as the settings and the model say, and later by what has been observed.

use std::sync::Arc;

use super::run::Run;
use crate::base::{Directory, Error, Layout, LpId, MAX_THREADS, Mode, Placement, limit};
use crate::net::emulator::LapTimer;
use crate::placement::{Observation, Problem, revise};
use crate::tuning::{Placer, Plan};

/// With so many threads on a rank, its first worker holds no LP. It has enough to do with GVT, output and the rank's mail,
/// and all others would wait for it. Unit tests have few threads.
const MANY_THREADS: usize = limit(16, 8);

/// The workers that may hold LPs, numbered without the others.
#[derive(Clone, Copy)]
struct Holders {
    all: Layout,
    /// How many of each rank's first workers hold none.
    dedicated: usize,
}

impl Holders {
    fn layout(self) -> Layout {
        Layout { threads: self.all.threads - self.dedicated, ..self.all }
    }

    /// How many are among so many of the first workers.
    fn among(self, workers: usize) -> usize {
        workers - workers.div_ceil(self.all.threads) * self.dedicated
    }

    fn worker(self, holder: usize) -> usize {
        holder + (self.layout().rank_of(holder) + 1) * self.dedicated
    }
}

impl Run<'_> {
    fn holders(&self, workers: usize) -> Holders {
        let all = Layout::new(workers, self.settings.ranks);
        Holders { all, dedicated: usize::from(self.settings.balance && all.threads >= MANY_THREADS) }
    }

    /// Refuses a model that places an LP on none of the workers that were asked for.
    pub(super) fn check_placement(&self) -> Result<(), Error> {
        let settings = self.settings;
        let is_parallel = match settings.mode {
            Mode::Auto => settings.ranks > 1 || settings.threads.is_some_and(|threads| threads > 1),
            mode => mode != Mode::Serial,
        };
        let (workers, lps) = (settings.workers(self.addresses), if is_parallel { self.rules.lps } else { 0 });
        match (0..lps)
            .find_map(|lp| Some((lp, self.preferred(lp, workers).filter(|&worker| worker >= workers)?)))
        {
            Some((lp, worker)) => Err(Error::Invalid(format!(
                "the model places LP {lp} on worker {worker}, but the workers are 0 to {}",
                workers - 1
            ))),
            None => Ok(()),
        }
    }

    fn preferred(&self, lp: u32, workers: usize) -> Option<usize> {
        (self.settings.placement == Placement::Model)
            .then(|| self.model.preferred_worker(lp as LpId, workers))?
    }

    /// The placement on the first few of so many workers, before any revision. It is worked out once.
    pub(super) fn first_placement(&mut self, workers: usize, used: usize) -> Arc<Directory> {
        let known =
            self.directories.iter().find(|(others, known)| (known.workers(), *others) == (workers, used));
        known.map(|(_, directory)| directory.clone()).unwrap_or_else(|| {
            let holders = self.holders(workers);
            let mut directory = self.place(holders.among(used));
            if directory.workers() < workers {
                directory = directory.renumbered(workers, |holder| holders.worker(holder));
            }
            self.directories.push_mut((used, Arc::new(directory))).1.clone()
        })
    }

    fn place(&self, workers: usize) -> Directory {
        let (lps, is_round_robin) = (self.rules.lps, self.settings.placement == Placement::RoundRobin);
        let blocks = Directory::blocks(lps, workers.min(lps as usize));
        let are_blocks = self.addresses == lps && blocks.workers() == workers && !is_round_robin;
        if workers == 1 || (are_blocks && (0..lps).all(|lp| self.preferred(lp, workers).is_none())) {
            return Directory::blocks(self.addresses, workers);
        }
        let owner = |lp: u32| match lp >= lps || is_round_robin {
            true => lp as usize,
            false => self.preferred(lp, workers).unwrap_or_else(|| blocks.worker(lp)),
        };
        Directory::table((0..self.addresses).map(|lp| owner(lp) % workers), workers)
    }

    /// All LPs, with those that belong together next to each other. The model shows which those are by
    /// where it would place them on many workers.
    fn lps_by_affinity(&self) -> Vec<u32> {
        let finest = self.place(MAX_THREADS.min(self.rules.lps as usize));
        let mut lps: Vec<_> = (0..self.addresses).collect();
        lps[..self.rules.lps as usize].sort_by_key(|&lp| finest.worker(lp));
        lps
    }
}

impl Placer for Run<'_> {
    fn revise(&mut self, plan: &Plan, observations: &[Observation], seconds: f64) -> Option<Arc<Directory>> {
        let current = plan.directory.clone().unwrap_or_else(|| self.first_placement(plan.workers, plan.used));
        let holders = self.holders(plan.workers);
        let layout = holders.layout();
        let held = (holders.dedicated > 0)
            .then(|| current.renumbered(layout.workers(), |worker| holders.among(worker)));
        let problem = Problem {
            lps: self.rules.lps,
            addresses: self.addresses,
            layout,
            used: holders.among(plan.used),
            current: held.as_ref().unwrap_or(&current),
            links: &self.rules.lookaheads.links,
            line: &|| self.lps_by_affinity(),
        };
        let (mut timer, revised) =
            (self.emulation.is_some().then(LapTimer::new), revise(&problem, observations, seconds));
        if let Some((emulation, timer)) = self.emulation.as_deref_mut().zip(timer.as_mut()) {
            emulation.pause(timer.lap());
        }
        let mut revised = revised?;
        if holders.dedicated > 0 {
            revised = revised.renumbered(plan.workers, |holder| holders.worker(holder));
        }
        let has_moved = |&lp: &u32| revised.worker(lp) != current.worker(lp);
        self.totals.migrations += (0..self.addresses).filter(has_moved).count() as u64;
        Some(Arc::new(revised))
    }
}
