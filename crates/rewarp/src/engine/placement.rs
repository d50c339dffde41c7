//! Which worker holds each LP, as far as the settings and the model say.

use super::Run;
use crate::kernel::{Directory, Executor};
use crate::settings::MAX_THREADS;
use crate::{Error, LpId, Mode, Model, Placement};

/// Refuses a model that places an LP on none of the workers that were asked for.
pub(super) fn check<M: Model, X: Executor>(run: &Run<M, X>) -> Result<(), Error> {
    let settings = run.settings;
    let is_parallel = match settings.mode {
        Mode::Auto => settings.ranks > 1 || settings.threads.is_some_and(|threads| threads > 1),
        mode => mode != Mode::Serial,
    };
    if !is_parallel || settings.placement != Placement::Model {
        return Ok(());
    }
    let workers = settings.workers(run.addresses);
    let mut asked = (0..run.rules.lps as LpId).filter_map(|lp| Some((lp, run.model.place(lp, workers)?)));
    match asked.find(|&(_, worker)| worker >= workers) {
        Some((lp, worker)) => Err(Error::Invalid(format!(
            "the model places LP {lp} on worker {worker}, but the workers are 0 to {}",
            workers - 1
        ))),
        None => Ok(()),
    }
}

pub(super) fn place<M: Model, X: Executor>(run: &Run<M, X>, workers: usize) -> Directory {
    let (lps, placement) = (run.rules.lps, run.settings.placement);
    let blocks = Directory::blocks(lps, workers.min(lps as usize));
    let asked =
        |lp: u32| if placement == Placement::Model { run.model.place(lp as LpId, workers) } else { None };
    if run.addresses == lps
        && blocks.workers() == workers
        && placement != Placement::RoundRobin
        && (0..lps).all(|lp| asked(lp).is_none())
    {
        return blocks;
    }
    let owner = |lp: u32| match placement {
        _ if lp >= lps => lp as usize,
        Placement::RoundRobin => lp as usize,
        _ => asked(lp).unwrap_or_else(|| blocks.worker(lp)),
    };
    Directory::table((0..run.addresses).map(|lp| owner(lp) % workers), workers)
}

/// All LPs, with those that belong together next to each other. The model shows which those are by
/// where it would place them on many workers.
pub(super) fn line<M: Model, X: Executor>(run: &Run<M, X>) -> Vec<u32> {
    let finest = place(run, MAX_THREADS.min(run.rules.lps as usize));
    let mut line: Vec<_> = (0..run.addresses).collect();
    line[..run.rules.lps as usize].sort_by_key(|&lp| finest.worker(lp));
    line
}
